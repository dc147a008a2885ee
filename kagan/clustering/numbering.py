"""The clusters' ids, and how they carry over from an earlier model."""

import numpy as np
import pyarrow as pa

from kagan.clustering.clusters import Clusters
from kagan.runtime.arrays import Ints

KINDS = ("merged", "split", "new", "gone")
NO_CLUSTER = 0


def numbered(found: Clusters, order: Ints, before: Ints | None = None, n_issued: int = 0) -> Clusters:
    """The clusters of the records in `order`, numbered from 1 as they first come there. Others get negative ones.

    `before` has each record's earlier number, of which `n_issued` have been used. A number stays with the cluster that
    has the most of its records, and is never given to another entity.
    """
    _, firsts, own = np.unique(found.numbers[order], return_index=True, return_inverse=True)
    own = np.argsort(np.argsort(firsts))[own]
    issued = np.zeros(len(firsts), np.int64)
    if before is not None:
        links, counts = np.unique(np.column_stack([before[order], own]), axis=0, return_counts=True)
        taken = set[int]()
        for old, cluster in links[np.argsort(-counts, kind="stable")].tolist():
            if old > NO_CLUSTER and old not in taken and not issued[cluster]:
                issued[cluster] = old
                taken.add(old)
    n_new = int((is_new := issued == NO_CLUSTER).sum())
    issued[is_new] = n_issued + 1 + np.arange(n_new)
    numbers = -1 - found.numbers.astype(np.int64)
    numbers[order] = issued[own]
    return Clusters(numbers, found.scores, n_issued + n_new)


def cluster_changes(now: Ints, before: Ints, all_before: Ints) -> pa.Table:
    """`change, cluster, old_cluster, records`: how many records each change took from one cluster to another.

    `now` and `before` are today's records' numbers, and `all_before` those of all the earlier records.
    """
    has_both = (now > NO_CLUSTER) & (before > NO_CLUSTER)
    links, counts = np.unique(np.column_stack([now, before])[has_both], axis=0, return_counts=True)
    rows = []
    for kind, end in (("merged", 0), ("split", 1)):
        is_shared = np.bincount(links[:, end])[links[:, end]] > 1
        order = np.lexsort((links[:, 1 - end], links[:, end]))
        rows += [(kind, *links[row].tolist(), int(counts[row])) for row in order[is_shared[order]]]
    for kind, numbers, lasting in (("new", now, links[:, 0]), ("gone", all_before, links[:, 1])):
        alone, sizes = np.unique(numbers[(numbers > NO_CLUSTER) & ~np.isin(numbers, lasting)], return_counts=True)
        ends = ((number, None) if kind == "new" else (None, number) for number in alone.tolist())
        rows += [(kind, *pair, size) for pair, size in zip(ends, sizes.tolist(), strict=True)]
    schema = pa.schema({"change": pa.string(), "cluster": pa.int64(), "old_cluster": pa.int64(), "records": pa.int64()})
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
