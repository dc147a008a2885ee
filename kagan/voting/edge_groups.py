"""The target's edges as votes travel along them. An edge group is all edges with one neighbour and one relation."""

from typing import NamedTuple

import numpy as np

from kagan.data.adjacency import Adjacency
from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.grouping import grouped
from kagan.voting.edges import Edges

# From this size on, a group's votes are summed once and then shared out. `voting.least_vote` applies to such groups.
LARGE_GROUP = 12
_ENTRY = np.dtype([("where", np.uint32), ("relation", np.uint32), ("weight", np.float32), ("size", np.float32)])
_MEMBER = np.dtype([("entity", np.uint32), ("weight", np.float32)])


class EdgeGroups(NamedTuple):
    """What a node's vote needs lies together, in `entries`.

    From `nodes[v, 0]` there is one for each edge of a small group, `where` being its entity. From `nodes[v, 1]` to
    `nodes[v, 2]` there is one for each large group, whose `members` start at `member_starts[where]`. Both runs are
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
    def of(cls, graph: Adjacency, edges: Edges, open_entities: np.ndarray) -> "EdgeGroups":
        """With the edges of the open entities alone. A group keeps its full `size`."""
        relation = np.argsort(-np.bincount(edges.relation, minlength=graph.n_relations), kind="stable")
        column = np.argsort(relation).astype(np.uint32)
        is_large = edges.group_size >= LARGE_GROUP
        by_group = grouped(edges.relation + is_large * np.int32(len(column)), 2 * len(column))[1]
        starts, order = grouped(edges.neighbour, graph.n_nodes, by_group)
        n_large = np.count_nonzero(is_large)
        groups = cls(
            np.empty((graph.n_nodes, 4), np.uint32),
            np.empty(len(order) - n_large + n_large // LARGE_GROUP, _ENTRY),
            np.empty(n_large // LARGE_GROUP + 1, np.uint64),
            np.empty(n_large, _MEMBER),
            column,
            relation.astype(np.int32),
        )
        columns = (part.take(order) for part in (graph.entity, edges.relation, edges.weight, edges.group_size))
        n_groups = _fill(groups, starts, tuple(columns), open_entities)
        return groups._replace(member_starts=groups.member_starts[: n_groups + 1])


@kernel
def _fill(groups: EdgeGroups, starts: Ints, edges: tuple[np.ndarray, ...], open_entities: np.ndarray) -> int:
    """The edges are sorted by neighbour and then by group, small groups first. Returns how many are large."""
    entity, relation, weight, size = edges
    n_entries = n_groups = n_members = 0
    for node in range(len(starts) - 1):
        first, n_small, n_edges, last_relation = n_entries, 0, 0, -1
        for edge in range(starts[node], starts[node + 1]):
            if not open_entities[entity[edge]]:
                continue
            is_large = size[edge] >= LARGE_GROUP
            if not is_large or relation[edge] != last_relation:
                entry = groups.entries[n_entries]
                entry["where"], entry["relation"] = (
                    n_groups if is_large else entity[edge],
                    groups.column[relation[edge]],
                )
                entry["weight"], entry["size"] = weight[edge], size[edge]
                groups.member_starts[n_groups] = n_members
                n_entries, n_groups, n_small = n_entries + 1, n_groups + is_large, n_small + (not is_large)
            if is_large:
                groups.members[n_members]["entity"], groups.members[n_members]["weight"] = entity[edge], weight[edge]
                n_members, last_relation = n_members + 1, relation[edge]
            n_edges += 1
        groups.nodes[node] = first, first + n_small, n_entries, n_edges
    groups.member_starts[n_groups] = n_members
    return n_groups
