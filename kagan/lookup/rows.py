"""The rows that a packaged model is asked about: each is a known source's label, or a new record."""

from collections.abc import Iterable, Mapping
from typing import Any

from kagan.errors import InputError
from kagan.files.labels import as_text, clean_label
from kagan.lookup.records import Edge, Record, cells_of

# Beside a column for each attribute, a row may have a label, a mapping of any fields, and a list of triples.
LABEL, RECORD, EDGES = RESERVED = "source", "record", "edges"


def record_of(row: Mapping[Any, Any], id_column: str | None) -> Record:
    """A record's id is under `source`, or under the source's own `id_column`."""
    nested = row.get(RECORD)
    if not isinstance(nested, Mapping) and as_text(nested):
        raise InputError(f"`{RECORD}` must be an object of fields, not {nested!r}.")
    fields = {name: value for name, value in row.items() if name not in RESERVED}
    fields |= nested if isinstance(nested, Mapping) else {}
    own_id = as_text(fields.pop(id_column, None))
    label = clean_label(as_text(row.get(LABEL)) or own_id)
    return Record(label, cells_of(fields), _edges(row.get(EDGES), label))


def _edges(triples: Any, label: str) -> list[Edge]:
    edges = []
    for triple in (
        triples if isinstance(triples, Iterable) and not isinstance(triples, str) else filter(as_text, [triples])
    ):
        is_row = isinstance(triple, Iterable) and not isinstance(triple, str | Mapping)
        labels = [clean_label(as_text(each)) for each in triple] if is_row else []
        if len(labels) != 3 or label not in labels[::2]:
            raise InputError(
                f"An edge is [head, relation, tail], with the record's id {label!r} at one end; not {triple!r}."
            )
        head, relation, tail = labels
        edges.append(Edge(relation, tail) if head == label else Edge(relation, head, is_incoming=True))
    return edges
