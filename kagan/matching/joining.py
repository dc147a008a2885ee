"""Several models as one: a weighted mean of the chances that they give each pair.

Models that are about equally good go wrong in different places, and agree where they are right.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from kagan.deciding.calibration import Calibration
from kagan.deciding.decisions import Decisions
from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.neighbours import pair_products, top_of_rows
from kagan.similarity.scorer import Scorer
from kagan.similarity.sinkhorn import soft_matching
from kagan.voting.tally import LIFT

# Under it, the scores of `chance_scorer` stand for the very chances that they were made from.
JOINED_CALIBRATION = Calibration(sharpness=1.0, none=LIFT)
# These two bound the cost: the targets that each model gives for a source, and those that a balanced mixture keeps.
_TARGETS_A_MODEL = 12
_TARGETS_KEPT = 24
# Chances and their complements are held above these, so that their logarithms are finite.
_LEAST_CHANCE = 1e-100
_LEAST_DOUBT = 1e-6
# Log odds under the first are squeezed into the second's width. They keep their order, and stay above any cosine.
_NEGLIGIBLE_LOG_ODDS = -18.0
_SQUEEZED_WIDTH = 9.0
# Set by hand, since many picks would overfit a few validation pairs: the most picks in all, the most of one model,
# and the validation pairs that each pick needs.
_MOST_PICKS = 10
_MOST_PICKS_OF_ONE = 2
_PAIRS_A_PICK = 40
# Set by hand: a mixture that does not beat the best model gets this many more picks, from this many best models.
_MOST_EXTRA_PICKS = 6
_EXTRA_PICKS_AMONG = 5
# Set by hand: it is added to the right answer's chance, so that a pair which no model finds does not decide the choice.
_SMOOTHING = 0.05
# Set by hand: the passes of belief propagation in balancing, and the log odds of a sure pair against no match.
_BALANCE_PASSES = 30
_BALANCE_LIFT = 4.0


def opinion(scorer: Scorer, decisions: Decisions) -> sparse.csr_array:
    """(sources, targets) the chances of each source's best few targets."""
    targets, scores = scorer.top(sources := np.arange(len(scorer.source)), _TARGETS_A_MODEL, needed=1)
    return _matrix(targets, decisions.chances(sources, scores), scorer.bonus.shape)


def mixed(opinions: Sequence[sparse.csr_array], weights: Sequence[float]) -> sparse.csr_array:
    parts = [chances * (weight / sum(weights)) for chances, weight in zip(opinions, weights, strict=True) if weight]
    return sum(parts[1:], parts[0])


def balanced(chances: sparse.csr_array) -> sparse.csr_array:
    """The chances after the sources have competed for targets again, which a mean forgets. Each keeps its total."""
    counts = np.diff(chances.indptr)
    filled = np.arange(max(counts.max(), _TARGETS_KEPT)) < counts[:, None]
    targets, logits = np.zeros(filled.shape, np.int32), np.full(filled.shape, -np.inf, np.float32)
    targets[filled], logits[filled] = chances.indices, np.log(chances.data) + _BALANCE_LIFT
    places, logits = top_of_rows(logits, _TARGETS_KEPT)
    targets = np.take_along_axis(targets, places, axis=1)
    shares = soft_matching(targets, logits.astype(np.float64), chances.shape[1], _BALANCE_PASSES, by_beliefs=True)
    shares *= (chances.sum(axis=1) / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
    return _matrix(targets, shares, chances.shape)


def chance_scorer(chances: sparse.csr_array, source: Floats, target: Floats) -> Scorer:
    """A scorer that ranks the pairs with a chance by their odds against "none of them", and the rest by the vectors."""
    rows = np.repeat(np.arange(chances.shape[0]), np.diff(chances.indptr))
    odds = np.maximum(chances.data, _LEAST_CHANCE) / np.maximum(1 - chances.sum(axis=1), _LEAST_DOUBT)[rows]
    excess = np.maximum(_NEGLIGIBLE_LOG_ODDS - np.log(odds), 0)
    log_odds = np.log(odds) + excess - _SQUEEZED_WIDTH * excess / (excess + _SQUEEZED_WIDTH)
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
        picks[np.where(picks < max(_MOST_PICKS_OF_ONE, picks.min() + 1), likelihoods, -np.inf).argmax()] += 1
    reached = score(picks)
    for _ in range(_MOST_EXTRA_PICKS if right.size else 0):
        if reached <= to_beat:
            options = picks + 2 * np.eye(count, dtype=np.int64)[:_EXTRA_PICKS_AMONG]
            scores = list(map(score, options))
            picks, reached = options[np.argmax(scores)], max(scores)
    return picks if reached > to_beat and (picks > 0).sum() > 1 else None


def _matrix(targets: Ints, chances: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    rows, places = np.nonzero(chances > _LEAST_CHANCE)
    return sparse.csr_array((chances[rows, places], (rows, targets[rows, places])), shape=shape)
