"""How alike two values are, from their sparse vectors and their meanings. These are pieces for kernels."""

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel
from kagan.values.views import GRAMS, VIEWS, Rows

# Set by hand: cosines of meanings are multiplied by this, as a right translation has a lower one than a right spelling.
MEANING_SCALE = 1.3


@inlined
def spread(rows: Rows, first: int, last: int, dense: Floats, factor: float) -> None:
    """Write the rows `first:last` into `dense`. With the factor 0, that clears them again."""
    for i in range(rows.starts[first], rows.starts[last]):
        dense[rows.features[i]] = factor * rows.weights[i]


@inlined
def overlap(rows: Rows, row: int, dense: Floats) -> tuple[float, float, float]:
    """The cosine of a row with `dense`, and the share of `dense` and of the row that their common features make up."""
    cosine = ours = theirs = np.float32(0)
    for i in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
        own, other = dense[np.uint32(rows.features[i])], rows.weights[i]
        cosine += own * other
        ours += own * own
        theirs += other * other * (own > 0)
    return cosine, ours, theirs  # type: ignore[return-value]


@inlined
def row_product(first: Floats, row: int, second: Floats, column: int) -> float:
    total = np.float32(0)
    for i in range(first.shape[1]):
        total += first[row, i] * second[column, i]
    return total  # type: ignore[return-value]


@kernel
def likeness(
    ours: Rows, our_meanings: Floats, theirs: Rows, their_meanings: Floats, n_features: int, first: Ints, second: Ints
) -> Floats:
    """(n,) how alike our value `first[i]` is to their `second[i]`, from 0 to 1. It is quickest with `first` in runs."""
    dense, result = np.zeros(n_features, np.float32), np.empty(len(first), np.float32)
    for i in range(len(first)):
        row = first[i] * VIEWS + GRAMS
        if i == 0 or first[i] != first[i - 1]:
            spread(ours, row, row + 1, dense, 1.0)
        grams = overlap(theirs, second[i] * VIEWS + GRAMS, dense)[0]
        result[i] = max(grams, min(MEANING_SCALE * row_product(our_meanings, first[i], their_meanings, second[i]), 1))
        if i == len(first) - 1 or first[i] != first[i + 1]:
            spread(ours, row, row + 1, dense, 0.0)
    return result
