"""Which relations correspond, judged by the matched entities that they join (as in PARIS)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.data.adjacency import Adjacency, first_edge
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import even_parts, together

# Set by hand: a relation that fits both ways about as well is symmetric, and so is the same as its inverse.
_CLEARLY_BACKWARD = 1.5


def relation_overlap(source: Adjacency, target: Adjacency, partner: Ints, confidence: Floats) -> sparse.coo_array:
    """(2R, 2R') from 0 to 1: how many of their edges between matched entities two relations share.

    `partner` and `confidence` give each source node's match; confidence 0 means none.
    """
    target_confidence = np.zeros(target.n_nodes, np.float32)
    np.maximum.at(target_confidence, partner, confidence)
    theirs = target.starts, target.relation, target.neighbour
    count = partial(_count_shared, source.by_relation, theirs, target.n_relations, partner, confidence)
    *parts, source_scale, target_scale = together(
        *(partial(count, *part) for part in even_parts(source.by_relation[0], 1 << 12, per_thread=16)),
        lambda: _scale(source, confidence),
        lambda: _scale(target, target_confidence),
    )
    rows, columns, shared = (np.concatenate(column) for column in zip(*parts, strict=True))
    overlap = np.minimum(shared * source_scale[rows] * target_scale[columns], 1)
    return sparse.coo_array((overlap, (rows, columns)), shape=(source.n_relations, target.n_relations))


class RelationMatches(NamedTuple):
    """Two (R, R') matrices. A relation also matches one that states it backwards, and is then its inverse."""

    overlaps: sparse.csr_array
    is_inverse: sparse.csr_array


def relation_matches(source: Adjacency, target: Adjacency, pairs: Ints, confidence: Floats) -> RelationMatches:
    """Given (n, 2) entity pairs."""
    partner, certainty = np.zeros(source.n_nodes, np.int32), np.zeros(source.n_nodes, np.float32)
    partner[pairs[:, 0]], certainty[pairs[:, 0]] = pairs[:, 1], confidence
    partner[-1], certainty[-1] = target.n_nodes - 1, 1
    both = relation_overlap(source, target, partner, certainty).tocsr()[: source.n_relations // 2]
    forward, backward = both[:, : target.n_relations // 2], both[:, target.n_relations // 2 :]
    return RelationMatches(forward.maximum(backward), backward > _CLEARLY_BACKWARD * forward)


def _scale(edges: Adjacency, confidence: Floats) -> Floats:
    return ((_count_matched(edges.by_relation, confidence) + 1) ** -0.5).astype(np.float32)


@kernel
def _count_matched(edges: tuple[Ints, Ints, Ints], confidence: Floats) -> Floats:
    """(2R,) each relation's edges between matched entities. A loop has no inverse."""
    starts, entity, neighbour = edges
    matched = np.zeros((2, len(starts) - 1))
    for relation in range(len(starts) - 1):
        forward = backward = 0.0
        for edge in range(starts[relation], starts[relation + 1]):
            weight = confidence[np.uint32(entity[edge])] * confidence[np.uint32(neighbour[edge])]
            forward += weight
            backward += weight * (neighbour[edge] != len(confidence) - 1)
        matched[0, relation], matched[1, relation] = forward, backward
    return matched.ravel()


@kernel
def _count_shared(
    source: tuple[Ints, Ints, Ints],
    target: tuple[Ints, Ints, Ints],
    n_columns: int,
    partner: Ints,
    confidence: Floats,
    first: int,
    last: int,
) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and counts for the relations `first:last` and their inverses."""
    relation_starts, entity, neighbour = source
    starts, target_relation, target_neighbour = target
    n_forward, half = len(relation_starts) - 1, n_columns // 2
    sums, touched = np.zeros((n_columns, 2), np.float32), np.empty(n_columns + 1, np.int32)
    rows, columns, counts = [np.int32(0)][:0], [np.int32(0)][:0], [np.float32(0)][:0]
    for relation in range(first, last):
        n_touched = 0
        for edge in range(relation_starts[relation], relation_starts[relation + 1]):
            weight = confidence[entity[edge]] * confidence[neighbour[edge]]
            if weight == 0:
                continue
            near, far = partner[entity[edge]], partner[neighbour[edge]]
            is_loop = far == len(starts) - 2
            # The same edges are found from either end, and sooner from the one that has fewer.
            is_turned = not is_loop and starts[far + 1] - starts[far] < starts[near + 1] - starts[near]
            if is_turned:
                near, far = far, near
            found = first_edge(starts, target_neighbour, near, far)
            while found < starts[near + 1] and target_neighbour[found] == far:
                column = (target_relation[found] + half * is_turned) % n_columns
                touched[n_touched] = column
                n_touched += sums[column, 0] == 0
                sums[column, 0] += weight
                sums[column, 1] += weight * (not is_loop)
                found += 1
        for column in touched[:n_touched]:
            for way in range(2):
                if sums[column, way] > 0:
                    rows.append(np.int32(relation + way * n_forward))
                    columns.append(np.int32((column + way * half) % n_columns))
                    counts.append(sums[column, way])
                sums[column, way] = 0
    return np.array(rows, np.int32), np.array(columns, np.int32), np.array(counts, np.float32)
