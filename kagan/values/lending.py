"""Values that sit a node or two away: an address node's street belongs to the shop that has the address."""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Ints, distinct_rows, pair_keys
from kagan.data.graph import Structure

# A hub would otherwise hold the values of all its neighbours.
_MOST_FOR_AN_ATTRIBUTE, _MOST_LENT = 24, 96
_MOSTLY = 0.7


@dataclass(frozen=True)
class Holdings:
    """`rows` is (n, 3): entity, path and value. A path is a row of `paths`: two relations, or -1, and an attribute.

    A path that `is_linked` ends at the name of a neighbour that others share.
    """

    rows: Ints
    paths: Ints
    is_linked: np.ndarray


def lend(graph: Structure, rows: Ints, lendable: np.ndarray, names: np.ndarray) -> Holdings:
    """`rows`, which are (entity, attribute, value), and what each entity borrows from the nodes that it points at.

    Where a relation mostly points at nodes that nothing else does, those nodes are parts of their owners. They lend
    all their `lendable` attributes, and pass on what they have borrowed. Others lend only those marked in `names`.
    """
    edges = graph.triples[graph.triples[:, 0] != graph.triples[:, 2]]
    is_sole = np.bincount(edges[:, 2], minlength=graph.n_entities)[edges[:, 2]] == 1
    is_owned = (np.bincount(edges[:, 1], is_sole) >= _MOSTLY * np.bincount(edges[:, 1]))[edges[:, 1]]
    # Columns: entity, linked, first relation, second relation, attribute, value.
    own = np.insert(rows, [1, 1, 1], [0, -1, -1], axis=1)
    named = own[names[own[:, 4]]]
    named[:, 1] = 1
    parts = np.concatenate([own[lendable[own[:, 4]]], named[~lendable[named[:, 4]]]])
    near = np.concatenate([_borrowed(edges[is_owned], parts), _borrowed(edges[~is_owned], named)])
    held = np.concatenate([own, near, _borrowed(edges[is_owned], near)])
    # A blank node that has lent its values must not compete with its owner.
    held = held[~np.isin(held[:, 0], np.intersect1d(graph.blank, edges[is_owned, 2]))]
    keys = np.unique(pair_keys(2 * (held[:, 2] + 1) + held[:, 1], held[:, 3] + 1), return_inverse=True)[1]
    _, firsts, path = np.unique(pair_keys(keys, held[:, 4]), return_index=True, return_inverse=True)
    paths, is_linked = held[firsts, 2:5], held[firsts, 1] == 1
    table = distinct_rows(np.stack([held[:, 0], path, held[:, 5]], axis=1).astype(np.int32))
    table = table[_places(pair_keys(table[:, 0], table[:, 1])) < _MOST_FOR_AN_ATTRIBUTE]
    is_lent = paths[table[:, 1], 0] >= 0
    is_kept = ~is_lent
    is_kept[is_lent] = _places(table[is_lent, 0]) < _MOST_LENT
    return Holdings(table[is_kept], paths, is_linked)


def _borrowed(edges: Ints, held: Ints) -> Ints:
    """For each edge, its tail's rows of `held`, now its head's and one relation further away."""
    held = held[np.argsort(held[:, 0], kind="stable")]
    first, last = (np.searchsorted(held[:, 0], edges[:, 2], side) for side in ("left", "right"))
    edge = np.repeat(np.arange(len(edges)), np.minimum(last - first, _MOST_LENT))
    borrowed = held[first[edge] + _places(edge)]
    borrowed[:, 3] = borrowed[:, 2]
    borrowed[:, [0, 2]] = edges[edge, :2]
    return borrowed


def _places(keys: Ints) -> Ints:
    """Each of the sorted keys' place among its equals."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)
