"""Hits@k, mean rank and mean reciprocal rank."""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Floats, Ints, pair_keys
from kagan.compiled import kernel
from kagan.errors import RunError
from kagan.similarity.scorer import Scorer, pair_matrix


@dataclass(frozen=True)
class Metrics:
    """Hits are fractions."""

    hits_at_1: float
    hits_at_10: float
    mr: float
    mrr: float

    @classmethod
    def of(cls, ranks: Floats) -> "Metrics":
        return cls(*(float(np.mean(values)) for values in (ranks <= 1, ranks <= 10, ranks, 1 / ranks)))


def rank_pairs(scorer: Scorer, pairs: Ints, among: Ints | None = None) -> Floats:
    """(n,) the rank of each pair's target for its source, among all targets or just the ids `among`.

    Ties get their mean rank. A source's other targets in `pairs` do not count against it.
    A NaN score raises `RunError`.
    """
    require_finite(scorer)
    correct = pair_matrix(pairs, scorer.bonus.shape)
    competes = np.ones(len(scorer.target), bool) if among is None else np.isin(np.arange(len(scorer.target)), among)
    # A pair that scores above the ceiling has rivals only among the few targets with a bonus.
    targets, scores = scorer.listed(pairs[:, 0])
    own = np.where(targets == pairs[:, 1:], scores, -np.inf).max(axis=1)
    is_correct = np.isin(pair_keys(pairs[:, :1], targets), pair_keys(*pairs.T))
    ranks = _mean_rank(own, np.where(competes[targets] & ~is_correct, scores, np.nan))
    unsettled = np.flatnonzero(own <= scorer.ceiling)
    for rows, scores in scorer.blocks(pairs[unsettled, 0]):
        block = pairs[unsettled[rows]]
        own = scores[np.arange(len(block)), block[:, 1]]
        scores[correct[block[:, 0]].nonzero()] = np.nan
        ranks[unsettled[rows]] = _mean_rank(own, scores if among is None else scores[:, among])
    return ranks


def require_finite(scorer: Scorer) -> None:
    """Raise `RunError` if any score could be NaN or infinite."""
    if not np.isfinite(scorer.ceiling):
        raise RunError("The model gives NaN scores: training diverged. Lower the learning rates.")


@kernel
def _mean_rank(own: Floats, rivals: Floats) -> Floats:
    """A NaN in `rivals` marks a place that does not compete: it is neither above nor equal to anything."""
    ranks = np.empty(len(own))
    for row in range(len(own)):
        halves = 0
        for column in range(rivals.shape[1]):
            halves += (rivals[row, column] > own[row]) + (rivals[row, column] >= own[row])
        ranks[row] = 1 + halves / 2
    return ranks


def evaluate(scorer: Scorer, pairs: Ints, *, among_own_targets: bool = False) -> Metrics | None:
    """The metrics on `pairs`, or None if there are none."""
    if not len(pairs):
        return None
    return Metrics.of(rank_pairs(scorer, pairs, np.unique(pairs[:, 1]) if among_own_targets else None))
