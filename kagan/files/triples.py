"""Triples as numbers beside their distinct terms, which is what every reader of graphs gives."""

import json
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.files.labels import BLANK_SPACE, Texts, changed, numbered, texts_of
from kagan.files.spellings import Prefixes
from kagan.runtime.arrays import Ints

NAME, BLANK, LITERAL = 0, 1, 2
_BATCH = 1 << 16
LITERAL_PATTERN = r'(?s)^"(.*)"(?:@[A-Za-z][\w-]*|\^\^\S+)?$'


@dataclass
class Triples:
    """`ids` is (n, 3), into the clean, distinct `terms`. Literals and blank nodes are spelt as in N-Triples.

    `kinds` says which terms those are. `properties` are (entity, attribute, text) values that came beside the edges.
    `decomposed` has the file's own spelling of each IRI whose accents were composed in cleaning.
    """

    origin: str
    terms: Texts
    kinds: np.ndarray
    ids: Ints
    numbers: Ints
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    is_rdf: bool = False
    prefixes: Prefixes = field(default_factory=dict)
    properties: list[tuple[str, str, str]] = field(default_factory=list)
    decomposed: dict[str, str] = field(default_factory=dict)

    def with_iris_as_written(self) -> "Triples":
        """To RDF, an IRI with composed accents names another thing than the one without."""
        if not self.decomposed:
            return self
        were_changed = pc.is_in(self.terms, texts_of(list(self.decomposed)))
        return replace(self, terms=changed(self.terms, were_changed, self.decomposed.__getitem__))

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(self.terms.take(column).to_pylist() for column in self.ids.T.copy()), strict=True))


def merged(before: Texts, labels: Texts, ids: Ints) -> tuple[Texts, Ints, Ints]:
    """Once the terms `before` have become `labels`: the distinct ones, the new `ids`, and each term's new place."""
    if labels.equals(before):
        return before, ids, np.arange(len(labels))
    distinct, places = numbered(labels)
    return distinct, ids if len(distinct) == len(labels) else places[ids], places


def literal_text(cell: str) -> str | None:
    """The text of a literal that is spelt as in N-Triples, as exports to tables have them; else None."""
    return _unescaped(match[1]) if cell.startswith('"') and (match := re.match(LITERAL_PATTERN, cell)) else None


def literal_texts(literals: Texts) -> Texts:
    """`literal_text` of each, trimmed."""
    parts = [texts_of([])]
    for start in range(0, len(literals), _BATCH):
        closed = pc.list_element(pc.split_pattern(literals[start : start + _BATCH], '"', max_splits=1, reverse=True), 0)
        texts = pc.binary_replace_slice(closed, 0, 1, "")
        parts.append(pc.utf8_trim(changed(texts, pc.match_substring(texts, "\\"), _unescaped), BLANK_SPACE))
    return pa.concat_arrays(parts)


def literal_languages(literals: Texts) -> tuple[Ints, tuple[str, ...]]:
    """Each literal's place among the languages, or -1; and those, in lower case and without their regions."""
    suffixes = [
        pc.list_element(pc.split_pattern(literals[start : start + _BATCH], '"', max_splits=1, reverse=True), 1)
        for start in range(0, len(literals), _BATCH)
    ]
    distinct, places = numbered(pa.concat_arrays([texts_of([]), *suffixes]))
    own = [each[1:].partition("-")[0].lower() if each.startswith("@") else "" for each in distinct.to_pylist()]
    tags = sorted(set(own) - {""})
    return np.array([tags.index(tag) if tag else -1 for tag in own], np.int32)[places], tuple(tags)


def _unescaped(text: str) -> str:
    try:
        return json.loads(f'"{text}"', strict=False).encode(errors="replace").decode()
    except ValueError:
        return text
