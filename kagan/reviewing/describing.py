"""A few words by which a person can tell an entity, even one whose label is only a number or a UUID."""

import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import chain, islice

import numpy as np

from kagan.data.directory import Directory
from kagan.data.entity_types import ANY_TYPE, Types
from kagan.data.graph import Graph
from kagan.data.names import PART_OF_A_NAME, UNNAMED, name_ranks, plain_name, short
from kagan.runtime.arrays import pair_keys

_HEX_RUN = re.compile(r"(?<![a-z])(?=[a-f-]*\d)[0-9a-f-]{6,}(?![a-z])", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{3}|[^\0-\u2e7f]")
# A column called only this may hold part of a name. That is enough to describe an entity, but not to look one up.
_BARE_NAME_PART = re.compile("first|given|middle|last|family")
# Set by hand: a description has this many texts of about this length. They are looked for this many edges away, and
# not beyond an entity with more edges than this, whose neighbours say nothing of each other.
_TEXTS = 3
_LONGEST_TEXT = 60
_FURTHEST = 3
_HUB_DEGREE = 40


class Describer(Directory):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        is_part = np.array([bool(_BARE_NAME_PART.fullmatch(plain_name(each))) for each in graph.attributes], bool)
        self.ranks = np.where(is_part, PART_OF_A_NAME, name_ranks(graph))
        self.describe = lru_cache(1 << 16)(self._describe)

    def types(self, entity: int) -> list[str]:
        return [self._types.names.get(each, each) for each in self._types.of(entity) if each != ANY_TYPE]

    def fields(self, entity: int) -> dict[str, list[str]]:
        """All of its values, whole, by their attributes' labels."""
        fields: dict[str, list[str]] = {}
        for _, attribute, text in self._values_of(entity).tolist():
            fields.setdefault(self.graph.attributes[attribute], []).append(self.graph.values.texts[text].as_py())
        return fields

    def neighbours(self, entity: int) -> dict[int, list[int]]:
        """By relation. Those that point at the entity are numbered after all others."""
        edges, found = self.graph.structure.adjacency, dict[int, list[int]]()
        own = slice(*edges.starts[entity : entity + 2])
        for relation, neighbour in zip(edges.relation[own].tolist(), edges.neighbour[own].tolist(), strict=True):
            found.setdefault(relation, []).append(entity if neighbour == len(self.graph.entities) else neighbour)
        return found

    def _describe(self, entity: int) -> str:
        """Its name; or else its label, if that has a word; or else its type with the nearest names and its values."""
        if name := self._stated_name(entity):
            return name
        if not len(self.graph.values.rows) or self._has_a_word(entity):
            return self.name(entity)
        texts = dict.fromkeys(
            map(_shortened, islice(chain(self._nearest_names(entity), self._telling(entity)), _TEXTS))
        )
        kind = "".join(self.types(entity)[:1])
        return ": ".join(filter(None, [kind, " · ".join(text for text in texts if text != kind)])) or self.name(entity)

    def _stated_name(self, entity: int) -> str:
        rows = self._values_of(entity)
        if not len(rows) or (best := self.ranks[rows[:, 1]].min()) == UNNAMED:
            return ""
        if best < PART_OF_A_NAME:
            return self.name(entity)
        parts = {self.graph.attributes[own]: text for _, own, text in rows[self.ranks[rows[:, 1]] == best].tolist()}
        texts = (self.graph.values.texts[parts[label]].as_py() for label in sorted(parts, key=_is_last_name))
        return " ".join(map(_shortened, islice(dict.fromkeys(texts), _TEXTS)))

    def _has_a_word(self, entity: int) -> bool:
        label, files = self.graph.entities[entity], self.graph.files
        own = short(label.removeprefix(files.prefix(files.own[entity])) if files else label)
        return bool(self.graph.structure.is_named[entity] and _WORD.search(_HEX_RUN.sub("", own)))

    def _telling(self, entity: int) -> Iterator[str]:
        """Its own values: words before numbers, and then those of the attributes that vary most."""
        rows = self._values_of(entity)
        texts = self.graph.values.texts.take(rows[np.argsort(-self._variety[rows[:, 1]], kind="stable"), 2]).to_pylist()
        return islice(sorted(texts, key=lambda text: not _WORD.search(_HEX_RUN.sub("", text))), _TEXTS - 1)

    def _nearest_names(self, entity: int) -> list[str]:
        """Of the named entities that are the fewest edges away: those with the longest names, which say the most."""
        degrees, seen, ring = self.graph.structure.degrees, {entity}, [entity]
        for _ in range(_FURTHEST):
            around = {each for own in ring for some in self.neighbours(own).values() for each in some}
            ring = sorted(around - seen, key=lambda each: (degrees[each], each))[:_HUB_DEGREE]
            seen, ring = seen | around, [each for each in ring if degrees[each] <= _HUB_DEGREE]
            if names := set(map(self._stated_name, ring)) - {""}:
                return sorted(names, key=lambda name: (-len(name), name))[: _TEXTS - 1]
        return []

    @cached_property
    def _types(self) -> Types:
        return Types(self.graph)

    @cached_property
    def _variety(self) -> np.ndarray:
        """(attributes,) how many distinct values each has."""
        rows = self.graph.values.rows
        return np.bincount(np.unique(pair_keys(rows[:, 1], rows[:, 2])) >> 32, minlength=len(self.graph.attributes))


def _is_last_name(label: str) -> tuple[bool, str]:
    return plain_name(label).startswith(("last", "family", "sur")), label


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1].rstrip()}…"
