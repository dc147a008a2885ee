"""The merged entities as a table."""

import json
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kagan.clustering.merging import Entity, Field
from kagan.clustering.numbering import NO_CLUSTER
from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.runtime.arrays import Ints

# More cells than this could fill the memory.
_MOST_CELLS = 200_000_000


def merged_table(pool: Graph, numbers: Ints, entities: Iterable[Entity]) -> pa.Table:
    """`cluster`, each column's likeliest value, and then `records`, `conflicts` and `sources`.

    `sources` is JSON: for each column, all its values, each with the records that have it. A neighbour is shown by its
    cluster, or by its label if it has none.
    """
    labels, count = pool.entities.texts.to_pylist(), len(np.unique(numbers[numbers > NO_CLUSTER]))
    if count * (width := len(pool.attributes) + len(pool.relations)) > _MOST_CELLS:
        raise InputError(f"{count:,} entities with {width:,} columns are too many for a table. Use .ttl or .nt.")

    def shown(value: str | int) -> str:
        return (
            value if isinstance(value, str) else str(numbers[value]) if numbers[value] > NO_CLUSTER else labels[value]
        )

    columns: dict[str, list[str | None]] = defaultdict(lambda: [None] * count)
    own: dict[str, list[str | int]] = {"cluster": [], "records": [], "conflicts": [], "sources": []}
    for row, entity in zip(range(count), entities, strict=False):
        sources = {}
        for field in entity.fields:
            columns[field.column][row] = " | ".join(map(shown, _chosen(field)))
            sources[field.column] = {
                shown(value): sorted({labels[each] for each in held}) for value, held in field.holders.items()
            }
        own["cluster"].append(entity.number)
        own["records"].append(" | ".join(sorted(labels[record] for record in entity.records)))
        own["conflicts"].append("; ".join(field.column for field in entity.fields if field.is_conflict))
        own["sources"].append(json.dumps(sources, ensure_ascii=False))
    names = {
        column: _free(column, own.keys() | columns.keys()) if column in own else column for column in sorted(columns)
    }
    values = {name: pa.array(columns[column], pa.large_string()) for column, name in names.items()}
    clusters = pa.array(own.pop("cluster"), pa.int64())
    return pa.table(
        {"cluster": clusters, **values, **{name: pa.array(cells, pa.large_string()) for name, cells in own.items()}}
    )


def _chosen(field: Field) -> list[str | int]:
    """The likeliest value, and any others that one of its records has beside it."""
    with_the_best = set(next(iter(field.holders.values())))
    return [value for value, records in field.holders.items() if not with_the_best.isdisjoint(records)]


def _free(name: str, taken: set[str]) -> str:
    return _free(f"{name}_", taken) if name in taken else name
