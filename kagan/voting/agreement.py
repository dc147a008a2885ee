"""How far two relations agree, in the form that votes are counted from."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.grouping import grouped

# Chosen for speed: this many cells of the table stay in the processor's cache.
_DENSE_CELLS = 1 << 19


class Agreement(NamedTuple):
    """A sparse table by rows, whose other cells are `floor`. The most-read rows are also in `dense`, at `place[r]`.

    `best_match[r]` is the target relation that agrees most with r, or -1.
    """

    starts: Ints
    columns: Ints
    values: Floats
    floor: np.float32
    place: Ints
    dense: Floats
    best_match: Ints

    @classmethod
    def of(cls, listed: sparse.coo_array, floor: float, column: Ints, uses: Ints) -> "Agreement":
        """With the target's relation r in `column[r]`. `uses` counts the edges of each source relation."""
        n_rows, n_columns = listed.shape
        starts, order = grouped(listed.row, n_rows)
        n_dense = min(n_rows, _DENSE_CELLS // max(n_columns, 1))
        place = np.full(n_rows, -1, np.int32)
        place[np.argsort(-np.diff(starts) * uses, kind="stable")[:n_dense]] = range(n_dense)
        relations, values = listed.col.take(order), listed.data.take(order).astype(np.float32)
        dense, best_match = np.full((n_dense, n_columns), floor, np.float32), np.full(n_rows, -1, np.int32)
        table = cls(starts.view(np.uint64), column.take(relations), values, np.float32(floor), place, dense, best_match)
        _fill(table, relations)
        return table


@kernel
def _fill(table: Agreement, relations: Ints) -> None:
    for row in range(len(table.place)):
        most = np.float32(0)
        for i in range(table.starts[row], table.starts[row + 1]):
            if table.place[row] >= 0:
                table.dense[table.place[row], table.columns[i]] = table.values[i]
            if table.values[i] > most:
                table.best_match[row], most = relations[i], table.values[i]
