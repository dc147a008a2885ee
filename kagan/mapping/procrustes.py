"""Orthogonal Procrustes with self-learning (Artetxe et al. 2017)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.mapping.ranking import CSLS_NEIGHBOURS, RankingSettings
from kagan.runtime.arrays import Floats, Ints, cached_rows
from kagan.runtime.svd import svd
from kagan.settings import Formerly, Range
from kagan.similarity.neighbours import nearest_both_ways

_CELLS_AT_ONCE = 1 << 24
_SAMPLE = 5000


class MappingSettings(RankingSettings):
    rounds: Annotated[int, Range(0, 20)] = Field(default=4, ge=0)
    """Rounds of self-learning."""
    pool: Annotated[int, Range(2000, 30_000, log=True)] = Field(default=8000, ge=1)
    """Self-learning pairs up this many of each graph's best-connected entities."""
    last_pool: Annotated[int, Formerly(0)] = Field(default=30_000, ge=0)
    """The same for one more round after those; 0 leaves it out."""


def solve(source: Floats, target: Floats, pairs: Ints) -> Floats:
    """The (d, d) orthogonal θ that brings source[pairs[:, 0]] @ θ closest to target[pairs[:, 1]]."""
    return _nearest_orthogonal(_covariance(source, target, pairs))


def cross_fitted(source: Floats, target: Floats, seeds: Ints, pairs: Ints, folds: Ints) -> Floats:
    """Each source's vector under the map that is solved from the `seeds` and from the `pairs` outside its fold.

    A map of long vectors repeats whatever it was given, wrong pairs too. This one has never seen the pair that it is
    asked about, so its opinion is evidence. `folds` numbers each source's fold, from 0.
    """
    parts = [_covariance(source, target, pairs[folds[pairs[:, 0]] == fold]) for fold in range(folds.max() + 1)]
    whole, mapped = sum(parts, _covariance(source, target, seeds)), np.empty_like(source)
    for fold, part in enumerate(parts):
        mapped[folds == fold] = source[folds == fold] @ _nearest_orthogonal(whole - part)
    return mapped


def _covariance(source: Floats, target: Floats, pairs: Ints) -> Floats:
    together = np.zeros((source.shape[1], target.shape[1]))
    for rows in cached_rows(len(pairs), source.shape[1], _CELLS_AT_ONCE):
        together += source[pairs[rows, 0]].T @ target[pairs[rows, 1]]
    return together


def _nearest_orthogonal(matrix: Floats) -> Floats:
    left, _, right = svd(matrix)
    return (left @ right).astype(np.float32)


def generality(source: Floats, target: Floats, pairs: Ints, theta: Floats) -> float:
    """From 0 to 1: how much of the cosine that `theta` gives its own `pairs` a map gives pairs it has not seen."""
    held_out = pairs[::10]
    ours, theirs = source[held_out[:, 0]], target[held_out[:, 1]]
    unseen = solve(source, target, np.delete(pairs, np.s_[::10], axis=0))
    return float(np.clip((ours @ unseen * theirs).sum() / max((ours @ theta * theirs).sum(), 1e-9), 0, 1))


def closeness(source: Floats, target: Floats, pairs: Ints, theta: Floats, nearest: Ints) -> float:
    """The cosine of the `pairs`, as a share of that of their sources with the first of their (sources, k) `nearest`."""
    if not (len(pairs) and nearest.size):
        return 1.0
    sources, targets = pairs[:: 1 + len(pairs) // _SAMPLE].T
    mapped = source[sources] @ theta
    return float(max((mapped * target[targets]).sum(), 0) / max((mapped * target[nearest[sources, 0]]).sum(), 1e-9))


def refine(task: Task, source: Floats, target: Floats, theta: Floats, settings: MappingSettings) -> Floats:
    """Self-learning: solve θ again each round, from the seeds and its own mutual nearest neighbours."""
    for pool in [settings.pool] * settings.rounds + [settings.last_pool] * bool(settings.rounds):
        rows = best_connected(task.source, pool, without=task.seeds[:, 0])
        columns = best_connected(task.target, pool, without=task.seeds[:, 1])
        if not (len(rows) and len(columns)):
            break
        found = mutual_neighbours(source[rows] @ theta, target[columns])
        induced = np.stack([rows[found[:, 0]], columns[found[:, 1]]], axis=1)
        theta = solve(source, target, np.concatenate([task.seeds, induced]))
    return theta


def best_connected(graph: Structure, count: int, without: Ints | None = None) -> Ints:
    """The `count` entities of highest degree, highest first."""
    order = np.argsort(-graph.degrees, kind="stable")
    return (order if without is None else order[~np.isin(order, without)])[:count]


def mutual_neighbours(source: Floats, target: Floats) -> Ints:
    """The (n, 2) pairs of rows that are each other's best by CSLS."""
    forward, backward = nearest_both_ways(source, target, CSLS_NEIGHBOURS, CSLS_NEIGHBOURS)
    source_crowding, target_crowding = forward.scores.mean(axis=1), backward.scores.mean(axis=1)
    ahead = 2 * forward.scores - target_crowding[forward.ids]
    back = 2 * backward.scores - source_crowding[backward.ids]
    best_target = forward.ids[np.arange(len(source)), ahead.argmax(axis=1)]
    best_source = backward.ids[np.arange(len(target)), back.argmax(axis=1)]
    rows = np.flatnonzero(best_source[best_target] == np.arange(len(source)))
    return np.stack([rows, best_target[rows]], axis=1)
