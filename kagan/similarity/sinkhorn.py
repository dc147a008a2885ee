"""Making sources compete for the targets on a shortlist, by Sinkhorn scaling or by belief propagation."""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.compiled import inlined, kernel

_MAX_EXPONENT = 300.0


def soft_matching(
    candidates: Ints, logits: Floats, n_targets: int, passes: int = 20, *, by_beliefs: bool = False
) -> Floats:
    """(sources, k) shares, from (sources, k) candidate ids and logits; -inf marks an empty place.

    Every row and column has a slack with logit 0, so rows sum to less than 1 and an entity can stay unmatched.
    Beliefs are the chances of the pairs among all one-to-one matchings, and are exact if the shortlists form no cycle.
    """
    filled = logits > -np.inf
    starts = np.concatenate([[0], np.cumsum(filled.sum(axis=1))]).astype(np.uint64)
    affinity = np.exp(np.minimum(logits[filled], _MAX_EXPONENT), dtype=np.float64)
    shares = np.where(np.isnan(logits), np.nan, 0.0)
    compete = _propagate if by_beliefs else _scale
    shares[filled] = compete(starts, candidates[filled].astype(np.uint32), affinity, n_targets, passes)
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


@inlined
def _add(largest: float, rest: float, term: float) -> tuple[float, float]:
    """A sum is kept as its largest term and the rest, or taking that term away again would leave only rounding."""
    return max(largest, term), rest + min(largest, term)


@inlined
def _without(largest: float, rest: float, term: float) -> float:
    return rest + max(largest - term, 0.0) if term < largest else rest


@kernel
def _propagate(starts: Ints, targets: Ints, affinity: Floats, n_targets: int, passes: int) -> Floats:
    """Unlike in scaling, a source's own bid for a target does not raise the price that it has to pay."""
    bids, shares, demand = np.zeros_like(affinity), np.empty_like(affinity), np.zeros((n_targets, 2))
    demand[:, 1] = 1
    for turn in range(passes):
        before, demand = demand, np.zeros((n_targets, 2))
        demand[:, 1] = 1
        for row in range(len(starts) - 1):
            largest, rest = 0.0, 1.0
            for i in range(starts[row], starts[row + 1]):
                shares[i] = affinity[i] / _without(before[targets[i], 0], before[targets[i], 1], bids[i])
                largest, rest = _add(largest, rest, shares[i])
            for i in range(starts[row], starts[row + 1]):
                bid, target = affinity[i] / _without(largest, rest, shares[i]), targets[i]
                # Undamped bids would swing back and forth.
                bids[i] = np.sqrt(bid * bids[i]) if turn else bid
                demand[target, 0], demand[target, 1] = _add(demand[target, 0], demand[target, 1], bids[i])
                shares[i] /= largest + rest
    return shares
