"""What each edge weighs in a vote, and the vote that an entity could get."""

from typing import NamedTuple

import numpy as np

from kagan.data.adjacency import Adjacency
from kagan.runtime.arrays import Floats, Ints, Real
from kagan.runtime.compiled import inlined, kernel
from kagan.runtime.grouping import count_alike, grouped
from kagan.runtime.threads import even_parts, in_threads
from kagan.voting.settings import VotingSettings


class Edges(NamedTuple):
    """An `Adjacency` with weights. `group_size` counts the edges that have the same neighbour and relation."""

    starts: Ints
    relation: Ints
    neighbour: Ints
    weight: Floats
    group_size: Ints

    @classmethod
    def of(cls, graph: Adjacency, settings: VotingSettings) -> "Edges":
        """An edge says less about its entity the more edges it resembles."""
        arriving, order = grouped(graph.neighbour, graph.n_nodes)
        group_size, degrees = np.empty_like(order), np.diff(arriving)
        group_size[order] = count_alike(arriving, graph.relation.take(order), graph.n_relations)
        counts = np.arange(max(degrees.max(), np.diff(graph.starts).max()) + 1).clip(1)
        weight = (counts**-settings.same_relation_at_neighbour).take(group_size)
        for power, alike in (
            (settings.same_relation_at_entity, count_alike(graph.starts, graph.relation, graph.n_relations)),
            (settings.same_two_ends, count_alike(graph.starts, graph.neighbour, graph.n_nodes)),
            (settings.same_neighbour, degrees.astype(np.int32).take(graph.neighbour)),
        ):
            weight *= (counts**-power).take(alike)
        return cls(graph.starts, graph.relation, graph.neighbour, weight.astype(np.float32), group_size)

    def inverse_norms(self, matched: Floats, best_agreement: Floats, settings: VotingSettings) -> Floats:
        """(nodes,) one over the vote that each could get. An edge counts less if little matches its two parts."""
        unmatched = np.float32(settings.unmatched_weight)
        factors = unmatched + (1 - unmatched) * np.minimum(matched, 1), np.sqrt(best_agreement)
        prior, power = np.float32(settings.norm_prior), np.float32(settings.norm_power)
        norms = np.empty(len(matched), np.float32)
        in_threads(lambda part: _inverse_norms(*part, self, *factors, prior, power, norms), even_parts(self.starts))
        return norms


@inlined
def _possible_vote(node: int, edges: Edges, by_neighbour: Floats, by_relation: Floats) -> np.float32:
    total = np.float32(0)
    for edge in range(np.uint64(edges.starts[node]), np.uint64(edges.starts[node + 1])):
        neighbour, relation = np.uint32(edges.neighbour[edge]), np.uint32(edges.relation[edge])
        total += edges.weight[edge] ** 2 * by_neighbour[neighbour] * by_relation[relation]
    return total


@kernel
def _inverse_norms(
    first: int,
    last: int,
    edges: Edges,
    by_neighbour: Floats,
    by_relation: Floats,
    prior: Real,
    power: Real,
    norms: Floats,
) -> None:
    for node in range(first, last):
        norms[node] = (_possible_vote(node, edges, by_neighbour, by_relation) + prior) ** -power
