"""The answers for new records as a table, with a report on what could be used of them."""

import json
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.lookup.columns import Columns
from kagan.lookup.records import Answer, Record
from kagan.matching.labelling import match_schema

_REPORT_KEY = b"kagan.lookup"
_MOST_LISTED = 12


def report_on(records: Sequence[Record], answers: Sequence[Answer], columns: Columns) -> dict[str, Any]:
    """Raises `InputError` if nothing of any record could be used."""
    used = list(dict.fromkeys(column for answer in answers for column in answer.used))
    given = dict.fromkeys(column for record in records for column in record.columns())
    unused = [column for column in given if not columns.is_of_use(column)]
    if records and not used and len(unused) == len(given):
        source, uses = columns.source, []
        if attributes := sorted(columns.label(each) for each in columns.telling if each < len(source.attributes)):
            uses.append(f"the columns {listed(attributes)}")
        if relations := sorted(filter(columns.is_of_use, source.relations)):
            uses.append(f"edges to sources that it knows, with relations such as {listed(relations[:3])}")
        have = f"They have {listed(unused)}" if unused else "They have only labels"
        goes_by = ", or by ".join(uses) or "the names in labels"
        raise InputError(f"The model can use nothing of these records. {have}, and it goes by {goes_by}.")
    return {"records": len(records), "used": used, "unused": unused}


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more


def answer_table(
    source: Graph, target: Graph, records: Sequence[Record], answers: Sequence[Answer], report: dict[str, Any]
) -> pa.Table:
    rows = [
        (record.label or str(record.number), target.entities[found], score, rank, "; ".join(answer.used), why)
        for record, answer in zip(records, answers, strict=True)
        for rank, (found, score, why) in enumerate(answer.candidates, 1)
    ]
    schema = match_schema(source, target).append(pa.field("used", pa.string()))
    schema = schema.append(pa.field("explanation", pa.string()))
    schema = schema.with_metadata({**(schema.metadata or {}), _REPORT_KEY: json.dumps(report)})
    return pa.table([[row[place] for row in rows] for place in range(len(schema))], schema=schema)


def report_of(table: pa.Table) -> dict[str, Any]:
    """What `answer_table` was given."""
    return json.loads(table.schema.metadata[_REPORT_KEY])
