"""An order of a graph's entities in which neighbours come close together.

Ids are dealt by hash, so in their order every edge leads to memory that is not in the processor's cache.
"""

import numpy as np

from kagan.data.adjacency import Adjacency
from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.grouping import grouped

# All three were chosen for speed. A graph of up to this many nodes fits in the processor's cache in any order.
_CACHED_ANYWAY = 1 << 15
_SWEEPS = 4
_LARGEST_GROUP = 256


def close_order(graph: Adjacency) -> Ints:
    """The entities, by the groups that label propagation finds."""
    group = np.arange(graph.n_nodes, dtype=np.int32)
    if graph.n_nodes <= _CACHED_ANYWAY:
        return group[:-1]
    _propagate(graph.starts, graph.neighbour, group, np.ones_like(group), np.zeros_like(group))
    return grouped(group[:-1], graph.n_nodes)[1]


@kernel
def _propagate(starts: Ints, neighbour: Ints, group: Ints, sizes: Ints, votes: Ints) -> None:
    """Each node in turn joins the commonest of its neighbours' groups that has room."""
    for _ in range(_SWEEPS):
        for node in range(len(group)):
            best, most = group[node], 0
            sizes[best] -= 1
            for edge in range(starts[node], starts[node + 1]):
                theirs = group[neighbour[edge]]
                votes[theirs] += 1
                if votes[theirs] > most and sizes[theirs] < _LARGEST_GROUP:
                    best, most = theirs, votes[theirs]
            for edge in range(starts[node], starts[node + 1]):
                votes[group[neighbour[edge]]] = 0
            group[node] = best
            sizes[best] += 1
