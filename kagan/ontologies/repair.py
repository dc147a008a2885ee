"""Dropping the matches that would make a class unsatisfiable.

A class is unsatisfiable if it lies within two that are disjoint. Matches are added to both hierarchies as equivalences,
and one that would bring that about is left out. The likely ones that contradict few others come first, so that one
wrong match of two broad classes does not cost all those below it. Restrictions on properties are not reasoned with.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product

import numpy as np

from kagan.ontologies.axioms import grouped
from kagan.ontologies.ontology import Ontology
from kagan.runtime.arrays import Floats, Ints


class _Hierarchy:
    """Each class has two sets of bits: the disjoint classes that it lies `within`, and those that it lies `outside`."""

    def __init__(self, subclasses: Iterable[list[int]], disjoint: list[list[int]]) -> None:
        self._below: dict[int, list[int]] = defaultdict(list)
        self._bits: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
        for lower, upper in subclasses:
            self._below[upper].append(lower)
        bit = {each: 1 << place for place, each in enumerate({each for group in disjoint for each in group})}
        outside: dict[int, int] = defaultdict(int)
        for group in disjoint:
            everyone = sum(bit[each] for each in set(group))
            for each in group:
                outside[each] |= everyone & ~bit[each]
        for each in bit:
            self._bits |= self._passed_down([each], bit[each], outside[each])

    def joins(self, first: int, second: int, *, always: bool = False) -> bool:
        """Make two classes equivalent, unless another would become unsatisfiable by it. Returns whether it did."""
        within, outside = (a | b for a, b in zip(self._bits[first], self._bits[second], strict=True))
        changes = self._passed_down([first, second], within, outside)
        if not always and any(_clash(new) and not _clash(self._bits[each]) for each, new in changes.items()):
            return False
        self._bits |= changes
        self._below[first].append(second)
        self._below[second].append(first)
        return True

    def are_disjoint(self, first: int, second: int) -> bool:
        return bool(self._bits[first][0] & self._bits[second][1])

    def within(self, upper: int) -> set[int]:
        """The classes at any depth below this one."""
        found, waiting = set[int](), [upper]
        while waiting:
            waiting += (fresh := set(self._below.get(waiting.pop(), ())) - found)
            found |= fresh
        return found

    def _passed_down(self, waiting: list[int], within: int, outside: int) -> dict[int, tuple[int, int]]:
        """The new bits of these classes and of those below them, where they change."""
        changes = {}
        while waiting:
            old = self._bits[each := waiting.pop()]
            if each not in changes and (new := (old[0] | within, old[1] | outside)) != old:
                changes[each] = new
                waiting += self._below.get(each, ())
        return changes


def _clash(bits: tuple[int, int]) -> bool:
    return bool(bits[0] & bits[1])


def incoherent(source: Ontology, target: Ontology, settled: Ints, pairs: Ints, chances: Floats) -> np.ndarray:
    """Which of the (n, 2) `pairs` of classes must go. The `settled` ones stay in any case.

    A source's likeliest pair that can stay is its match, and its others are not looked at.
    """
    is_dropped, shift = np.zeros(len(pairs), bool), len(source.kinds)
    if not (disjoint := source.disjoint + [[each + shift for each in group] for group in target.disjoint]):
        return is_dropped
    hierarchy = _Hierarchy(np.concatenate([source.subclasses, target.subclasses + shift]).tolist(), disjoint)
    pairs, waiting = pairs + np.array([0, shift]), np.argsort(-chances, kind="stable")
    priority = chances**2 / (chances + _contradicting(hierarchy, pairs, chances))
    for ours, theirs in settled.tolist():
        hierarchy.joins(ours, theirs + shift, always=True)
    while len(waiting):
        tried = waiting[np.unique(pairs[waiting, 0], return_index=True)[1]]
        for place in tried[np.argsort(-priority[tried], kind="stable")]:
            is_dropped[place] = not hierarchy.joins(*pairs[place].tolist())
        waiting = waiting[~is_dropped[waiting] & np.isin(pairs[waiting, 0], pairs[tried[is_dropped[tried]], 0])]
    return is_dropped


def _contradicting(hierarchy: _Hierarchy, pairs: Ints, chances: Floats) -> Floats:
    """For each pair, the summed chances of those with an end above or below its own, and the other end disjoint."""
    total = np.zeros(len(pairs))
    for near, far in (pairs.T.tolist(), pairs.T[::-1].tolist()):
        places = grouped(np.column_stack([near, np.arange(len(pairs))]))
        for upper, own in places.items():
            lower = [place for each in hierarchy.within(upper) - {upper} for place in places.get(each, ())]
            for first, second in product(own, lower):
                if hierarchy.are_disjoint(far[first], far[second]):
                    total[first] += chances[second]
                    total[second] += chances[first]
    return total
