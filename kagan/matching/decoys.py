"""Calibration with no labels, from decoys: sources whose match is taken away, so that they have no counterpart.

Their best scores show what a wrong match looks like on these graphs. Real sources are a mixture of such and of
right matches, and the part that the decoys cannot account for is right. Proteomics finds false discoveries this way.
"""

import numpy as np
from scipy import optimize, special

from kagan.arrays import Floats, Ints
from kagan.matching.calibration import Calibration
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import LIFT, Tally, strength

# Where a fit starts, and near which it stays on a handful of entities.
VALUES_CALIBRATION = Calibration(sharpness=1.5, none=LIFT + 3.0)
_FOLDS, _ENOUGH = 10, 4000
_FIRST_SHARE, _PASSES, _SURENESS = 0.1, 4, 4


def calibrate_by_decoys(tally: Tally, sources: Ints, settings: VotingSettings) -> Calibration:
    """For the tally's scores of `sources`, the ones that will be answered."""
    sources = sources[tally.shares[sources].any(axis=1)]
    targets, shares, scores = _best(tally, sources)
    matched, n_targets = np.flatnonzero(shares > 0.5), int(tally.candidates.max()) + 1
    if not len(matched):
        return VALUES_CALIBRATION
    # A few at a time, so that the competition for the other targets stays as it was.
    folds = [matched[fold::_FOLDS] for fold in range(min(_FOLDS, len(matched), -(-_FOLDS * _ENOUGH // len(matched))))]
    decoys = []
    for fold in folds:
        left = np.where((tally.shares > 0) & ~np.isin(tally.candidates, targets[fold]), tally.candidates, -1)
        decoys.append(_best(Tally.of(left, tally.votes, settings, n_targets), sources[fold])[2])
    # A decoy made from a wrong match is only a runner-up, so each counts by the chance that its match was right.
    own = scores[np.concatenate(folds)]
    weights: Floats = (own >= np.quantile(own, 1 - _FIRST_SHARE)).astype(np.float64)
    for _ in range(_PASSES):
        fitted = fit_mixture(scores[: 5 * _ENOUGH], np.concatenate(decoys), weights)
        weights = fitted.chances(own[:, None])[:, 0] ** _SURENESS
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
        return float(np.logaddexp(0, -ours).sum() + weights @ np.logaddexp(0, theirs) + shift**2 @ [1, 0.3, 0.05])

    return moved(optimize.minimize(loss, np.zeros(3), bounds=[(-3, 3), (None, None), (None, None)]).x)
