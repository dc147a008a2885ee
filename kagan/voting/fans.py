"""The target's edges as votes travel along them. A fan is all edges with one neighbour and one relation."""

from typing import NamedTuple

import numpy as np

from kagan.arrays import Ints
from kagan.compiled import kernel
from kagan.data.adjacency import Adjacency
from kagan.grouping import grouped
from kagan.voting.edges import Edges

LARGE_FAN = 12
_ENTRY = np.dtype([("where", np.uint32), ("relation", np.uint32), ("weight", np.float32), ("size", np.float32)])
_MEMBER = np.dtype([("entity", np.uint32), ("weight", np.float32)])


class Fans(NamedTuple):
    """What a node's vote needs lies together, in `entries`.

    From `nodes[v, 0]` there is one for each edge of a small fan, `where` being its entity. From `nodes[v, 1]` to
    `nodes[v, 2]` there is one for each large fan, whose `members` start at `member_starts[where]`. Both runs are
    sorted by relation, and `nodes[v, 3]` counts all those edges. Relation r is given as `column[r]`, so that the
    commonest are close in memory; `relation` undoes that.
    """

    nodes: Ints
    entries: np.ndarray
    member_starts: Ints
    members: np.ndarray
    column: Ints
    relation: Ints

    @classmethod
    def of(cls, graph: Adjacency, edges: Edges, open_entities: np.ndarray) -> "Fans":
        """With the edges of the open entities alone. A fan keeps its full `size`."""
        relation = np.argsort(-np.bincount(edges.relation, minlength=graph.n_relations), kind="stable")
        column = np.argsort(relation).astype(np.uint32)
        is_large = edges.fan_size >= LARGE_FAN
        by_fan = grouped(edges.relation + is_large * np.int32(len(column)), 2 * len(column))[1]
        starts, order = grouped(edges.neighbour, graph.n_nodes, by_fan)
        n_large = np.count_nonzero(is_large)
        fans = cls(
            np.empty((graph.n_nodes, 4), np.uint32),
            np.empty(len(order) - n_large + n_large // LARGE_FAN, _ENTRY),
            np.empty(n_large // LARGE_FAN + 1, np.uint64),
            np.empty(n_large, _MEMBER),
            column,
            relation.astype(np.int32),
        )
        columns = (part.take(order) for part in (graph.entity, edges.relation, edges.weight, edges.fan_size))
        n_fans = _fill(fans, starts, tuple(columns), open_entities)
        return fans._replace(member_starts=fans.member_starts[: n_fans + 1])


@kernel
def _fill(fans: Fans, starts: Ints, edges: tuple[np.ndarray, ...], open_entities: np.ndarray) -> int:
    """From edges that are sorted by neighbour and then by fan, small fans first. Returns how many fans are large."""
    entity, relation, weight, size = edges
    n_entries = n_fans = n_members = 0
    for node in range(len(starts) - 1):
        first, n_small, n_edges, last_relation = n_entries, 0, 0, -1
        for edge in range(starts[node], starts[node + 1]):
            if not open_entities[entity[edge]]:
                continue
            is_large = size[edge] >= LARGE_FAN
            if not is_large or relation[edge] != last_relation:
                entry = fans.entries[n_entries]
                entry["where"], entry["relation"] = n_fans if is_large else entity[edge], fans.column[relation[edge]]
                entry["weight"], entry["size"] = weight[edge], size[edge]
                fans.member_starts[n_fans] = n_members
                n_entries, n_fans, n_small = n_entries + 1, n_fans + is_large, n_small + (not is_large)
            if is_large:
                fans.members[n_members]["entity"], fans.members[n_members]["weight"] = entity[edge], weight[edge]
                n_members, last_relation = n_members + 1, relation[edge]
            n_edges += 1
        fans.nodes[node] = first, first + n_small, n_entries, n_edges
    fans.member_starts[n_fans] = n_members
    return n_fans
