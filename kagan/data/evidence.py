"""What a method may look at, and the one place where values and identifiers are handed to it."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Literal, cast, get_args

import numpy as np

from kagan.data.graph import Files, Graph
from kagan.data.identifiers import is_iri, spelt_names
from kagan.data.values import Values
from kagan.errors import unknown_name
from kagan.files.labels import Texts, numbered, places_in
from kagan.files.spellings import expanded, keys_of
from kagan.runtime.arrays import Ints

Evidence = Literal["structure", "values", "all"]
IDENTIFIER_ATTRIBUTES = ("(identifier)", "(IRI)")
_Texts = Iterable[tuple[int, str]]
"""Entities, each with a text."""


def checked_evidence(name: str) -> Evidence:
    if name not in get_args(Evidence):
        raise unknown_name("evidence", name, get_args(Evidence))
    return cast(Evidence, name)


def visible_values(source: Graph, target: Graph, evidence: Evidence) -> tuple[Values, Values] | None:
    """Both graphs' values under `evidence`, or None unless each has some."""
    if evidence == "structure":
        return None
    sides = source.values, target.values
    if evidence == "all" and source.files:
        sides = (pooled := _with_identifiers(source, *_identifiers_in_pool(source, source.files))), pooled
    elif evidence == "all":
        sides = (
            _with_identifiers(source, *_identifiers(source, target)),
            _with_identifiers(target, *_identifiers(target, source)),
        )
    return sides if all(len(side.rows) for side in sides) else None


def _identifiers(graph: Graph, other: Graph) -> tuple[_Texts, _Texts]:
    """The names that the labels spell, and the keys that the `other` graph has too."""
    named = graph.structure.named
    shared = named[places_in(other.keys, graph.keys)[named] >= 0]
    return _names(named, graph.entities.texts), zip(shared.tolist(), graph.keys.take(shared).to_pylist(), strict=True)


def _identifiers_in_pool(pool: Graph, files: Files) -> tuple[_Texts, _Texts]:
    """The same, file by file."""
    ids, named = files.ids(pool.entities.texts), pool.structure.named
    keys, places = numbered(keys_of(ids, pool.prefixes))
    shared = named[np.bincount(places)[places[named]] > 1]
    names = chain(*(_names(named[files.own[named] == file], ids) for file in range(len(files.names))))
    return names, zip(shared.tolist(), keys.take(places[shared]).to_pylist(), strict=True)


def _names(entities: Ints, labels: Texts) -> _Texts:
    spelt = spelt_names([expanded(label, {}) for label in labels.take(entities).to_pylist()])
    return zip(entities.tolist(), spelt, strict=True)


def _with_identifiers(graph: Graph, names: _Texts, shared_keys: _Texts) -> Values:
    values = graph.values
    rows = [(i, values.name_attribute, name) for i, name in names if name]
    rows += [(i, values.iri_attribute, key) for i, key in shared_keys if is_iri(key)]
    entities, attributes = (np.array([row[place] for row in rows], np.int32) for place in range(2))
    return replace(values.extended(entities, attributes, [row[2] for row in rows]), headers=graph.attributes)
