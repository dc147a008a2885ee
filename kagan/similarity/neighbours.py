"""Nearest neighbours by inner product, a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from llvmlite.binding import get_host_cpu_features

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel, prefetch_row
from kagan.runtime.threads import bounded_slices, in_threads, thread_count

_BLOCK_CELLS = 1 << 23
_RUN, _AHEAD = 64, 4
# From this size on, candidates are found in half precision where the processor has it, then scored exactly.
_COARSE_FROM = 4000
# From this size on, the square cost of exact search would outweigh all other work.
APPROXIMATE_FROM = 40_000
_ROUGH_FROM = 30_000
_CLUSTER_SIZE, _CLUSTERS_SEARCHED = 200, 4


@dataclass(frozen=True)
class Neighbours:
    """Two (queries, k) arrays, best first."""

    ids: Ints
    scores: Floats

    @classmethod
    def empty(cls, queries: int, k: int) -> "Neighbours":
        return cls(np.zeros((queries, k), np.int32), np.full((queries, k), -np.inf, np.float32))


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of rows, each few enough to hold their scores at once."""
    size = max(64, _BLOCK_CELLS // max(columns, 1))
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def top_of_rows(scores: Floats, k: int) -> tuple[Ints, Floats]:
    """The columns and values of each row's `k` largest scores, best first."""
    best = Neighbours.empty(len(scores), k)
    _scan_rows(scores, best.ids, best.scores)
    return best.ids, best.scores


def nearest(queries: Floats, keys: Floats, k: int) -> Neighbours:
    """The `k` keys with the largest inner product, for each query; approximate for very many of both."""
    if min(len(queries), len(keys)) >= APPROXIMATE_FROM:
        return _approximate(queries, keys, k, _CLUSTERS_SEARCHED)
    return _search(queries, keys, min(k, len(keys)), 0)[0]


def roughly_nearest(queries: Floats, keys: Floats, k: int) -> Neighbours:
    """Several times quicker than `nearest` unless the keys are few, and misses more."""
    return _approximate(queries, keys, k, 1) if len(keys) >= _ROUGH_FROM else nearest(queries, keys, k)


def nearest_both_ways(source: Floats, target: Floats, k: int, k_back: int) -> tuple[Neighbours, Neighbours]:
    """`nearest` from source to target and from target to source, for the price of one."""
    return _search(source, target, min(k, len(target)), min(k_back, len(source)))


def rescored(queries: Floats, keys: Floats, ids: Ints) -> Neighbours:
    """The (queries, k) candidates `ids` with their exact scores, sorted."""
    found = Neighbours.empty(*ids.shape)

    def score(rows: slice) -> None:
        scores = candidate_products(queries, keys, np.arange(rows.start, rows.stop), np.ascontiguousarray(ids[rows]))
        order = np.argsort(-scores, axis=1, kind="stable")
        found.ids[rows], found.scores[rows] = (np.take_along_axis(each, order, 1) for each in (ids[rows], scores))

    in_threads(score, bounded_slices(len(ids)))
    return found


def _search(source: Floats, target: Floats, k: int, k_back: int) -> tuple[Neighbours, Neighbours]:
    forward, backward = Neighbours.empty(len(source), k), Neighbours.empty(len(target), k_back)
    coarse = _has_fast_bfloat16() and min(len(source), len(target)) >= _COARSE_FROM
    for rows, scores in (_coarse_blocks if coarse else _exact_blocks)(source, target):
        _scan_rows(scores, forward.ids[rows], forward.scores[rows])
        if k_back:
            _scan_columns(scores, rows.start, backward.ids, backward.scores)
    if coarse:
        return rescored(source, target, forward.ids), rescored(target, source, backward.ids)
    return forward, backward


def _approximate(queries: Floats, keys: Floats, k: int, clusters: int) -> Neighbours:
    """Search only the clusters of keys nearest to each query, with Faiss."""
    import faiss

    faiss.omp_set_num_threads(thread_count())
    dim = keys.shape[1]
    index = faiss.IndexIVFFlat(faiss.IndexFlatIP(dim), dim, len(keys) // _CLUSTER_SIZE, faiss.METRIC_INNER_PRODUCT)
    index.cp.niter, index.cp.max_points_per_centroid, index.nprobe = 5, 40, clusters
    index.train(keys)
    index.add(keys)
    scores, ids = index.search(queries, k)
    # Faiss fills with -1 where its clusters hold fewer than k keys.
    return Neighbours(np.maximum(ids, 0).astype(np.int32), np.where(ids < 0, np.float32(-1), scores))


def _exact_blocks(source: Floats, target: Floats) -> Iterator[tuple[slice, np.ndarray]]:
    return ((rows, source[rows] @ target.T) for rows in row_blocks(len(source), len(target)))


def _coarse_blocks(source: Floats, target: Floats) -> Iterator[tuple[slice, np.ndarray]]:
    """Products in bfloat16, read as int16: positive floats sort as their bits do, and neighbours are positive."""
    import torch

    left, right = (torch.tensor(vectors, dtype=torch.bfloat16) for vectors in (source, target))
    for rows in row_blocks(len(source), len(target)):
        yield rows, (left[rows] @ right.T).view(torch.int16).numpy()


@cache
def _has_fast_bfloat16() -> bool:
    return bool(get_host_cpu_features().get("avx512bf16"))


@inlined
def insert_sorted(ids: Ints, scores: Floats, row: int, new_id: int, score: float) -> None:
    """Put an entry into a row that is sorted best first, dropping its last."""
    place = scores.shape[1] - 1
    while place > 0 and scores[row, place - 1] < score:
        ids[row, place], scores[row, place] = ids[row, place - 1], scores[row, place - 1]
        place -= 1
    ids[row, place], scores[row, place] = new_id, score


# Both scans test a run of scores at once, which vectorises, and look closer only if one would enter.
@kernel
def _scan_rows(scores: Floats, ids: Ints, best: Floats) -> None:
    last = best.shape[1] - 1
    for row in range(scores.shape[0]):
        for start in range(0, scores.shape[1], _RUN):
            run, floor, enters = scores[row, start : start + _RUN], best[row, last], False
            for i in range(len(run)):
                enters |= run[i] > floor
            if enters:
                for i in range(len(run)):
                    if run[i] > best[row, last]:
                        insert_sorted(ids, best, row, start + i, run[i])


@kernel
def _scan_columns(scores: Floats, first_row: int, ids: Ints, best: Floats) -> None:
    last = best.shape[1] - 1
    floors = best[:, last].copy()
    for row in range(scores.shape[0]):
        for start in range(0, scores.shape[1], _RUN):
            run, floor, enters = scores[row, start : start + _RUN], floors[start : start + _RUN], False
            for i in range(len(run)):
                enters |= run[i] > floor[i]
            if enters:
                for i in range(len(run)):
                    if run[i] > floor[i]:
                        insert_sorted(ids, best, start + i, first_row + row, run[i])
                        floor[i] = best[start + i, last]


@kernel
def pair_products(source: Floats, target: Floats, rows: Ints, columns: Ints) -> Floats:
    """(n,) source[rows[i]] · target[columns[i]]."""
    products = np.empty(len(rows), np.float32)
    for i in range(len(rows)):
        total, row, column = np.float32(0), rows[i], columns[i]
        for j in range(source.shape[1]):
            total += source[row, j] * target[column, j]
        products[i] = total
    return products


@kernel
def candidate_products(source: Floats, target: Floats, rows: Ints, candidates: Ints) -> Floats:
    """(n, k) source[rows[i]] · target[candidates[i, j]], and 0 for a candidate -1."""
    products, wanted = np.zeros(candidates.size, np.float32), candidates.ravel()
    cells = np.flatnonzero(wanted >= 0)
    for i, cell in enumerate(cells):
        prefetch_row(target, wanted[cells[min(i + _AHEAD, len(cells) - 1)]])
        ours, theirs, total = source[rows[cell // candidates.shape[1]]], target[wanted[cell]], np.float32(0)
        for j in range(len(ours)):
            total += ours[j] * theirs[j]
        products[cell] = total
    return products.reshape(candidates.shape)
