"""Chosen cells of a product of sparse matrices, which as a whole would be far too large."""

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel, prefetch_run
from kagan.runtime.threads import in_threads, slices

_Rows = tuple[Ints, Ints, Floats]


def row_products(left: sparse.csr_array, right: sparse.csr_array, pairs: Ints) -> Floats:
    """(n,) the inner product of `left[x]` and `right[y]` for each pair (x, y). It is quickest if they are sorted."""
    pairs, found = np.ascontiguousarray(pairs, np.int32), np.zeros(len(pairs), np.float32)
    ours, theirs = _rows(left), _rows(right)
    in_threads(lambda part: _multiply(ours, theirs, left.shape[1], pairs[part], found[part]), slices(len(pairs)))
    return found


def _rows(matrix: sparse.csr_array) -> _Rows:
    """Always in the same types, so that the kernel is compiled once."""
    parts = matrix.indices.astype(np.int32, copy=False), matrix.data.astype(np.float32, copy=False)
    return matrix.indptr.astype(np.int64), *parts


@kernel
def _multiply(left: _Rows, right: _Rows, n_columns: int, pairs: Ints, found: Floats) -> None:
    (our_starts, our_columns, our_values), (their_starts, their_columns, their_values) = left, right
    dense = np.zeros(n_columns, np.float32)
    for row in range(len(pairs)):
        x, y = pairs[row, 0], pairs[row, 1]
        prefetch_run(their_starts, their_columns, their_values, pairs[min(row + 1, len(pairs) - 1), 1])
        if row == 0 or pairs[row - 1, 0] != x:
            for i in range(our_starts[x], our_starts[x + 1]):
                dense[our_columns[i]] = our_values[i]
        total = np.float32(0)
        for i in range(their_starts[y], their_starts[y + 1]):
            total += dense[their_columns[i]] * their_values[i]
        found[row] = total
        if row + 1 < len(pairs) and pairs[row + 1, 0] != x:
            for i in range(our_starts[x], our_starts[x + 1]):
                dense[our_columns[i]] = 0
