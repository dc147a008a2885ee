"""Sinkhorn scaling on a shortlist, which makes sources compete for targets."""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel

_MAX_EXPONENT = 300.0


def soft_matching(candidates: Ints, logits: Floats, n_targets: int, passes: int = 20) -> Floats:
    """(sources, k) shares, from (sources, k) candidate ids and logits; -inf marks an empty place.

    Every row and column has a slack with logit 0, so rows sum to less than 1 and an entity can stay unmatched.
    """
    filled = logits > -np.inf
    starts = np.concatenate([[0], np.cumsum(filled.sum(axis=1))]).astype(np.uint64)
    affinity = np.exp(np.minimum(logits[filled], _MAX_EXPONENT), dtype=np.float64)
    shares = np.where(np.isnan(logits), np.nan, 0.0)
    shares[filled] = _scale(starts, candidates[filled].astype(np.uint32), affinity, n_targets, passes)
    return shares


@kernel
def _scale(starts: Ints, targets: Ints, affinity: Floats, n_targets: int, passes: int) -> Floats:
    column_scale = np.ones(n_targets)
    shares = np.empty_like(affinity)
    for turn in range(passes):
        demand = np.ones(n_targets)
        for row in range(len(starts) - 1):
            total = 1.0
            for i in range(starts[row], starts[row + 1]):
                total += affinity[i] * column_scale[targets[i]]
            for i in range(starts[row], starts[row + 1]):
                demand[targets[i]] += affinity[i] / total
            if turn == passes - 1:
                for i in range(starts[row], starts[row + 1]):
                    shares[i] = affinity[i] / total * column_scale[targets[i]]
        column_scale = 1 / demand
    return shares
