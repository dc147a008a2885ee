"""Sorting and counting by small whole numbers, in linear time."""

import numpy as np

from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import kernel


def grouped(keys: Ints, n_keys: int, order: Ints | None = None) -> tuple[Ints, Ints]:
    """Where each key's group starts, and the places of `keys` group by group. Ties stay in `order`, if given."""
    order = np.arange(len(keys), dtype=np.int32) if order is None else order
    starts, places = np.zeros(n_keys + 2, np.int64), np.empty(len(keys), np.int32)
    _group(np.ascontiguousarray(keys, np.int32), order, starts, places)
    return starts[:-1], places


@kernel
def _group(keys: Ints, order: Ints, starts: Ints, places: Ints) -> None:
    for key in keys:
        starts[np.uint32(key + 2)] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for place in order:
        following = np.uint32(keys[np.uint32(place)] + 1)
        places[np.uint64(starts[following])] = place
        starts[following] += 1


def runs(firsts: Ints, lasts: Ints) -> tuple[Ints, Ints]:
    """All of `range(firsts[i], lasts[i])` for each i: the i that each number is from, and the numbers."""
    sizes = lasts - firsts
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) + (lasts - np.cumsum(sizes))[run]


def count_alike(starts: Ints, values: Ints, n_values: int) -> Ints:
    """For each place, how many in its group have its value. Group i is `values[starts[i]:starts[i + 1]]`."""
    counts = np.empty(len(values), np.int32)
    _count_alike(starts, values, np.zeros(n_values, np.int32), counts)
    return counts


@kernel
def _count_alike(starts: Ints, values: Ints, seen: Ints, counts: Ints) -> None:
    for group in range(len(starts) - 1):
        first, last = np.uint64(starts[group]), np.uint64(starts[group + 1])
        for i in range(first, last):
            seen[np.uint32(values[i])] += 1
        for i in range(first, last):
            counts[i] = seen[np.uint32(values[i])]
        for i in range(first, last):
            seen[np.uint32(values[i])] = 0
