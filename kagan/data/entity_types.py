"""The types that a graph states for its entities: by `rdf:type` and its like, or in a column that is called so."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from kagan.data.directory import Directory
from kagan.data.graph import Graph
from kagan.data.names import plain_name, short
from kagan.data.value_types import local_name
from kagan.errors import InputError, unknown_name
from kagan.files.namespaces import STANDARD_PREFIXES
from kagan.files.options import ReadOptions
from kagan.files.spellings import key_of
from kagan.runtime.arrays import Ints, indicator

# Every entity has this type, so a client can always name one.
ANY_TYPE = "entity"
_STATES_A_TYPE = re.compile("type|class|category|isa|instanceof|p31")
_STATES_A_SUPERCLASS = re.compile("subclassof|p279")
_NO_TYPES = (
    "--only-type needs entities with types: an rdf:type, or a relation or column called type, class or category."
)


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
        self._prefixes = graph.prefixes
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

    def called(self, name: str) -> list[str]:
        """The ids of the types that a user means by an IRI, a CURIE, the end of an IRI or a label."""
        ids = [each for each in self.names if each != ANY_TYPE or each in self._places]
        prefixes = {**STANDARD_PREFIXES, **self._prefixes}
        exact = [each for each in ids if key_of(each, prefixes) == key_of(name, prefixes)]
        return exact or [each for each in ids if name in (self.names[each], local_name(each), each.partition(":")[2])]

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

    def members(self, wanted: Sequence[str]) -> np.ndarray:
        """(entities,) whether each has any of the types that are `called` so."""
        ids = [each for name in wanted for each in self.called(name)]
        return self.admit(np.arange(self._stated.shape[0]), ids, needs_all=False) & bool(ids)

    @staticmethod
    def _reached(first: list[int], steps: dict[int, list[int]]) -> set[int]:
        reached, waiting = set(first), list(first)
        while waiting:
            fresh = set(steps.get(waiting.pop(), ())) - reached
            reached |= fresh
            waiting += fresh
        return reached


def only_types(graph: Graph) -> tuple[str, ...]:
    """The classes whose entities alone are to be matched; none if all are."""
    return tuple((graph.read_as and graph.read_as.only_types) or ())


def with_only_types(source: Graph, target: Graph, options: Mapping[str, ReadOptions]) -> tuple[Graph, Graph]:
    """The graphs with the `only_types` of their options. A class that both are given need only be in one.

    A graph that has none of its classes is left whole.
    """
    graphs = {"source": source, "target": target}
    stated = {side: _listed(options[side].only_types) for side in graphs}
    types = {side: Types(graph) for side, graph in graphs.items() if stated[side]}
    for name in sorted({*stated["source"], *stated["target"]}):
        meant = [own for side, own in types.items() if name in stated[side]]
        if not any(own.called(name) for own in meant):
            known = sorted({short(each) for own in meant for each in own.names if each != ANY_TYPE})
            raise unknown_name("class", name, known) if known else InputError(_NO_TYPES)
    for side, own in types.items():
        present = tuple(sorted(set(filter(own.called, stated[side])))) or None
        graphs[side] = replace(graphs[side], read_as=replace(graphs[side].read_as or ReadOptions(), only_types=present))
    return graphs["source"], graphs["target"]


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _inverted(steps: dict[int, list[int]]) -> dict[int, list[int]]:
    inverse = defaultdict(list)
    for start, ends in steps.items():
        for end in ends:
            inverse[end].append(start)
    return inverse


def _called(labels: Iterable[str], pattern: re.Pattern[str]) -> np.ndarray:
    return np.array([bool(pattern.fullmatch(plain_name(label))) for label in labels], bool)
