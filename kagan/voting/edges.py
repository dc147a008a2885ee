"""A graph as weighted edges in both directions, indexed for voting."""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Floats, Ints, pair_keys
from kagan.data.graph import Structure

# An edge says less about x the more edges it resembles. Each count is raised to minus its exponent.
_SAME_RELATION_AND_NEIGHBOUR = 0.1
_SAME_ENTITY_AND_RELATION = 0.1
_SAME_TWO_ENDS = 0.45
_SAME_NEIGHBOUR = 0.08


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
    def of(cls, graph: Structure) -> "Edges":
        is_loop = graph.triples[:, 0] == graph.triples[:, 2]
        (heads, links, tails), loops = graph.triples[~is_loop].T, graph.triples[is_loop]
        entity = np.concatenate([heads, tails, loops[:, 0]])
        relation = np.concatenate([links, links + graph.n_relations, loops[:, 1]])
        neighbour = np.concatenate([tails, heads, np.full(len(loops), graph.n_entities, np.int32)])
        weight = (
            _count_alike(relation, neighbour) ** -_SAME_RELATION_AND_NEIGHBOUR
            * _count_alike(entity, relation) ** -_SAME_ENTITY_AND_RELATION
            * _count_alike(entity, neighbour) ** -_SAME_TWO_ENDS
            * np.bincount(neighbour)[neighbour] ** -_SAME_NEIGHBOUR
        ).astype(np.float32)
        order = np.argsort(pair_keys(entity, neighbour), kind="stable")
        entity, n_nodes = entity[order], graph.n_entities + 1
        starts = np.searchsorted(entity, np.arange(n_nodes + 1))
        return cls(n_nodes, 2 * graph.n_relations, entity, relation[order], neighbour[order], weight[order], starts)


@dataclass(frozen=True, eq=False)
class Fans:
    """The same edges seen from the neighbour. A fan is all edges with one neighbour and one relation.

    Node v has the fans `of_node[v]:of_node[v + 1]`; fan f has the edges `starts[f]:starts[f + 1]`.
    """

    of_node: Ints
    relation: Ints
    starts: Ints
    entity: Ints
    weight: Floats

    @classmethod
    def of(cls, edges: Edges) -> "Fans":
        keys = pair_keys(edges.neighbour, edges.relation)
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return cls(
            np.searchsorted(edges.neighbour[order[firsts]], np.arange(edges.n_nodes + 1)),
            edges.relation[order[firsts]],
            np.append(firsts, len(order)).astype(np.uint64),
            edges.entity[order].astype(np.uint32),
            edges.weight[order],
        )


def _count_alike(first: Ints, second: Ints) -> Ints:
    _, group, sizes = np.unique(pair_keys(first, second), return_inverse=True, return_counts=True)
    return sizes[group]
