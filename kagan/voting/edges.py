"""A graph as weighted edges in both directions, indexed for voting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kagan.arrays import Floats, Ints, pair_keys
from kagan.data.graph import Structure
from kagan.voting.settings import VotingSettings

_DEFAULTS = VotingSettings()


@dataclass(frozen=True, eq=False)
class Edges:
    """Edges (entity, relation, neighbour), sorted by entity and then neighbour.

    Relation r + R is the inverse of r. A self-loop points at an extra, last node, which stands for
    "itself" and is matched from the start; otherwise a wrong match would vote for itself.
    """

    n_nodes: int
    n_relations: int
    entity: Ints
    relation: Ints
    neighbour: Ints
    weight: Floats
    starts: Ints

    @classmethod
    def of(cls, graph: Structure, settings: VotingSettings = _DEFAULTS) -> "Edges":
        is_loop = graph.triples[:, 0] == graph.triples[:, 2]
        (heads, links, tails), loops = graph.triples[~is_loop].T, graph.triples[is_loop]
        entity = np.concatenate([heads, tails, loops[:, 0]])
        relation = np.concatenate([links, links + graph.n_relations, loops[:, 1]])
        neighbour = np.concatenate([tails, heads, np.full(len(loops), graph.n_entities, np.int32)])
        # An edge says less about its entity the more edges it resembles.
        weight = (
            count_alike(relation, neighbour) ** -settings.same_relation_at_neighbour
            * count_alike(entity, relation) ** -settings.same_relation_at_entity
            * count_alike(entity, neighbour) ** -settings.same_two_ends
            * np.bincount(neighbour)[neighbour] ** -settings.same_neighbour
        ).astype(np.float32)
        order = np.argsort(pair_keys(entity, neighbour), kind="stable")
        entity, n_nodes = entity[order], graph.n_entities + 1
        starts = np.searchsorted(entity, np.arange(n_nodes + 1))
        return cls(n_nodes, 2 * graph.n_relations, entity, relation[order], neighbour[order], weight[order], starts)

    @cached_property
    def by_relation(self) -> tuple[Ints, Ints, Ints]:
        """Where each relation's edges start, and their entities and neighbours. Inverses are left out."""
        forward = np.flatnonzero(self.relation < self.n_relations // 2)
        order = forward[np.argsort(self.relation[forward], kind="stable")]
        starts = np.searchsorted(self.relation[order], np.arange(self.n_relations // 2 + 1))
        return starts, self.entity[order], self.neighbour[order]


def count_alike(first: Ints, second: Ints) -> Ints:
    """For each place, how many have the same two ids."""
    _, group, sizes = np.unique(pair_keys(first, second), return_inverse=True, return_counts=True)
    return sizes[group]
