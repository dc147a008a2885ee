"""Turning scores into the chance that a match is right."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.similarity.scorer import Scorer
from kagan.voting.tally import LIFT

# Set by hand: chances are shared among this many of a source's best targets.
CANDIDATES = 8
# Set by hand: how firmly a fit is held to its starting values; it matters only with a few dozen validation pairs.
_PRIOR_WEIGHT = 0.5
# A term that is this far under the largest, in logarithms, is lost in a double's rounding.
_NEGLIGIBLE = 40


class Calibration(NamedTuple):
    """A softmax over a source's best `CANDIDATES` and "none of them", which scores `none`.

    Validation sources all have a counterpart, and other sources may be dangling. So the chances of a source whose
    best score is under `typical` shrink by the factor exp(-doubt · shortfall).
    """

    sharpness: float
    none: float
    typical: float = 0.0
    doubt: float = 0.0

    def chances(self, scores: Floats) -> Floats:
        """(n, k) chances from (n, k) scores, best first."""
        logits = self.sharpness * (scores.astype(np.float64) - self.none)
        log_total = np.logaddexp(_log_sum(logits[:, :CANDIDATES]), 0)[:, None]
        return np.exp(logits - log_total - self.doubt * np.maximum(self.typical - scores[:, :1], 0))

    def best_log_odds(self, scorer: Scorer, sources: Ints) -> tuple[Ints, Floats]:
        """The best target of each of the `sources`, and the log odds that it is right."""
        targets, scores = scorer.top(sources, CANDIDATES, needed=1)
        return targets[:, 0], special.logit(self.chances(scores)[:, 0].clip(1e-9, 1 - 1e-9))

    def fitted(self, scores: Floats, correct: np.ndarray, other_best: Floats) -> "Calibration":
        """This calibration moved to fit validation data.

        `scores` and `correct` are (n, k) for the validation sources. `other_best` is the best score of
        sources with no known pair, some of which have no counterpart.
        """
        wide, is_missed = scores.astype(np.float64), ~correct.any(axis=1)
        right = np.where(correct, wide, -np.inf)[~is_missed]

        def moved(shift: Floats) -> tuple[float, float]:
            return self.sharpness * float(np.exp(shift[0])), self.none + float(shift[1]) / self.sharpness

        def loss(shift: Floats) -> float:
            sharpness, none = moved(shift)
            total = np.logaddexp(_log_sum(sharpness * (wide - none)), 0).sum()
            return float(total - _log_sum(sharpness * (right - none)).sum() + _PRIOR_WEIGHT * (shift**2 @ [1, 0.1]))

        sharpness, none = moved(optimize.minimize(loss, np.zeros(2), method="Nelder-Mead").x)
        typical = float(np.median(scores[:, 0]))
        shortfalls = (
            sharpness * np.maximum(typical - best.astype(np.float64), 0) for best in (scores[:, 0], other_best)
        )
        return Calibration(sharpness, none, typical, sharpness * _thinning(*shortfalls))


# For cosines: where a fit starts, and what is used when there are no validation pairs.
COSINE_CALIBRATION = Calibration(sharpness=20.0, none=0.5)
# For votes. Typical of fits on validation pairs; it is used as it is when there are none.
TALLY_CALIBRATION = Calibration(sharpness=0.85, none=LIFT + 2.5)


@kernel
def _log_sum(logits: Floats) -> Floats:
    """(n,) the log of each row's summed exponentials. SciPy's takes many times as long, in every step of a fit."""
    sums = np.empty(len(logits))
    for i, row in enumerate(logits):
        highest, total = -np.inf, 0.0
        for logit in row:
            highest = max(highest, logit)
        for logit in row:
            total += np.exp(logit - highest) if logit - highest > -_NEGLIGIBLE else 0
        sums[i] = highest + np.log(total)
    return sums


def _thinning(valid: Floats, others: Floats) -> float:
    """How fast validation sources grow rare among all sources as the shortfall grows: a logistic slope."""
    if not len(others):
        return 0.0

    def loss(line: Floats) -> float:
        misses = np.logaddexp(0, line[1] * valid - line[0]).sum() + np.logaddexp(0, line[0] - line[1] * others).sum()
        return float(misses + _PRIOR_WEIGHT * line[1] ** 2)

    return float(optimize.minimize(loss, np.zeros(2), bounds=[(None, None), (0, None)]).x[1])
