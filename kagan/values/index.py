"""Candidates from an inverted index of sparse vectors."""

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.similarity.neighbours import Neighbours, insert_sorted
from kagan.threads import in_threads, thread_count
from kagan.values.views import Rows

_SHORTLIST = 3


def nearest_sparse(queries: sparse.csr_array, keys: sparse.csr_array, k: int, budget: int) -> Neighbours:
    """The `k` keys with the largest inner product, for each query; an empty place scores -inf.

    A query looks up its rarest features until it has met `budget` keys, so a feature that every key has costs
    no more than that. The best of those met are then scored in full.
    """
    found = Neighbours.empty(queries.shape[0], k)
    arrays = Rows.of(queries), Rows.of(keys), Rows.of(sparse.csr_array(keys.T))
    in_threads(
        lambda rows: _search(rows, *arrays, budget, found.ids, found.scores),
        np.array_split(np.arange(queries.shape[0]), 4 * thread_count()),
    )
    return found


@kernel
def _search(rows: Ints, queries: Rows, keys: Rows, postings: Rows, budget: int, ids: Ints, best: Floats) -> None:
    query_starts, query_features, query_weights = queries
    key_starts, key_features, key_weights = keys
    starts, members, weights = postings
    totals, query = np.zeros(len(key_starts) - 1, np.float32), np.zeros(len(starts) - 1, np.float32)
    touched, width = np.empty(budget + 1, np.int32), _SHORTLIST * ids.shape[1]
    short_ids, short_scores = np.zeros((1, width), np.int32), np.empty((1, width), np.float32)
    for row in rows:
        features = query_features[query_starts[row] : query_starts[row + 1]]
        query[features] = query_weights[query_starts[row] : query_starts[row + 1]]
        count, left = 0, budget
        for feature in features[np.argsort(starts[features + 1] - starts[features], kind="mergesort")]:
            size = starts[feature + 1] - starts[feature]
            if size > left and count:
                break
            for i in range(starts[feature], starts[feature] + min(size, left)):
                touched[count] = members[i]
                count += totals[members[i]] == 0
                totals[members[i]] += query[feature] * weights[i] + np.float32(1e-12)
            left -= min(size, left)
        short_scores[:] = 0
        for key in touched[:count]:
            if totals[key] > short_scores[0, -1]:
                insert_sorted(short_ids, short_scores, 0, key, totals[key])
            totals[key] = 0
        for key in short_ids[0, : min(count, width)]:
            score = np.float32(0)
            for i in range(key_starts[key], key_starts[key + 1]):
                score += query[key_features[i]] * key_weights[i]
            if score > best[row, -1]:
                insert_sorted(ids, best, row, key, float(score))
        query[features] = 0
