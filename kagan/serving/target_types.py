"""The types that a graph states for its entities: by `rdf:type` and its like, or in a column that is called so."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from kagan.data.directory import Directory
from kagan.data.graph import Graph
from kagan.data.names import short
from kagan.runtime.arrays import Ints, indicator

# Every entity has this type, so a client can always name one.
ANY_TYPE = "entity"
_STATES_A_TYPE = re.compile("type|class|category|isa|instanceof|p31")
_STATES_A_SUPERCLASS = re.compile("subclassof|p279")


class Types:
    """`names` has each type's name by its id, the commonest first. An entity also has the types above its own."""

    def __init__(self, graph: Graph) -> None:
        triples, rows, directory = graph.structure.triples, graph.values.rows, Directory(graph)
        by_edge = triples[_called(graph.relations, _STATES_A_TYPE)[triples[:, 1]]]
        by_edge = by_edge[graph.structure.is_named[by_edge[:, 2]]]
        by_value = rows[_called(graph.attributes, _STATES_A_TYPE)[rows[:, 1]]]
        upward = triples[_called(graph.relations, _STATES_A_SUPERCLASS)[triples[:, 1]]]
        upward = upward[graph.structure.is_named[upward[:, 2]]]
        classes, texts = np.unique(np.append(by_edge[:, 2], upward[:, ::2])).astype(int), np.unique(by_value[:, 2])
        ids = [*graph.entities.texts.take(classes).to_pylist(), *graph.values.texts.take(texts).to_pylist()]
        names = [*map(directory.name, classes), *ids[len(classes) :]]
        places = np.append(
            np.searchsorted(classes, by_edge[:, 2]), len(classes) + np.searchsorted(texts, by_value[:, 2])
        )
        self._stated = indicator(np.append(by_edge[:, 0], by_value[:, 0]), places, (len(graph.entities), len(ids)))
        self._ids, self._places, self._below = ids, defaultdict(list), defaultdict(list)
        for place, label in enumerate(ids):
            self._places[label].append(place)
        for lower, upper in np.searchsorted(classes, upward[:, ::2]).tolist():
            self._below[upper].append(lower)
        sizes = self._stated.sum(axis=0)
        is_inhabited = sizes > 0
        is_inhabited[list(self._reached(np.flatnonzero(is_inhabited).tolist(), _inverted(self._below)))] = True
        order = [place for place in np.argsort(-sizes, kind="stable") if is_inhabited[place]]
        self.names = {ANY_TYPE: "Any entity"} | {ids[place]: names[place] for place in order}

    def of(self, entity: int) -> list[str]:
        """The ids of the types that are stated for it."""
        own = self._stated.indices[slice(*self._stated.indptr[entity : entity + 2])]
        return [self._ids[place] for place in own] or [ANY_TYPE]

    def admit(self, entities: Ints, wanted: list[str], *, needs_all: bool) -> np.ndarray:
        """Which of the `entities` have any of the `wanted` types, or all. With none wanted, every one does."""
        if not wanted:
            return np.ones(len(entities), bool)
        stated: sparse.csr_array = self._stated[entities.clip(0)]
        has = [
            (stated[:, sorted(self._reached(self._places.get(each, []), self._below))].sum(axis=1) > 0)
            | (each == ANY_TYPE)
            for each in wanted
        ]
        return np.all(has, axis=0) if needs_all else np.any(has, axis=0)

    @staticmethod
    def _reached(first: list[int], steps: dict[int, list[int]]) -> set[int]:
        reached, waiting = set(first), list(first)
        while waiting:
            fresh = set(steps.get(waiting.pop(), ())) - reached
            reached |= fresh
            waiting += fresh
        return reached


def _inverted(steps: dict[int, list[int]]) -> dict[int, list[int]]:
    inverse = defaultdict(list)
    for start, ends in steps.items():
        for end in ends:
            inverse[end].append(start)
    return inverse


def _called(labels: Iterable[str], pattern: re.Pattern[str]) -> np.ndarray:
    plain = (re.sub(r"[\W_]", "", short(label).rpartition(":")[2].casefold()) for label in labels)
    return np.array([bool(pattern.fullmatch(name)) for name in plain], bool)
