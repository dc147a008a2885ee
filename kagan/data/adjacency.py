"""A graph's edges in both directions, by entity."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import inlined, kernel
from kagan.runtime.grouping import grouped
from kagan.runtime.threads import unlocked_property


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Edges (entity, relation, neighbour), sorted by entity and then neighbour. An entity's begin at its `starts`.

    Relation r + R is the inverse of r. A self-loop points at an extra, last node, which stands for
    "itself" and is matched from the start; otherwise a wrong match would vote for itself.
    """

    n_nodes: int
    n_relations: int
    starts: Ints
    relation: Ints
    neighbour: Ints

    @classmethod
    def of(cls, triples: Ints, n_entities: int, n_relations: int) -> "Adjacency":
        is_loop = triples[:, 0] == triples[:, 2]
        (heads, links, tails), loops = (triples[~is_loop] if is_loop.any() else triples).T, triples[is_loop]
        entity = np.concatenate([heads, tails, loops[:, 0]], dtype=np.int32)
        relation = np.concatenate([links, links + n_relations, loops[:, 1]], dtype=np.int32)
        neighbour = np.concatenate([tails, heads, np.full(len(loops), n_entities)], dtype=np.int32)
        starts, order = grouped(entity, n_entities + 1, grouped(neighbour, n_entities + 1)[1])
        return cls(n_entities + 1, 2 * n_relations, starts, relation.take(order), neighbour.take(order))

    @property
    def entity(self) -> Ints:
        return np.repeat(np.arange(self.n_nodes, dtype=np.int32), np.diff(self.starts))

    @unlocked_property
    def by_relation(self) -> tuple[Ints, Ints, Ints]:
        """Where each relation's edges start, and their entities and neighbours. Inverses are left out."""
        starts, order = grouped(self.relation, self.n_relations)
        starts = starts[: self.n_relations // 2 + 1]
        forward = order[: starts[-1]]
        return starts, self.entity.take(forward), self.neighbour.take(forward)

    def joins(self, first: Ints, second: Ints) -> np.ndarray:
        """Whether each two entities are neighbours. None is its own, and -1 is no one's."""
        return _joins(self.starts, self.neighbour, *(np.ascontiguousarray(ids, np.int32) for ids in (first, second)))


@inlined
def first_edge(starts: Ints, neighbour: Ints, entity: int, wanted: int) -> int:
    """The entity's first edge whose neighbour is not below `wanted`."""
    low, count = starts[entity], starts[entity + 1] - starts[entity]
    while count > 0:
        half = count >> 1
        low += (count - half) * (neighbour[np.uint64(low + half)] < wanted)
        count = half
    return low


@kernel
def _joins(starts: Ints, neighbour: Ints, first: Ints, second: Ints) -> np.ndarray:
    are_joined = np.zeros(len(first), np.bool_)
    for i in range(len(first)):
        if first[i] >= 0:
            edge = first_edge(starts, neighbour, first[i], second[i])
            are_joined[i] = edge < starts[first[i] + 1] and neighbour[edge] == second[i]
    return are_joined
