"""Stated types: where a person has always matched a person, one does not match a place.

A type is whatever sorts most entities into a few classes, by an edge or by a value, so nothing hangs on its name.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Ints, indicator, pair_keys, places_among
from kagan.values.profiles import Profiles

_MOST_CLASSES = 64  # One bit each.
# Set by hand: a type is stated for this share of the entities, and its classes have this many members on average.
_LEAST_COVERAGE = 0.6
_LEAST_MEAN_SIZE = 15
# Set by hand: a class implies another if it has this many matched members, and this share of their matches are in that.
_LEAST_MATCHED_MEMBERS = 8
_LEAST_IMPLIED_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Classes:
    """The keys of one graph's largest classes. A key is the relation or path that states a type, and its value."""

    keys: Ints

    @classmethod
    def fit(cls, profiles: Profiles) -> "Classes":
        _, way, end = _statements(profiles)
        is_stated = (np.bincount(way) >= _LEAST_COVERAGE * len(profiles.graph.named))[way]
        keys, sizes = np.unique(pair_keys(way[is_stated], end[is_stated]), return_counts=True)
        is_type = (np.bincount(keys >> 32, sizes) >= _LEAST_MEAN_SIZE * np.bincount(keys >> 32))[keys >> 32]
        return cls(keys[np.argsort(-sizes * is_type, kind="stable")[: min(_MOST_CLASSES, int(is_type.sum()))]])

    def transform(self, profiles: Profiles) -> sparse.csr_array:
        """(entities, classes) 1 where an entity is a member."""
        entity, way, end = _statements(profiles)
        shape = profiles.graph.n_entities, len(self.keys)
        return indicator(entity, places_among(self.keys, pair_keys(way, end)), shape)


def _statements(profiles: Profiles) -> tuple[Ints, Ints, Ints]:
    """Each edge and each entity's own value, as an entity, a relation or path, and the id of its end in training."""
    graph, own = profiles.graph, ~profiles.paths.is_borrowed[profiles.path]
    return (
        np.concatenate([graph.triples[:, 0], profiles.entity[own]]),
        np.concatenate([graph.triples[:, 1], graph.n_relations + profiles.path[own]]),
        np.concatenate([profiles.known_as[graph.triples[:, 2]], profiles.known_value[profiles.value[own]]]),
    )


def implied_classes(source: sparse.csr_array, target: sparse.csr_array, pairs: Ints) -> list[np.ndarray]:
    """For each class of either side, the other side's classes that its members' matches are in, as uint64 bits."""
    matched = source[pairs[:, 0]], target[pairs[:, 1]]
    together = (matched[0].T @ matched[1]).toarray()

    def implied(sizes: np.ndarray, together: np.ndarray) -> np.ndarray:
        implies = (together >= _LEAST_IMPLIED_SHARE * sizes[:, None]) & (sizes[:, None] >= _LEAST_MATCHED_MEMBERS)
        return implies @ _bits(together.shape[1])

    return [implied(matched[0].sum(axis=0), together), implied(matched[1].sum(axis=0), together.T)]


def class_bits(members: sparse.csr_array, implied: np.ndarray) -> np.ndarray:
    """(entities, 2) uint64: the classes that an entity is in, and those that its match should be in."""
    rows, classes = members.nonzero()
    packed = np.zeros((members.shape[0], 2), np.uint64)
    np.bitwise_or.at(packed, rows, np.stack([_bits(len(implied)), implied], axis=1)[classes])
    return packed


def _bits(count: int) -> np.ndarray:
    return np.uint64(1) << np.arange(count, dtype=np.uint64)
