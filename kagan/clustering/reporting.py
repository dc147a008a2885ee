"""A pool's clusters in the user's own terms: numbered, and as a table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.clustering.clusters import Clusters
from kagan.clustering.numbering import NO_CLUSTER, numbered
from kagan.data.entity_types import Types, only_types
from kagan.data.graph import Graph
from kagan.data.pool import same_records
from kagan.files.labels import texts_of
from kagan.runtime.arrays import Ints


def for_people(found: Clusters, pool: Graph, earlier: tuple[Graph, Clusters] | None) -> Clusters:
    """Numbered in the order of the files' names and the records' ids, but for the numbers of an `earlier` model."""
    is_wanted = pool.structure.is_named & (Types(pool).members(wanted) if (wanted := only_types(pool)) else True)
    order = _in_order(pool, np.flatnonzero(is_wanted))[0]
    if earlier is None:
        return numbered(found, order)
    return numbered(found, order, earlier_numbers(pool, *earlier), earlier[1].n_issued)


def earlier_numbers(pool: Graph, earlier: Graph, clusters: Clusters) -> Ints:
    """The number that each record of the `pool` had in the `earlier` one."""
    return np.append(clusters.numbers, NO_CLUSTER)[same_records(pool, earlier)]


def cluster_table(pool: Graph, clusters: Clusters) -> pa.Table:
    order, table = _in_order(pool, np.flatnonzero(clusters.numbers > NO_CLUSTER))
    scores = clusters.scores[order].astype(np.float64)
    return table.append_column("cluster", pa.array(clusters.numbers[order])).append_column("score", pa.array(scores))


def _in_order(pool: Graph, records: Ints) -> tuple[Ints, pa.Table]:
    """The `records` by file and id, and those two columns. Of two ids, the shorter comes first, as numbers do."""
    assert pool.files is not None
    names, ids = (
        texts_of(pool.files.names).take(pool.files.own[records]),
        pool.files.ids(pool.entities.texts).take(records),
    )
    keys = pa.table({"file": names, "length": pc.utf8_length(ids), "id": ids})
    order = pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]).to_numpy()
    return records[order], pa.table({"file": names.cast(pa.string()), "id": ids.cast(pa.string())}).take(order)
