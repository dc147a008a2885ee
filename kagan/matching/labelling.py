"""Between ids and the user's own labels: tables of matches, and the label that a mistyped one was meant to be."""

import difflib
import json

import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.graph import Graph
from kagan.data.labels import Labels
from kagan.files.spellings import PREFIXES_KEY
from kagan.matching.listing import Listed
from kagan.runtime.arrays import Ints

# These two bound the cost of a suggestion: up to the first, all labels are compared, and beyond it twice the second.
_MOST_COMPARED = 20_000
_SHORTLISTED = 2000
_SCHEMA = pa.schema({"source": pa.string(), "target": pa.string(), "score": pa.float64(), "rank": pa.int64()})


def spelt_like(label: str, graph: Graph) -> list[str]:
    """The most alike label, if any is. Of very many, those are compared that start or end as it does for longest."""
    labels = graph.entities.texts.take(graph.structure.named)
    if len(labels) <= _MOST_COMPARED:
        return difflib.get_close_matches(label, labels.to_pylist(), 1)
    starting = ending = labels
    for length in range(1, len(label) + 1):
        starting = (
            more if len(more := starting.filter(pc.starts_with(starting, label[:length]))) else starting[:_SHORTLISTED]
        )
        ending = more if len(more := ending.filter(pc.ends_with(ending, label[-length:]))) else ending[:_SHORTLISTED]
    return difflib.get_close_matches(label, starting[:_SHORTLISTED].to_pylist() + ending[:_SHORTLISTED].to_pylist(), 1)


def in_label_order(labels: Labels, ids: Ints) -> Ints:
    return ids[pc.sort_indices(labels.texts.take(ids)).to_numpy()]


def match_schema(source: Graph, target: Graph) -> pa.Schema:
    """With the graphs' prefixes, so that a label such as `wd:Q1` can be written as an IRI."""
    prefixes = [source.prefixes, target.prefixes]
    return _SCHEMA.with_metadata({PREFIXES_KEY: json.dumps(prefixes)}) if any(prefixes) else _SCHEMA


def match_table(source: Graph, target: Graph, listed: Listed) -> pa.Table:
    labels = source.entities.texts.take(listed.pairs[:, 0]), target.entities.texts.take(listed.pairs[:, 1])
    return pa.table([*labels, listed.scores, listed.ranks], names=_SCHEMA.names).cast(match_schema(source, target))
