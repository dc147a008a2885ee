"""Hits@k, mean rank and mean reciprocal rank."""

from dataclasses import dataclass

import numpy as np

from kagan.errors import RunError
from kagan.evaluation.rivals import Rivals
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.threads import bounded_slices, in_threads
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

    Ties get their mean rank. A source's other targets in `pairs` do not count against it. Among more than 131,072
    targets, a rank over 100 may be estimated from a sample of them. A NaN score raises `RunError`.
    """
    require_finite(scorer)
    competes = np.full(len(scorer.target), among is None)
    competes[[] if among is None else among] = True
    rivals = Rivals(scorer, pair_matrix(pairs, scorer.bonus.shape), competes)
    parts = in_threads(lambda part: rivals.among_listed(pairs[part]), bounded_slices(len(pairs)))
    own, ranks = map(np.concatenate, zip(*parts, strict=True))
    # A pair that scores above the ceiling has rivals only among the few targets with a bonus.
    unsettled = np.flatnonzero(own <= scorer.ceiling)
    ranks[unsettled] += rivals.among_others(pairs[unsettled], own[unsettled])
    return ranks + 1


def require_finite(scorer: Scorer) -> None:
    """Raise `RunError` if any score could be NaN or infinite."""
    if not np.isfinite(scorer.ceiling):
        raise RunError("The model gives NaN scores: training diverged. Lower the learning rates.")


def evaluate(scorer: Scorer, pairs: Ints, *, among_own_targets: bool = False) -> Metrics | None:
    """The metrics on `pairs`, or None if there are none."""
    if not len(pairs):
        return None
    return Metrics.of(rank_pairs(scorer, pairs, np.unique(pairs[:, 1]) if among_own_targets else None))
