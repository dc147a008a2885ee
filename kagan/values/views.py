"""The three views of a value, and the sparse rows that hold them.

The views are character trigrams, which forgive typos and word order; words; and codes, which are the tokens that
have a digit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints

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

    @classmethod
    def empty(cls, count: int) -> "Rows":
        return cls(np.zeros(count + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.float32))

    def matrix(self, n_features: int) -> sparse.csr_array:
        # With wider starts than features, SciPy would copy the features.
        starts = self.starts.astype(np.int32) if self.starts[-1] < 1 << 31 else self.starts
        return sparse.csr_array((self.weights, self.features, starts), shape=(len(starts) - 1, n_features))
