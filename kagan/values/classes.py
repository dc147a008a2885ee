"""Stated types: where a person has always matched a person, one does not match a place.

A type is whatever sorts most entities into a few classes, by an edge or by a value, so nothing hangs on its name.
"""

import numpy as np
from scipy import sparse

from kagan.arrays import Ints, pair_keys
from kagan.data.graph import Structure
from kagan.values.profiles import Profiles

_MOST_CLASSES = 64  # One bit each.
_LEAST_MEMBERS = 8
# A type is stated for this share of the entities, and its classes have this many members on average.
_COVERAGE, _CLASS_SIZE = 0.6, 15
_NEARLY_ALWAYS = 0.8


def memberships(graph: Structure, profiles: Profiles) -> sparse.csr_array:
    """(entities, classes) 1 where an entity is in one of the largest classes."""
    own = profiles.paths[profiles.path, 0] < 0
    entity = np.concatenate([graph.triples[:, 0], profiles.entity[own]])
    way = np.concatenate([graph.triples[:, 1], graph.n_relations + profiles.path[own]])
    end = np.concatenate([graph.triples[:, 2], profiles.item[own]])
    stated = np.flatnonzero((np.bincount(way) >= _COVERAGE * len(graph.named))[way])
    keys, group, sizes = np.unique(pair_keys(way[stated], end[stated]), return_inverse=True, return_counts=True)
    is_type = (np.bincount(keys >> 32, sizes) >= _CLASS_SIZE * np.bincount(keys >> 32))[keys >> 32]
    largest = np.argsort(-sizes * is_type, kind="stable")[: min(_MOST_CLASSES, int(is_type.sum()))]
    cells = np.ones(len(stated), np.float32), (entity[stated], group)
    return sparse.csr_array(cells, shape=(graph.n_entities, len(keys)))[:, largest]


def class_bits(source: sparse.csr_array, target: sparse.csr_array, pairs: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Two (entities, 2) uint64 arrays: the classes that an entity is in, and those that its match should be in."""
    matched = source[pairs[:, 0]], target[pairs[:, 1]]
    together = (matched[0].T @ matched[1]).toarray()

    def bits(members: sparse.csr_array, sizes: np.ndarray, together: np.ndarray) -> np.ndarray:
        implies = (together >= _NEARLY_ALWAYS * sizes[:, None]) & (sizes[:, None] >= _LEAST_MEMBERS)
        rows, classes = members.nonzero()
        packed = np.zeros((members.shape[0], 2), np.uint64)
        own, theirs = (np.uint64(1) << np.arange(count, dtype=np.uint64) for count in together.shape)
        np.bitwise_or.at(packed, rows, np.stack([own, implies @ theirs], axis=1)[classes])
        return packed

    return bits(source, matched[0].sum(axis=0), together), bits(target, matched[1].sum(axis=0), together.T)
