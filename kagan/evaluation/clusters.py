"""Scoring clusters against true entities: by their pairs, and record by record (B-cubed, Bagga and Baldwin 1998)."""

from dataclasses import dataclass

import numpy as np

from kagan.data.dataset import Task
from kagan.evaluation.ranking import Metrics
from kagan.runtime.arrays import Floats, Ints, components, pair_keys
from kagan.similarity.scorer import Scorer

# A record whose entity is not among this many of its candidates is taken to find it halfway through the pool.
_RANKED = 16


@dataclass(frozen=True)
class ClusterScores:
    """`precision`, `recall` and `f1` are of the pairs of records that share a cluster. Large clusters weigh most there.

    B-cubed weighs every record alike: its precision is the mean share of a record's cluster that is of its entity.
    """

    precision: float
    recall: float
    f1: float
    b_cubed_precision: float
    b_cubed_recall: float
    b_cubed_f1: float
    records: int
    clusters: int
    entities: int

    @classmethod
    def of(cls, clusters: Ints, entities: Ints, among: Ints | slice = slice(None)) -> "ClusterScores":
        """From a number for each record's cluster, and one for its true entity; as the records `among` them see it."""
        found, true, both = (sizes[among] for sizes in sizes_around(clusters, entities))
        right, claimed, wanted = (int((sizes - 1).sum()) for sizes in (both, found, true))
        pairwise = right / claimed if claimed else 1.0, right / wanted if wanted else 1.0
        by_record = float((both / found).mean()), float((both / true).mean())
        counts = len(found), len(np.unique(clusters[among])), len(np.unique(entities[among]))
        return cls(*pairwise, _f1(*pairwise), *by_record, _f1(*by_record), *counts)


def sizes_around(clusters: Ints, entities: Ints) -> tuple[Ints, Ints, Ints]:
    """For each record, how many are in its cluster, in its entity, and in both. It counts itself."""
    found = [
        np.unique(own, return_inverse=True, return_counts=True)
        for own in (clusters, entities, pair_keys(clusters, entities))
    ]
    in_cluster, in_entity, in_both = (counts[places] for _, places, counts in found)
    return in_cluster, in_entity, in_both


def scores_on_test(clusters: Ints, pairs: Ints) -> ClusterScores:
    """On the records of the test `pairs`, which are taken to be whole entities: any other in their cluster is wrong."""
    entities, records = components(pairs, len(clusters)), np.unique(pairs)
    return ClusterScores.of(clusters, entities, records)


def entity_ranks(scorer: Scorer, pairs: Ints) -> Floats:
    """For each record of the `pairs`, the rank among its candidates of the first that a chain of them leads to."""
    entities, records = components(pairs, len(scorer.source)), np.unique(pairs)
    found, scores = scorer.top(records, _RANKED)
    is_own = (entities[found] == entities[records, None]) & (scores > 0)
    return np.where(is_own.any(axis=1), is_own.argmax(axis=1) + 1, max(len(entities) / 2, _RANKED + 1))


def held_out_outcomes(task: Task, scorer: Scorer, clusters: Ints, metric: str) -> tuple[Floats, Metrics | None]:
    """A score for each record of a pool's validation pairs, and the metrics of their `entity_ranks`.

    For F1, that is how far its cluster is its entity. Known links are seldom complete, so only records that have some
    count against it, and each of those stands for its share of the others.
    """
    if not len(task.valid):
        return np.empty(0), None
    ranks = entity_ranks(scorer, task.valid)
    if metric != "f1":
        return (ranks <= 1) * 1.0 if metric == "hits_at_1" else 1 / ranks, Metrics.of(ranks)
    known, entities = np.unique(task.labelled), components(task.labelled, len(clusters))
    found, true, both = (sizes[np.isin(known, task.valid)] for sizes in sizes_around(clusters[known], entities[known]))
    return 2 * both / (both + (found - both) * len(clusters) / len(known) + true), Metrics.of(ranks)


def _f1(precision: float, recall: float) -> float:
    return 2 * precision * recall / (precision + recall) if precision + recall else 0.0
