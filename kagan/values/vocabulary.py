"""Spellings as sparse TF-IDF vectors, over the features that both graphs had in training."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.values.hashing import HashedFeatures
from kagan.values.views import Rows

# A feature that training never met can match nothing, but it still makes its vector less like all others.
# Such features share this many further columns, by their hash, so the width is the same for every batch of records.
_COLUMNS_FOR_UNSEEN = 4096


@dataclass(frozen=True, eq=False)
class FeatureVocabulary:
    """Feature i has the hash `hashes[i]`. `idf` is each column's inverse document frequency."""

    hashes: np.ndarray
    idf: Floats

    @classmethod
    def fit_vectorise(cls, *sides: Sequence[str]) -> tuple["FeatureVocabulary", list[sparse.csr_array]]:
        """The vocabulary of several lists of spellings, and what `vectorise` gives for each list."""
        import pandas as pd

        hashed = [HashedFeatures.of(spellings) for spellings in sides]
        features, hashes = pd.factorize(np.concatenate([side.hashes for side in hashed]))
        uses = np.append(np.bincount(features), np.ones(_COLUMNS_FOR_UNSEEN))
        vocabulary = cls(hashes, np.log((sum(map(len, sides)) + 1) / uses).astype(np.float32))
        by_side = np.split(features, np.cumsum([len(side.hashes) for side in hashed[:-1]], dtype=np.int64))
        return vocabulary, [vocabulary._weighted(side.starts, own) for side, own in zip(hashed, by_side, strict=True)]

    @property
    def n_features(self) -> int:
        return len(self.idf)

    def vectorise(self, spellings: Sequence[str]) -> sparse.csr_array:
        """(spellings × VIEWS, features): row `i * VIEWS + view` has length 1, or is empty."""
        starts, hashes = HashedFeatures.of(spellings)
        features = self._index.get_indexer(hashes)
        unseen = len(self.hashes) + (hashes % _COLUMNS_FOR_UNSEEN).astype(np.int64)
        return self._weighted(starts, np.where(features < 0, unseen, features))

    @cached_property
    def _index(self) -> Any:
        import pandas as pd

        return pd.Index(self.hashes)

    def _weighted(self, starts: Ints, features: Ints) -> sparse.csr_array:
        return unit_sparse_rows(Rows(starts, features.astype(np.int32), self.idf[features]).matrix(self.n_features))


def unit_sparse_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, with its rows scaled to length 1 in place."""
    _normalise(matrix.indptr.astype(np.int64, copy=False), matrix.data)
    return matrix


@kernel
def _normalise(starts: Ints, weights: np.ndarray) -> None:
    for row in range(len(starts) - 1):
        run = weights[starts[row] : starts[row + 1]]
        run /= max(np.sqrt((run * run).sum()), 1e-12)
