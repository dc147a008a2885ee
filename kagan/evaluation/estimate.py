"""Hits@1 for all sources, where validation does not give it: its pairs are too few, or unlike the rest."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, special

from kagan.data.bias import degree_bias, known_and_other_degrees
from kagan.data.dataset import Task
from kagan.evaluation.ranking import Metrics
from kagan.runtime.arrays import Floats

_RIDGE = np.array([0.01, 0.3])
# In log odds: the estimate from the matches was this near the truth in 19 of 20 tasks of families that it had not seen.
_MARGIN = 1.35
# Set by hand: a Hits@1 under this is under a half, even if it was estimated somewhat too low.
_MOSTLY_WRONG = 0.35


@dataclass(frozen=True)
class Estimate:
    """Hits@1 for the sources that are in no known pair, if they have a counterpart, with a 95% interval.

    If its `basis` is the validation pairs, the interval covers their luck alone. If it is the matches themselves, the
    interval is how far such estimates have been off on other data. The degrees are medians, or 0 if there are none.
    """

    hits_at_1: float
    low: float
    high: float
    known_degree: float
    other_degree: float
    basis: Literal["validation", "matches"] = "validation"

    def describe(self) -> str:
        figures = f"expect a Hits@1 of about {self.hits_at_1:.0%} ({self.low:.0%} to {self.high:.0%})."
        if self.basis == "matches":
            return f"Judged by the matches alone, for the sources that have a counterpart, {figures}"
        kind = "flatters" if self.known_degree > self.other_degree else "may mislead"
        return (
            f"Validation {kind}: a typical known source has {self.known_degree:g} edges, and another "
            f"{self.other_degree:g}. For the others that have a counterpart, {figures}"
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


def estimate_from_matches(task: Task, hit_rate: float) -> Estimate:
    """From the `hit_rate` that the deciding stage expects."""
    low, high = special.expit(special.logit(hit_rate) + np.array([-_MARGIN, _MARGIN])).tolist()
    degrees = known_and_other_degrees(task.source, task.unasked(task.labelled))
    known, others = (float(np.median(each)) if len(each) else 0.0 for each in degrees)
    return Estimate(hit_rate, low, high, known, others, basis="matches")


def doubt_warnings(estimate: Estimate | None, valid: Metrics | None) -> tuple[str, ...]:
    """A warning if Hits@1 is low, by the `estimate` if there is one, and else by validation."""
    if (found := estimate or valid) is None or found.hits_at_1 >= _MOSTLY_WRONG:
        return ()
    return (
        f"Most best matches are probably wrong: expect a Hits@1 of about {found.hits_at_1:.0%}. Keep only those with a "
        "high score, and add known pairs: `kagan suggest` picks the most useful.",
    )


def _fit(examples: Floats, found: np.ndarray) -> tuple[Floats, Floats]:
    """The coefficients of a logistic regression, and their covariance."""

    def loss(line: Floats) -> tuple[float, Floats]:
        logits = examples @ line
        value = (np.logaddexp(0, logits) - found * logits).sum() + _RIDGE @ line**2 / 2
        return float(value), (special.expit(logits) - found) @ examples + _RIDGE * line

    line = optimize.minimize(loss, np.zeros(2), jac=True).x
    chances = special.expit(examples @ line)
    return line, np.linalg.inv(examples.T * (chances * (1 - chances)) @ examples + np.diag(_RIDGE))
