"""Calibration with no labels, from decoys: sources whose match is taken away, so that they have no counterpart.

Their best scores show what a wrong match looks like on these graphs. Real sources are a mixture of such and of
right matches, and the part that the decoys cannot account for is right. Proteomics finds false discoveries this way.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kagan.deciding.calibration import Calibration
from kagan.runtime.arrays import Floats, Ints
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import LIFT, Tally, strength

# Where a fit starts, and near which it stays on a handful of entities.
VALUES_CALIBRATION = Calibration(sharpness=1.5, none=LIFT + 3.0)
# A tenth of the matches are taken away at a time, so that the competition for the other targets stays as it was.
_FOLDS = 10
# These two bound the cost: no more folds are used than give this many decoys, and this many real scores.
_ENOUGH_DECOYS = 4000
_MOST_REAL_SCORES = 20_000
# Set by hand: the first fit believes only the decoys of this share of the matches, the best-scored.
_FIRST_SHARE = 0.1
# Set by hand: each further fit weighs a decoy by the chance that its match was right, to this power.
_FITS = 4
_WEIGHT_POWER = 4
# Set by hand: how firmly a fit holds the sharpness, the bar and the share of wrong matches to their starting values.
_PRIOR_WEIGHTS = (1, 0.3, 0.05)


class Decoys(NamedTuple):
    """The best scores of some `real` sources, and the `scores` of the decoys that were made from those at `places`."""

    real: Floats
    places: Ints
    scores: Floats

    @classmethod
    def of(cls, tally: Tally, sources: Ints, settings: VotingSettings) -> "Decoys":
        """For `sources` that have candidates."""
        targets, shares, scores = _best(tally, sources)
        matched, n_targets = np.flatnonzero(shares > 0.5), int(tally.candidates.max()) + 1
        n_folds = min(_FOLDS, len(matched), -(-_FOLDS * _ENOUGH_DECOYS // max(len(matched), 1)))
        folds, decoys = [matched[fold::_FOLDS] for fold in range(n_folds)], [scores[:0]]
        for fold in folds:
            left = np.where((tally.shares > 0) & ~np.isin(tally.candidates, targets[fold]), tally.candidates, -1)
            decoys.append(_best(Tally.of(left, tally.votes, settings, n_targets), sources[fold])[2])
        return cls(scores, np.concatenate([matched[:0], *folds]), np.concatenate(decoys))

    def fitted(self, weights: Floats, among: np.ndarray | slice = slice(None)) -> Calibration:
        """For the real sources, or those `among` them. A decoy made from a wrong match is only a runner-up, so each has
        one of the `weights`: how sure it is that its match was right."""
        return fit_mixture(self.real[among][:_MOST_REAL_SCORES], self.scores, weights)


def calibrate_by_decoys(tally: Tally, sources: Ints, settings: VotingSettings) -> Calibration:
    """A calibration for the tally's scores of `sources`, from decoys alone. It takes the surest matches to be right."""
    decoys = Decoys.of(tally, sources[tally.shares[sources].any(axis=1)], settings)
    if not len(own := decoys.real[decoys.places]):
        return VALUES_CALIBRATION
    weights: Floats = (own >= np.quantile(own, 1 - _FIRST_SHARE)).astype(np.float64)
    for _ in range(_FITS):
        fitted = decoys.fitted(weights)
        weights = fitted.chances(own[:, None])[:, 0] ** _WEIGHT_POWER
    return fitted


def _best(tally: Tally, sources: Ints) -> tuple[Ints, Floats, Floats]:
    places = tally.shares[sources].argmax(axis=1)
    shares = tally.shares[sources, places]
    return tally.candidates[sources, places], shares, strength(shares, tally.votes[sources, places]).astype(np.float64)


def fit_mixture(real: Floats, decoys: Floats, weights: Floats) -> Calibration:
    """The chance of being right, as a logistic curve, that best tells the `real` scores from the weighted `decoys`.

    If a share w of the real ones is wrong, their density is the decoys' times w · (1 + the odds of being right).
    """
    balance = np.log(len(real) / max(weights.sum(), 1e-9))

    def moved(shift: Floats) -> Calibration:
        return Calibration(VALUES_CALIBRATION.sharpness * float(np.exp(shift[0])), VALUES_CALIBRATION.none + shift[1])

    def loss(shift: Floats) -> float:
        sharpness, none, *_ = moved(shift)
        ours, theirs = (
            balance + special.log_expit(shift[2]) + np.logaddexp(0, sharpness * (scores - none))
            for scores in (real, decoys)
        )
        return float(np.logaddexp(0, -ours).sum() + weights @ np.logaddexp(0, theirs) + shift**2 @ _PRIOR_WEIGHTS)

    return moved(optimize.minimize(loss, np.zeros(3), bounds=[(-3, 3), (None, None), (None, None)]).x)
