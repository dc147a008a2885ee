"""Values that sit a node or two away: an address node's street belongs to the shop that has the address."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Structure
from kagan.runtime.arrays import Ints, distinct_rows, pair_keys, places_among
from kagan.values.columns import Column

# These two bound the cost: a hub would otherwise hold the values of all its neighbours.
_MOST_ON_A_PATH = 24
_MOST_BORROWED = 96
# Set by hand: a relation leads to parts if this share of its edges end at a node that nothing else points at.
_LEAST_SOLE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Borrowing:
    """Which values an entity takes from the nodes that it points at.

    A relation that `leads_to_parts` mostly points at nodes that nothing else does. Such a node gives its owner
    each attribute that `is_shared_by_parts`, and passes on what it has borrowed. Any other neighbour gives only the
    attributes that `is_shared_by_all`, which are names.
    """

    leads_to_parts: np.ndarray
    is_shared_by_parts: np.ndarray
    is_shared_by_all: np.ndarray

    @classmethod
    def fit(cls, graph: Structure, is_shared_by_parts: np.ndarray, is_shared_by_all: np.ndarray) -> "Borrowing":
        _, relations, tails = _without_loops(graph).T
        is_sole = np.bincount(tails, minlength=graph.n_entities)[tails] == 1
        sole, uses = (np.bincount(relations, weights, graph.n_relations) for weights in (is_sole, None))
        return cls(sole >= _LEAST_SOLE_SHARE * uses, is_shared_by_parts, is_shared_by_all)

    def reached(self, graph: Structure, rows: Ints) -> Ints:
        """The (entity, attribute, value) `rows`, and all that their entities borrow.

        The columns are the entity; 1 for the name of a neighbour that others share, else 0; the first and the second
        relation on the way, or -1; the attribute; and the value.
        """
        edges = _without_loops(graph)
        is_owned = self.leads_to_parts[edges[:, 1]]
        own = np.insert(rows, [1, 1, 1], [0, -1, -1], axis=1)
        named = own[self.is_shared_by_all[own[:, 4]]]
        named[:, 1] = 1
        parts = np.concatenate([own[self.is_shared_by_parts[own[:, 4]]], named[~self.is_shared_by_parts[named[:, 4]]]])
        near = np.concatenate([_borrowed(edges[is_owned], parts), _borrowed(edges[~is_owned], named)])
        held = np.concatenate([own, near, _borrowed(edges[is_owned], near)])
        # A blank node that has given its values away must not compete with its owner.
        return held[~np.isin(held[:, 0], np.intersect1d(graph.blank, edges[is_owned, 2]))]


@dataclass(frozen=True, eq=False)
class Paths:
    """The ways in which one graph's entities have values. Each array has a place for each path.

    A row of `routes` is up to two relations (-1 for none) and an attribute. A path that `is_linked` ends at the name
    of a neighbour that others share. The last three arrays describe its attribute, as in `Column`.
    """

    n_relations: int
    routes: Ints
    is_linked: np.ndarray
    is_identifier: np.ndarray
    is_wordy: np.ndarray
    is_name: np.ndarray
    is_serial: np.ndarray

    @classmethod
    def fit(cls, reached: Ints, n_relations: int, columns: Sequence[Column]) -> "Paths":
        """The paths that occur in the rows of `Borrowing.reached`."""
        firsts = np.unique(_path_keys(reached[:, 1], reached[:, 2:5], n_relations, len(columns)), return_index=True)[1]
        routes, is_linked = reached[firsts, 2:5], reached[firsts, 1] == 1
        traits = np.array([(column.is_wordy, column.is_name, column.is_serial) for column in columns])
        is_wordy, is_name, is_serial = traits[routes[:, 2]].T.copy()
        is_identifier = routes[:, 2] >= len(columns) - len(IDENTIFIER_ATTRIBUTES)
        return cls(n_relations, routes, is_linked, is_identifier, is_wordy, is_name & ~is_linked, is_serial)

    def __len__(self) -> int:
        return len(self.routes)

    @property
    def is_borrowed(self) -> np.ndarray:
        return self.routes[:, 0] >= 0

    def cells(self, reached: Ints, n_attributes: int) -> Ints:
        """The sorted (entity, path, value) rows of `reached`. Those on paths that training never met are left out."""
        sizes = self.n_relations, n_attributes
        path = places_among(
            _path_keys(self.is_linked, self.routes, *sizes), _path_keys(reached[:, 1], reached[:, 2:5], *sizes)
        )
        table = distinct_rows(np.stack([reached[:, 0], path, reached[:, 5]], axis=1).astype(np.int32)[path >= 0])
        table = table[_places(pair_keys(table[:, 0], table[:, 1])) < _MOST_ON_A_PATH]
        is_borrowed = self.is_borrowed[table[:, 1]]
        is_kept = ~is_borrowed
        is_kept[is_borrowed] = _places(table[is_borrowed, 0]) < _MOST_BORROWED
        return table[is_kept]


def _path_keys(is_linked: np.ndarray, routes: Ints, n_relations: int, n_attributes: int) -> Ints:
    first, second, attribute = routes.T.astype(np.int64)
    return ((2 * (first + 1) + is_linked) * (n_relations + 1) + second + 1) * n_attributes + attribute


def _without_loops(graph: Structure) -> Ints:
    return graph.triples[graph.triples[:, 0] != graph.triples[:, 2]]


def _borrowed(edges: Ints, held: Ints) -> Ints:
    """For each edge, its tail's rows of `held`, now its head's and one relation further away."""
    held = held[np.argsort(held[:, 0], kind="stable")]
    first, last = (np.searchsorted(held[:, 0], edges[:, 2], side) for side in ("left", "right"))
    edge = np.repeat(np.arange(len(edges)), np.minimum(last - first, _MOST_BORROWED))
    borrowed = held[first[edge] + _places(edge)]
    borrowed[:, 3] = borrowed[:, 2]
    borrowed[:, [0, 2]] = edges[edge, :2]
    return borrowed


def _places(keys: Ints) -> Ints:
    """Each of the sorted keys' place among its equals."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)
