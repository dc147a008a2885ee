"""What validation says of all sources, when the known pairs are better or worse connected than the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from kagan.data.bias import degree_bias, known_and_other_degrees
from kagan.data.dataset import Task
from kagan.runtime.arrays import Floats

_RIDGE = np.array([0.01, 0.3])


@dataclass(frozen=True)
class Estimate:
    """Hits@1 for the sources that are in no known pair, if they have a counterpart, with a 95% interval.

    The interval covers the luck of the validation pairs alone. The degrees are medians.
    """

    hits_at_1: float
    low: float
    high: float
    known_degree: float
    other_degree: float

    def describe(self) -> str:
        kind = "flatters" if self.known_degree > self.other_degree else "may mislead"
        return (
            f"Validation {kind}: a typical known source has {self.known_degree:g} edges, and another "
            f"{self.other_degree:g}. For the others that have a counterpart, expect a Hits@1 of about "
            f"{self.hits_at_1:.0%} ({self.low:.0%} to {self.high:.0%})."
        )


def estimate_for_all(task: Task, found: np.ndarray) -> Estimate | None:
    """From whether each validation pair was `found`; None if the known sources' degrees are like the others'.

    A logistic curve in the log of the degree is fitted to the validation pairs, and averaged over the others.
    """
    sources = task.unasked(task.labelled)
    if not (len(found) and degree_bias(task.source, sources)):
        return None
    known, others = known_and_other_degrees(task.source, sources)
    degrees, counts = np.unique(others, return_counts=True)
    ours = task.source.degrees[task.valid[:, 0]]
    centre = float(np.log1p(ours).mean())
    examples, asked = (np.stack([np.ones(len(each)), np.log1p(each) - centre], axis=1) for each in (ours, degrees))
    line, spread = _fit(examples, found)
    chances, shares = special.expit(asked @ line), counts / counts.sum()
    mean, slopes = float(shares @ chances), (shares * chances * (1 - chances)) @ asked
    margin = 1.96 * float(slopes @ spread @ slopes) ** 0.5
    medians = float(np.median(known)), float(np.median(others))
    return Estimate(mean, max(mean - margin, 0), min(mean + margin, 1), *medians)


def _fit(examples: Floats, found: np.ndarray) -> tuple[Floats, Floats]:
    """The coefficients of a logistic regression, and their covariance."""

    def loss(line: Floats) -> tuple[float, Floats]:
        logits = examples @ line
        value = (np.logaddexp(0, logits) - found * logits).sum() + _RIDGE @ line**2 / 2
        return float(value), (special.expit(logits) - found) @ examples + _RIDGE * line

    line = optimize.minimize(loss, np.zeros(2), jac=True).x
    chances = special.expit(examples @ line)
    return line, np.linalg.inv(examples.T * (chances * (1 - chances)) @ examples + np.diag(_RIDGE))
