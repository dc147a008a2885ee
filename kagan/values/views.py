"""The three views of a value, and the sparse rows that hold them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints

GRAMS, WORDS, CODES = range(3)
VIEWS = 3


class Rows(NamedTuple):
    """A sparse matrix as the kernels take it: always in the same types, so that they are compiled once."""

    starts: Ints
    features: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Rows":
        return cls(
            matrix.indptr.astype(np.int64, copy=False),
            matrix.indices.astype(np.int32, copy=False),
            matrix.data.astype(np.float32, copy=False),
        )


NO_ROWS = Rows(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.float32))
