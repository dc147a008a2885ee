"""Orthogonal Procrustes with self-learning (Artetxe et al. 2017), and CSLS (Conneau et al. 2017)."""

import numpy as np
from pydantic import Field

from kagan.arrays import Floats, Ints, unit_rows
from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.settings import Settings
from kagan.similarity.neighbours import nearest, nearest_both_ways
from kagan.similarity.scorer import Scorer

_CSLS_NEIGHBOURS = 10


class MappingSettings(Settings):
    rounds: int = Field(default=4, ge=0)
    """Rounds of self-learning."""
    pool: int = Field(default=8000, ge=1)
    """Self-learning pairs up this many of each graph's best-connected entities."""
    csls: bool = False
    """Rank by CSLS, which discounts targets that are near many sources, and not by distance."""


def solve(source: Floats, target: Floats, pairs: Ints) -> Floats:
    """The (d, d) orthogonal θ that brings source[pairs[:, 0]] @ θ closest to target[pairs[:, 1]]."""
    left, _, right = np.linalg.svd((source[pairs[:, 0]].T @ target[pairs[:, 1]]).astype(np.float64))
    return (left @ right).astype(np.float32)


def generality(source: Floats, target: Floats, pairs: Ints, theta: Floats) -> float:
    """From 0 to 1: how much of the cosine that `theta` gives its own `pairs` a map gives pairs it has not seen."""
    held_out = pairs[::10]
    ours, theirs = source[held_out[:, 0]], target[held_out[:, 1]]
    unseen = solve(source, target, np.delete(pairs, np.s_[::10], axis=0))
    return float(np.clip((ours @ unseen * theirs).sum() / max((ours @ theta * theirs).sum(), 1e-9), 0, 1))


def refine(task: Task, source: Floats, target: Floats, theta: Floats, settings: MappingSettings) -> Floats:
    """Self-learning: solve θ again each round, from the seeds and its own mutual nearest neighbours."""
    rows = best_connected(task.source, settings.pool, without=task.seeds[:, 0])
    columns = best_connected(task.target, settings.pool, without=task.seeds[:, 1])
    for _ in range(settings.rounds if len(rows) and len(columns) else 0):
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
    forward, backward = nearest_both_ways(source, target, _CSLS_NEIGHBOURS, _CSLS_NEIGHBOURS)
    source_crowding, target_crowding = forward.scores.mean(axis=1), backward.scores.mean(axis=1)
    ahead = 2 * forward.scores - target_crowding[forward.ids]
    back = 2 * backward.scores - source_crowding[backward.ids]
    best_target = forward.ids[np.arange(len(source)), ahead.argmax(axis=1)]
    best_source = backward.ids[np.arange(len(target)), back.argmax(axis=1)]
    rows = np.flatnonzero(best_source[best_target] == np.arange(len(source)))
    return np.stack([rows, best_target[rows]], axis=1)


def mapped_scorer(source: Floats, target: Floats, theta: Floats, *, csls: bool) -> Scorer:
    """Cosines between mapped sources and unit targets, which rank as the paper's distances do."""
    mapped = unit_rows(source @ theta)
    bias = -nearest(target, mapped, _CSLS_NEIGHBOURS).scores.mean(axis=1) / 2 if csls else None
    return Scorer.from_vectors(mapped, target, bias)
