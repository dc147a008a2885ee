"""Sinkhorn scaling on a shortlist, which makes sources compete for targets."""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel

_MAX_EXPONENT = 300.0


def soft_matching(candidates: Ints, logits: Floats, n_targets: int, passes: int = 20) -> Floats:
    """(sources, k) shares, from (sources, k) candidate ids and logits; -inf marks an empty place.

    Every row and column has a slack with logit 0, so rows sum to less than 1 and an entity can stay unmatched.
    """
    return _scale(candidates, np.exp(np.minimum(logits, _MAX_EXPONENT), dtype=np.float64), n_targets, passes)


@kernel
def _scale(candidates: Ints, affinity: Floats, n_targets: int, passes: int) -> Floats:
    column_scale = np.ones(n_targets)
    shares = np.empty_like(affinity)
    for _ in range(passes):
        demand = np.ones(n_targets)
        for row in range(len(candidates)):
            total = 1.0
            for k in range(candidates.shape[1]):
                total += affinity[row, k] * column_scale[candidates[row, k]]
            for k in range(candidates.shape[1]):
                bid = affinity[row, k] / total
                demand[candidates[row, k]] += bid
                shares[row, k] = bid * column_scale[candidates[row, k]]
        column_scale = 1 / demand
    return shares
