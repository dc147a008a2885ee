"""Several models as one: a weighted mean of the chances that they give each pair.

Models that are about equally good go wrong in different places, and agree where they are right.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.matching.calibration import Calibration
from kagan.similarity.neighbours import pair_products, top_of_rows
from kagan.similarity.scorer import Scorer
from kagan.similarity.sinkhorn import soft_matching
from kagan.voting.tally import LIFT

# Under it, the scores of `chance_scorer` stand for the very chances that they were made from.
JOINED_CALIBRATION = Calibration(sharpness=1.0, none=LIFT)
_ASKED, _KEPT = 12, 24
_LEAST_CHANCE, _LEAST_DOUBT = 1e-100, 1e-6
# Log odds under the first are squeezed into the second's width. They keep their order, and stay above any cosine.
_NEGLIGIBLE, _SQUEEZED = -18.0, 9.0
# Few pairs would be overfitted by many picks.
_MOST_PICKS, _MOST_OF_ONE, _PAIRS_A_PICK = 10, 2, 40
_RESCUES, _RESCUERS = 6, 5
# Added to the right answer's chance, so that a pair which no model finds does not decide the choice.
_SMOOTHING = 0.05
_BALANCE_PASSES, _BALANCE_LIFT = 30, 4.0


def opinion(scorer: Scorer, calibration: Calibration) -> sparse.csr_array:
    """(sources, targets) the chances of each source's best few targets."""
    targets, scores = scorer.top(np.arange(len(scorer.source)), _ASKED, needed=1)
    return _matrix(targets, calibration.chances(scores), scorer.bonus.shape)


def mixed(opinions: Sequence[sparse.csr_array], weights: Sequence[float]) -> sparse.csr_array:
    parts = [chances * (weight / sum(weights)) for chances, weight in zip(opinions, weights, strict=True) if weight]
    return sum(parts[1:], parts[0])


def balanced(chances: sparse.csr_array) -> sparse.csr_array:
    """With the sources competing for targets again, which a mean forgets. Each source keeps its total."""
    counts = np.diff(chances.indptr)
    filled = np.arange(max(counts.max(), _KEPT)) < counts[:, None]
    targets, logits = np.zeros(filled.shape, np.int32), np.full(filled.shape, -np.inf, np.float32)
    targets[filled], logits[filled] = chances.indices, np.log(chances.data) + _BALANCE_LIFT
    places, logits = top_of_rows(logits, _KEPT)
    targets = np.take_along_axis(targets, places, axis=1)
    shares = soft_matching(targets, logits.astype(np.float64), chances.shape[1], _BALANCE_PASSES, by_beliefs=True)
    shares *= (chances.sum(axis=1) / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
    return _matrix(targets, shares, chances.shape)


def chance_scorer(chances: sparse.csr_array, source: Floats, target: Floats) -> Scorer:
    """The pairs that have a chance by their odds against "none of them", and then all others by the vectors."""
    rows = np.repeat(np.arange(chances.shape[0]), np.diff(chances.indptr))
    odds = np.maximum(chances.data, _LEAST_CHANCE) / np.maximum(1 - chances.sum(axis=1), _LEAST_DOUBT)[rows]
    excess = np.maximum(_NEGLIGIBLE - np.log(odds), 0)
    log_odds = np.log(odds) + excess - _SQUEEZED * excess / (excess + _SQUEEZED)
    bonus = (LIFT + log_odds - pair_products(source, target, rows, chances.indices)).astype(np.float32)
    listed = sparse.csr_array((bonus, chances.indices, chances.indptr), chances.shape)
    return Scorer(source, target, np.zeros(len(target), np.float32), listed)


def select(right: Floats, score: Callable[[Ints], float], to_beat: float) -> Ints | None:
    """How often each model is picked, the best coming first; None unless their `score` is over `to_beat`.

    This is ensemble selection with replacement (Caruana et al. 2004). Against overfitting a few hundred pairs it
    starts from the better half, and goes by the likelihood of `right`, the (models, pairs) chances of the right
    answers. Only if that is not enough does it go by the score itself. With no pairs, the better half is all it tries.
    """
    count = len(right)
    picks = (np.arange(count) < max(count / 2, 2)).astype(np.int64)
    for _ in range(min(_MOST_PICKS, right.shape[1] // _PAIRS_A_PICK)):
        likelihoods = np.log(_SMOOTHING + (picks @ right + right) / (picks.sum() + 1)).sum(axis=1)
        picks[np.where(picks < max(_MOST_OF_ONE, picks.min() + 1), likelihoods, -np.inf).argmax()] += 1
    reached = score(picks)
    for _ in range(_RESCUES if right.size else 0):
        if reached <= to_beat:
            options = picks + 2 * np.eye(count, dtype=np.int64)[:_RESCUERS]
            scores = list(map(score, options))
            picks, reached = options[np.argmax(scores)], max(scores)
    return picks if reached > to_beat and (picks > 0).sum() > 1 else None


def _matrix(targets: Ints, chances: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    rows, places = np.nonzero(chances > _LEAST_CHANCE)
    return sparse.csr_array((chances[rows, places], (rows, targets[rows, places])), shape=shape)
