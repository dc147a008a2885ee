"""Judging an alignment without labelled pairs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.evaluation.ranking import Metrics
from kagan.matching.alignment import Alignment
from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.agreement import FREE_EDGES_PER_ENTITY
from kagan.similarity.scorer import Scorer
from kagan.values.comparison import BAG
from kagan.values.fitted import ValueMatcher

_TRIPLE_SAMPLE = 2000
_SOURCE_SAMPLE = 20_000
_COLLAPSE_SAMPLE = 500
_LEAST_BAR, _MOST_BAR = 0.15, 0.6
_FAILED_HITS = 0.1
# For each kind of match, its least score, and the share of the smaller side that has one unless the alignment failed.
_EXPECTED_MATCHES = {"likely": (0.5, 0.03), "firm": (0.8, 0.01)}


def agreement(task: Task, scorer: Scorer) -> float:
    """The share of source triples whose ends' best matches are joined in the target graph, beyond chance.

    Chance is the same share with the tails shuffled, so sending everything to a few hubs earns nothing.
    It is 1 for identical graphs rightly aligned, and about 0 for a random alignment.
    """
    return float(label_free_outcomes(task, scorer, None).mean())


def agreement_of(task: Task, partners: Ints) -> float:
    """`agreement` when each source is matched to its place in `partners`, where -1 is no one."""
    return float(_kept_edges(task.source, task.target, partners.__getitem__).mean())


def label_free_outcomes(task: Task, scorer: Scorer, judge: ValueMatcher | None, *, one_to_one: bool = False) -> Floats:
    """A term for each sampled edge and source, whose mean is the criterion. The sample is the same for all models.

    With a `judge`, the criterion is how alike the best matches' values are beyond chance; or, where there are
    edges, the mean of that and `agreement`. With `one_to_one`, a target keeps edges only for its best-scored source.
    """
    parts = [_alike_values(task, scorer, judge)] if judge else []
    if task.has_edges or not judge:
        partners = partial(_sole_partners, scorer) if one_to_one else lambda sources: scorer.best(sources)[0]
        parts.append(_kept_edges(task.source, task.target, partners))
    return np.concatenate([part * (sum(map(len, parts)) / len(parts) / len(part)) for part in parts])


def _kept_edges(graph: Structure, other: Structure, partners: Callable[[Ints], Ints]) -> Floats:
    edges = np.flatnonzero(graph.triples[:, 0] != graph.triples[:, 2])
    if not len(edges):
        return np.zeros(1)
    sample = np.random.default_rng(0).choice(len(edges), min(len(edges), _TRIPLE_SAMPLE), replace=False)
    ends = graph.triples[edges[sample]][:, [0, 2]]
    entities, position = np.unique(ends, return_inverse=True)
    heads, tails = partners(entities)[position].T
    kept, by_chance = (other.adjacency.joins(heads, ends) for ends in (tails, np.roll(tails, 1)))
    return (kept - by_chance.mean()) / max(1 - by_chance.mean(), 1e-9)


def _best_claims(targets: Ints, scores: Floats) -> Ints:
    """For each distinct target, the place at which it has its highest score."""
    order = np.argsort(-scores, kind="stable")
    return order[np.unique(targets[order], return_index=True)[1]]


def _sole_partners(scorer: Scorer, sources: Ints) -> Ints:
    """The best targets of `sources`, with -1 where another source scores that target higher.

    A source without a counterpart keeps many edges by going to a hub near its neighbours' matches. Settings that
    favour hubs would be rewarded for that.
    """
    rivals = np.union1d(sources, np.arange(min(len(scorer.source), _SOURCE_SAMPLE)))
    targets, scores = scorer.best(rivals)
    partners, winners = np.full(len(rivals), -1), _best_claims(targets, scores)
    partners[winners] = targets[winners]
    return partners[np.searchsorted(rivals, sources)]


def _alike_values(task: Task, scorer: Scorer, matcher: ValueMatcher) -> Floats:
    """A target counts once, with its best-scored source, so sending many sources to one likely target earns nothing."""
    sources = task.source.named[:_SOURCE_SAMPLE]
    targets, scores = scorer.best(sources)
    chosen = _best_claims(targets, scores)
    only_bags = (np.arange(matcher.comparer.n_measures) == BAG).astype(np.float32)
    both = np.stack([targets[chosen], np.roll(targets[chosen], 1)], axis=1)
    alike, by_chance = matcher.scores(sources[chosen], both, only_bags).T.astype(np.float64)
    terms = np.zeros(len(sources))
    terms[chosen] = alike - by_chance.mean() * (len(chosen) > 1)
    return terms * len(sources) / min(len(sources), len(task.target.named))


def collapse(scorer: Scorer) -> float:
    """Mode collapse, from 0 to 1: the share of a fixed sample of sources that repeat another's best target."""
    best = scorer.top(np.arange(min(len(scorer.source), _COLLAPSE_SAMPLE)), 1)[0]
    return 1 - len(np.unique(best)) / len(best)


def busiest_targets(scorer: Scorer, count: int = 100) -> Ints:
    """The paper's collapse plot: how many sources choose each of the `count` most chosen targets."""
    best = scorer.top(np.arange(len(scorer.source)), 1)[0][:, 0]
    return -np.sort(-np.bincount(best, minlength=len(scorer.target)))[:count]


def failure_warnings(task: Task, alignment: Alignment, valid: Metrics | None, goes_by_names: bool) -> tuple[str, ...]:
    """A warning if the alignment looks to have failed: by validation if there is any, else on the smaller graph.

    The matches of terms that were rated by their names do not rest on the edges, or on the method's attributes.
    """
    helpful = "a few hundred well-connected entities" if task.has_edges else "a few dozen records"
    values = alignment.values
    if valid is not None:
        sign = f"only {valid.hits_at_1:.0%} of the validation pairs are found" if valid.hits_at_1 < _FAILED_HITS else ""
    elif goes_by_names:
        return _next_to_nothing(_sign_in_scores(task, alignment, "likely"), "that the terms have labels", helpful)
    elif values and values.fitted.is_disputed:
        sign = "it rests on one attribute or a few, and the edges or another attribute speak against its matches"
    elif values or not task.has_edges:
        nothing = "no values agree, and there are no edges to go by"
        sign = _sign_in_scores(task, alignment, "likely") if values else nothing
        return _next_to_nothing(sign, "how the columns were read", helpful)
    else:
        unproven = "no values bear its matches out, and they keep no more edges than wrong ones could"
        sign = _sign_in_edges(task, alignment.entities) or unproven * alignment.decisions.is_unproven
        # A map can match the communities of unrelated graphs, which keeps many edges. Some such matches are
        # even likely, but there is no core of firm ones, as there is in a true alignment.
        if alignment.decisions.is_estimated:
            sign = sign or _sign_in_scores(task, alignment, "likely", "firm")
    advice = f"Do not rely on the matches or their scores. Add known pairs: {helpful} help most."
    return (f"The alignment has probably failed: {sign}. {advice}",) if sign else ()


def _sign_in_scores(task: Task, alignment: Alignment, *kinds: str) -> str:
    """The first of these `kinds` of match that too few entities have."""
    sources, targets = alignment.wanted(task.source, task.target)
    scores, smaller = alignment.top(sources, 1)[1], min(len(sources), len(targets))
    for kind in kinds:
        least_score, share = _EXPECTED_MATCHES[kind]
        if (count := (scores >= least_score).sum()) < share * smaller:
            return f"only {count:,} of the smaller side's {smaller:,} entities have a {kind} match"
    return ""


def _next_to_nothing(sign: str, to_check: str, helpful: str) -> tuple[str, ...]:
    if not sign:
        return ()
    return (
        f"The alignment found next to nothing: {sign}. Either the two sides have hardly any entity in common, or it "
        f"has probably failed. If you expected more, check {to_check}, and add known pairs: "
        f"{helpful} help most.",
    )


def _sign_in_edges(task: Task, scorer: Scorer) -> str:
    if len(task.source.triples) <= len(task.target.triples):
        side, graph, kept = "source", task.source, agreement(task, scorer)
    else:
        targets, scores = scorer.best(np.arange(task.source.n_entities))
        order, best_source = np.argsort(scores, kind="stable"), np.full(task.target.n_entities, -1)
        best_source[targets[order]] = order
        side, graph, kept = (
            "target",
            task.target,
            float(_kept_edges(task.target, task.source, best_source.__getitem__).mean()),
        )
    bar = np.clip(FREE_EDGES_PER_ENTITY * graph.n_entities / len(graph.triples), _LEAST_BAR, _MOST_BAR)
    return f"its matches keep only {max(kept, 0):.0%} of the {side} graph's edges" if kept < bar else ""
