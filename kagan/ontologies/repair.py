"""Dropping the matches that would make a class unsatisfiable.

A class is unsatisfiable if it lies within two that are disjoint. Matches are added to both hierarchies as equivalences,
the likeliest first, and one that would bring that about is left out. Restrictions on properties are not reasoned with.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from kagan.ontologies.ontology import Ontology
from kagan.runtime.arrays import Ints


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


def incoherent(source: Ontology, target: Ontology, settled: Ints, pairs: Ints) -> np.ndarray:
    """Which of the (n, 2) `pairs` of classes, given from the likeliest, must go. The `settled` ones stay in any case.

    A source's first pair that can stay is its match, and its later ones are not looked at.
    """
    is_dropped, shift = np.zeros(len(pairs), bool), len(source.kinds)
    if not (disjoint := source.disjoint + [[each + shift for each in group] for group in target.disjoint]):
        return is_dropped
    hierarchy = _Hierarchy(np.concatenate([source.subclasses, target.subclasses + shift]).tolist(), disjoint)
    for ours, theirs in settled.tolist():
        hierarchy.joins(ours, theirs + shift, always=True)
    matched = set()
    for place, (ours, theirs) in enumerate(pairs.tolist()):
        if ours in matched:
            continue
        if hierarchy.joins(ours, theirs + shift):
            matched.add(ours)
        else:
            is_dropped[place] = True
    return is_dropped
