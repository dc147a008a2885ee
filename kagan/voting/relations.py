"""Which relations correspond, judged by the matched entities that they join (as in PARIS)."""

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.voting.edges import Edges


def relation_overlap(source: Edges, target: Edges, partner: Ints, confidence: Floats) -> Floats:
    """(2R, 2R') from 0 to 1: how many of their edges between matched entities two relations share.

    `partner` and `confidence` give each source node's match; confidence 0 means none.
    """
    target_confidence = np.zeros(target.n_nodes, np.float32)
    np.maximum.at(target_confidence, partner, confidence)
    shared = np.zeros((source.n_relations, target.n_relations), np.float32)
    _count_shared(
        (source.entity, source.relation, source.neighbour),
        (target.starts, target.relation, target.neighbour),
        partner,
        confidence,
        shared,
    )
    shared *= _scale(source, confidence)[:, None]
    shared *= _scale(target, target_confidence)
    return np.minimum(shared, 1, out=shared)


def relation_matches(source: Edges, target: Edges, pairs: Ints, confidence: Floats) -> sparse.csr_array:
    """(R, R') overlaps given (n, 2) entity pairs. A relation also matches one that states it backwards."""
    partner, certainty = np.zeros(source.n_nodes, np.int32), np.zeros(source.n_nodes, np.float32)
    partner[pairs[:, 0]], certainty[pairs[:, 0]] = pairs[:, 1], confidence
    partner[-1], certainty[-1] = target.n_nodes - 1, 1
    forward = relation_overlap(source, target, partner, certainty)[: source.n_relations // 2]
    return sparse.csr_array(np.maximum(*np.hsplit(forward, 2)))


def _scale(edges: Edges, confidence: Floats) -> Floats:
    matched = np.bincount(edges.relation, confidence[edges.entity] * confidence[edges.neighbour], edges.n_relations)
    return ((matched + 1) ** -0.5).astype(np.float32)


@kernel
def _count_shared(
    source: tuple[Ints, Ints, Ints], target: tuple[Ints, Ints, Ints], partner: Ints, confidence: Floats, shared: Floats
) -> None:
    entity, relation, neighbour = source
    starts, target_relation, target_neighbour = target
    for edge in range(len(entity)):
        weight = confidence[entity[edge]] * confidence[neighbour[edge]]
        if weight == 0:
            continue
        low, end = starts[partner[entity[edge]]], starts[partner[entity[edge]] + 1]
        wanted, high = partner[neighbour[edge]], end
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if target_neighbour[middle] < wanted else (low, middle)
        while low < end and target_neighbour[low] == wanted:
            shared[relation[edge], target_relation[low]] += weight
            low += 1
