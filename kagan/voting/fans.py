"""The target's edges as votes travel along them. A fan is all edges with one neighbour and one relation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kagan.arrays import Floats, Ints, pair_keys
from kagan.voting.edges import Edges, count_alike

_LARGE = 12
_ENTRY = np.dtype([("where", np.uint32), ("relation", np.uint32), ("weight", np.float32), ("size", np.float32)])
_MEMBER = np.dtype([("entity", np.uint32), ("weight", np.float32)])


class Fans(NamedTuple):
    """What a node's vote needs lies together, in `entries`.

    From `nodes[v, 0]` there is one for each edge of a small fan, `where` being its entity. From `nodes[v, 1]` to
    `nodes[v, 2]` there is one for each large fan, whose `members` start at `member_starts[where]`. `nodes[v, 3]`
    counts all those edges. Relation r is given as `column[r]`, so that the commonest are close in memory.
    """

    nodes: Ints
    entries: np.ndarray
    member_starts: Ints
    members: np.ndarray
    column: Ints


@dataclass(frozen=True, eq=False)
class SortedEdges:
    """Edges by neighbour and then by fan, a neighbour's small fans first. `size` is that of each edge's fan."""

    n_nodes: int
    keys: Ints
    entity: Ints
    relation: Ints
    weight: Floats
    size: Ints
    column: Ints

    @classmethod
    def of(cls, edges: Edges) -> "SortedEdges":
        column = np.empty(edges.n_relations, np.uint32)
        column[np.argsort(-np.bincount(edges.relation, minlength=len(column)), kind="stable")] = range(len(column))
        sizes = count_alike(edges.neighbour, edges.relation)
        keys = pair_keys(edges.neighbour, edges.relation + len(column) * (sizes >= _LARGE))
        order = np.argsort(keys, kind="stable")
        parts = keys, edges.entity, column[edges.relation], edges.weight, sizes
        return cls(edges.n_nodes, *(part[order] for part in parts), column)  # type: ignore[call-arg, arg-type]

    def fans(self, open_entities: np.ndarray) -> Fans:
        """With the edges of the open entities alone. A fan keeps its full `size`."""
        kept = np.flatnonzero(open_entities[self.entity])
        keys, is_large = self.keys[kept], self.size[kept] >= _LARGE
        is_first = is_large & (np.diff(keys, prepend=-1) != 0)
        has_entry = is_first | ~is_large
        members, listed = np.empty(is_large.sum(), _MEMBER), kept[has_entry]
        members["entity"], members["weight"] = self.entity[kept[is_large]], self.weight[kept[is_large]]
        entries = np.empty(len(listed), _ENTRY)
        entries["where"] = np.where(is_large, np.cumsum(is_first) - 1, self.entity[kept])[has_entry]
        entries["relation"], entries["weight"] = self.relation[listed], self.weight[listed]
        entries["size"] = self.size[listed]
        bounds = (np.arange(self.n_nodes)[:, None] << 32) + np.array([0, len(self.column), 1 << 32])
        nodes = np.column_stack(
            [np.searchsorted(keys[has_entry], bounds), np.bincount(keys >> 32, minlength=self.n_nodes)]
        )
        member_starts = np.append(np.flatnonzero(is_first[is_large]), len(members)).astype(np.uint64)
        return Fans(nodes.astype(np.uint32), entries, member_starts, members, self.column)
