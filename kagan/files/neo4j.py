"""Neo4j's CSV files, as APOC exports them and as `neo4j-admin` imports them. Both reserve some column names."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.files.labels import Texts, texts_of
from kagan.files.sheets import Batch, Sheet

NODE_ID, _NODE_LABELS = "_id", "_labels"
_SPACE = r"(?:\((?P<space>[^()]+)\))?(?:\{.*\})?"
_START, _TYPE, _END, _ID = (
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"_start|.*:START_ID{_SPACE}",
        "_type|.*:TYPE",
        rf"_end|.*:END_ID{_SPACE}",
        rf"[^:]*(?-i::ID){_SPACE}",
    )
)


def reserved_columns(header: Sequence[str]) -> list[int] | None:
    """Those of an edge's start, its type if it has one, and its end. All others are properties."""
    starts, types, ends = (
        [p for p, name in enumerate(header) if each.fullmatch(name)] for each in (_START, _TYPE, _END)
    )
    return [*starts, *types[:1], *ends] if len(starts) == len(ends) == 1 else None


def node_id_column(header: Sequence[str]) -> int | None:
    return next((place for place, name in enumerate(header) if _ID.fullmatch(name)), None)


def id_space(name: str) -> str:
    """The `Person` of a column such as `:START_ID(Person)` or `key:ID(Person)`; else nothing."""
    return next((match["space"] or "" for each in (_START, _END, _ID) if (match := each.fullmatch(name))), "")


def end_prefixes(sheet: Sheet, columns: Sequence[int]) -> tuple[str, str]:
    """What goes before the ids of the starts and of the ends: their id spaces, if one id stands in both."""
    ends = columns[0], columns[-1]
    first, second = (id_space("".join(sheet.head[0][1][place : place + 1])) for place in ends)
    if first == second:
        return "", ""
    ours, theirs = (
        pa.concat_arrays([texts_of([]), *(batch.column(place).unique() for batch in sheet.body(True))])
        for place in ends
    )
    if not pc.is_in(ours, theirs).true_count:
        return "", ""
    example = f"{first or second}:{(ours if first else theirs)[0]}"
    sheet.notes.append(f"{sheet.origin}: its two id spaces share ids, so the entities are called like {example!r}.")
    return first and f"{first}:", second and f"{second}:"


def prefixed(prefix: str, ids: Texts) -> Texts:
    return pc.binary_replace_slice(ids, 0, 0, prefix) if prefix else ids


def are_nodes(batch: Batch, header: list[str], columns: Sequence[int]) -> np.ndarray:
    """APOC exports nodes and edges as the rows of one table. A node has nothing in the edges' `columns`."""
    lengths = (pc.binary_length(batch.column(place)).to_numpy() for place in (header.index(NODE_ID), *columns))
    return (next(lengths) > 0) & (sum(lengths) == 0)


def node_properties(nodes: Batch, header: list[str]) -> list[tuple[str, str, str]]:
    key = header.index(NODE_ID)
    return [
        (row[key], name or f"column {place + 1}", cell.strip(":") if name == _NODE_LABELS else cell)
        for _, row in nodes.records()
        for place, (name, cell) in enumerate(zip(header, row, strict=False))
        if cell and place != key
    ]
