"""An inverted index of sparse vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel, prefetch_run, sort_first
from kagan.runtime.threads import in_threads, slices
from kagan.similarity.neighbours import Neighbours, insert_sorted
from kagan.values.views import Rows

# Set by hand: this many times the wanted number of keys are scored in full.
_SHORTLIST_FACTOR = 3


@dataclass(frozen=True, eq=False)
class InvertedIndex:
    """An index of the rows `keys`. Its postings are made on the first search, so they need not be stored."""

    keys: Rows
    n_features: int

    @cached_property
    def _postings(self) -> Rows:
        return Rows.of(sparse.csr_array(self.keys.matrix(self.n_features).T))

    def nearest(self, queries: sparse.csr_array, k: int, budget: int) -> Neighbours:
        """The `k` keys with the largest inner product, for each query; an empty place scores -inf.

        A query looks up its rarest features until it has met `budget` keys, so a feature that every key has costs
        no more than that. The best of those met are then scored in full.
        """
        found, tables = Neighbours.empty(queries.shape[0], k), (Rows.of(queries), self.keys, self._postings)
        longest = np.diff(queries.indptr).max(initial=0)

        def search(rows: slice) -> None:
            scratch = _Scratch(
                query=np.zeros(self.n_features, np.float32),
                order=np.empty(longest, np.int64),
                totals=np.zeros(len(self.keys.starts) - 1, np.float32),
                touched=np.empty(budget + 1, np.int32),
                short_ids=np.zeros((1, _SHORTLIST_FACTOR * k), np.int32),
                short_scores=np.empty((1, _SHORTLIST_FACTOR * k), np.float32),
            )
            _search(rows.start, rows.stop, *tables, scratch, found.ids, found.scores)

        in_threads(search, slices(queries.shape[0], least=16))
        return found


class _Scratch(NamedTuple):
    """One thread's scratch space. `query` and `totals` are all 0 between queries."""

    query: Floats
    order: Ints
    totals: Floats
    touched: Ints
    short_ids: Ints
    short_scores: Floats


@kernel
def _search(
    first: int, last: int, queries: Rows, keys: Rows, postings: Rows, scratch: _Scratch, ids: Ints, best: Floats
) -> None:
    query_starts, query_features, query_weights = queries
    key_starts, key_features, key_weights = keys
    starts, members, weights = postings
    query, order, totals, touched, short_ids, short_scores = scratch
    width = short_ids.shape[1]
    for row in range(first, last):
        features = query_features[query_starts[row] : query_starts[row + 1]]
        for place, feature in enumerate(features):
            query[feature] = query_weights[query_starts[row] + place]
            order[place] = (starts[feature + 1] - starts[feature]) << 32 | place
        sort_first(order, len(features))
        count, left = 0, len(touched) - 1
        for entry in order[: len(features)]:
            feature, size = features[entry & 0xFFFFFFFF], entry >> 32
            if size > left and count:
                break
            for i in range(starts[feature], starts[feature] + min(size, left)):
                touched[count] = members[i]
                count += totals[members[i]] == 0
                totals[members[i]] += query[feature] * weights[i] + np.float32(1e-12)
            left -= min(size, left)
        for place in range(width):
            short_scores[0, place] = 0
        for key in touched[:count]:
            if totals[key] > short_scores[0, -1]:
                insert_sorted(short_ids, short_scores, np.intp(0), key, totals[key])  # type: ignore[arg-type]
            totals[key] = 0
        for key in short_ids[0, : min(count, width)]:
            prefetch_run(key_starts, key_features, key_weights, key)
        for place in range(min(count, width)):
            key, score = short_ids[0, place], np.float32(0)
            for i in range(key_starts[key], key_starts[key + 1]):
                score += query[key_features[i]] * key_weights[i]
            if score > best[row, -1]:
                insert_sorted(ids, best, row, key, score)  # type: ignore[arg-type]
        for feature in features:
            query[feature] = 0
