"""What a method may look at, and the one place where values and identifiers are handed to it."""

from typing import Literal, cast, get_args

import numpy as np

from kagan.data.graph import Graph
from kagan.data.identifiers import is_iri, spelt_names
from kagan.data.values import Values
from kagan.errors import unknown_name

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
    values, ids = graph.values, graph.structure.named.tolist()
    labels = [graph.entities[index] for index in ids]
    rows = [(index, values.name_attribute, name) for index, name in zip(ids, spelt_names(labels), strict=True) if name]
    rows += [
        (index, values.iri_attribute, label)
        for index, label in zip(ids, labels, strict=True)
        if label in other.entity_ids and is_iri(label)
    ]
    entities, attributes = (np.array([row[place] for row in rows], np.int32) for place in range(2))
    return values.extended(entities, attributes, [row[2] for row in rows])
