"""Judging an alignment without labelled pairs."""

import numpy as np

from kagan.arrays import Ints, pair_keys
from kagan.data.dataset import Task
from kagan.evaluation.ranking import Metrics
from kagan.similarity.scorer import Scorer

_TRIPLE_SAMPLE = 2000
_COLLAPSE_SAMPLE = 500
# Even a wrong matching can keep about one edge for each entity, by following a tree.
_FREE_EDGES_PER_ENTITY = 1.3
_LEAST_BAR, _MOST_BAR = 0.15, 0.6
_FAILED_HITS = 0.1


def agreement(task: Task, scorer: Scorer) -> float:
    """The share of source triples whose ends' best matches are joined in the target graph, beyond chance.

    Chance is the same share with the tails shuffled, so sending everything to a few hubs earns nothing.
    It is 1 for identical graphs rightly aligned, and about 0 for a random alignment.
    """
    ends = task.source.triples[task.source.triples[:, 0] != task.source.triples[:, 2]][:, [0, 2]]
    if not len(ends):
        return 0.0
    ends = ends[np.random.default_rng(0).choice(len(ends), min(len(ends), _TRIPLE_SAMPLE), replace=False)]
    sources, position = np.unique(ends, return_inverse=True)
    heads, tails = scorer.top(sources, 1)[0][position, 0].T
    edges = _undirected(task.target.triples[:, 0], task.target.triples[:, 2])
    kept, by_chance = (
        (np.isin(_undirected(heads, t), edges) & (heads != t)).mean() for t in (tails, np.roll(tails, 1))
    )
    return float((kept - by_chance) / max(1 - by_chance, 1e-9))


def collapse(scorer: Scorer) -> float:
    """Mode collapse, from 0 to 1: the share of a fixed sample of sources that repeat another's best target."""
    best = scorer.top(np.arange(min(len(scorer.source), _COLLAPSE_SAMPLE)), 1)[0]
    return 1 - len(np.unique(best)) / len(best)


def busiest_targets(scorer: Scorer, count: int = 100) -> Ints:
    """The paper's collapse plot: how many sources choose each of the `count` most chosen targets."""
    best = scorer.top(np.arange(len(scorer.source)), 1)[0][:, 0]
    return -np.sort(-np.bincount(best, minlength=len(scorer.target)))[:count]


def failure_warnings(task: Task, scorer: Scorer, valid: Metrics | None) -> tuple[str, ...]:
    """A warning if the alignment looks to have failed: by validation if there is any, else by `agreement`."""
    if valid is not None:
        failed, sign = (valid.hits_at_1 < _FAILED_HITS, f"{valid.hits_at_1:.0%} of the validation pairs are found")
    else:
        kept = agreement(task, scorer)
        bar = np.clip(_FREE_EDGES_PER_ENTITY * task.source.n_entities / len(task.source.triples), _LEAST_BAR, _MOST_BAR)
        failed, sign = kept < bar, f"its matches keep {max(kept, 0):.0%} of the source graph's edges"
    advice = (
        "Do not rely on the matches or their scores. Add known pairs: a few hundred well-connected entities help most."
    )
    return (f"The alignment has probably failed: only {sign}. {advice}",) if failed else ()


def _undirected(heads: Ints, tails: Ints) -> Ints:
    return pair_keys(np.minimum(heads, tails), np.maximum(heads, tails))
