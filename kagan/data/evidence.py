"""What a method may look at, and the one place where values and identifiers are handed to it."""

from dataclasses import replace
from typing import Literal, cast, get_args

import numpy as np

from kagan.data.graph import Graph
from kagan.data.identifiers import is_iri, spelt_names
from kagan.data.values import Values
from kagan.errors import unknown_name
from kagan.files.labels import places_in
from kagan.files.spellings import expanded

Evidence = Literal["structure", "values", "all"]
IDENTIFIER_ATTRIBUTES = ("(identifier)", "(IRI)")


def checked_evidence(name: str) -> Evidence:
    if name not in get_args(Evidence):
        raise unknown_name("evidence", name, get_args(Evidence))
    return cast(Evidence, name)


def visible_values(source: Graph, target: Graph, evidence: Evidence) -> tuple[Values, Values] | None:
    """Both graphs' values under `evidence`, or None unless each has some."""
    if evidence == "structure":
        return None
    sides = source.values, target.values
    if evidence == "all":
        sides = _with_identifiers(source, target), _with_identifiers(target, source)
    return sides if all(len(side.rows) for side in sides) else None


def _with_identifiers(graph: Graph, other: Graph) -> Values:
    values, named = graph.values, graph.structure.named
    labels = [expanded(label, {}) for label in graph.entities.texts.take(named).to_pylist()]
    rows = [
        (i, values.name_attribute, name) for i, name in zip(named.tolist(), spelt_names(labels), strict=True) if name
    ]
    shared = named[places_in(other.keys, graph.keys)[named] >= 0]
    keys = graph.keys.take(shared).to_pylist()
    rows += [(i, values.iri_attribute, key) for i, key in zip(shared.tolist(), keys, strict=True) if is_iri(key)]
    entities, attributes = (np.array([row[place] for row in rows], np.int32) for place in range(2))
    return replace(values.extended(entities, attributes, [row[2] for row in rows]), headers=graph.attributes)
