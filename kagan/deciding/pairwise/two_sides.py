"""The chances of the pairs of a source and a target, where either may have several counterparts."""

import numpy as np

from kagan.data.dataset import NO_ONE, Task
from kagan.deciding.calibration import Calibration
from kagan.deciding.decider import Matching, decide_by_structure
from kagan.deciding.decisions import DecidingSettings
from kagan.deciding.pairwise.candidates import Candidates
from kagan.deciding.pairwise.evidence import PairEvidence, neighbours_matrix
from kagan.deciding.pairwise.judging import Judged, judge_pairs, within_cardinality
from kagan.deciding.pairwise.networks import load_pair_weights
from kagan.deciding.weights import Weights, load_weights
from kagan.runtime.arrays import Floats, Ints, distinct_rows, pair_keys
from kagan.runtime.row_products import row_products
from kagan.similarity.scorer import no_vectors
from kagan.values.fitted import ValueMatcher
from kagan.values.index import InvertedIndex
from kagan.values.settings import ValuesSettings
from kagan.voting.tally import Tally

# Set by hand: a pair with this share in the tally is a candidate even if its values are unlike.
_LEAST_SHARE = 0.05


def judge_two_sides(
    task: Task,
    tally: Tally,
    matcher: ValueMatcher | None,
    calibration: Calibration,
    values: ValuesSettings,
    settings: DecidingSettings,
) -> Judged:
    """By the values, if they had a say in the `tally`. Otherwise the `calibration` is the first guess."""
    if evidence := matcher and two_sided_evidence(task, matcher, tally, values):
        return judge_pairs(task, evidence, load_pair_weights(settings.pair_weights).two_sides)
    return _judge_by_structure(task, tally, calibration, load_weights(settings.weights))


def two_sided_evidence(
    task: Task, matcher: ValueMatcher, tally: Tally, settings: ValuesSettings
) -> PairEvidence | None:
    """Each target looks for its sources too: one source may have more targets than it has candidates."""
    n_features, sides = matcher.comparer.n_features, (matcher.features.bags, matcher.comparer.targets.bags)
    ours, theirs = (side.matrix(n_features) for side in sides)
    near = InvertedIndex(sides[0], n_features).nearest(theirs, settings.candidates, settings.lookups)
    found = _listed(matcher.candidates), _listed(np.where(near.scores > 0, near.ids, -1))[:, ::-1]
    told = task.seeds, task.ruled_out[task.ruled_out[:, 1] != NO_ONE]
    pairs = distinct_rows(np.concatenate([*found, tally.pairs(_LEAST_SHARE)[0], *told], dtype=np.int32))
    if not len(pairs := pairs[task.source.is_named[pairs[:, 0]] & task.target.is_named[pairs[:, 1]]]):
        return None
    candidates, n_sources = _candidates(task, pairs, row_products(ours, theirs, pairs)), task.source.n_entities
    edges = np.concatenate([task.source.triples[:, ::2], task.target.triples[:, ::2] + n_sources])
    neighbours = neighbours_matrix(edges, len(candidates.files)) if task.has_edges else None
    return PairEvidence(matcher, candidates, settings.candidates, neighbours)


def _judge_by_structure(task: Task, tally: Tally, calibration: Calibration, weights: Weights) -> Judged:
    """With no values, an end that has one counterpart has its best match judged as in an alignment of one to one.

    If both ends may have many, both have.
    """
    singles = task.rules.singles
    found: list[tuple[Ints, Floats]] = [(task.seeds, np.ones(len(task.seeds)))]
    if not singles.target:
        found.append(_best_matches(task, tally, calibration, weights))
    if not singles.source:
        turned = Task(task.target, task.source, task.seeds[:, ::-1].copy(), task.valid)
        pairs, chances = _best_matches(turned, tally.transposed(task.target.n_entities), calibration, weights)
        found.append((pairs[:, ::-1], chances))
    pairs, chances = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-chances, kind="stable")
    rows = order[np.unique(pair_keys(*pairs[order].T), return_index=True)[1]]
    rows = rows[~np.isin(pairs[rows, 0], task.dangling)]
    chances = within_cardinality(_candidates(task, pairs[rows], chances[rows]), chances[rows], rows < len(task.seeds))
    return Judged(pairs[rows], chances.astype(np.float32), np.zeros(len(rows), np.float32))


def _best_matches(task: Task, tally: Tally, calibration: Calibration, weights: Weights) -> tuple[Ints, Floats]:
    scorer = tally.scorer(task.seeds, no_vectors(task.source.n_entities), no_vectors(task.target.n_entities))
    matching = Matching(tally, scorer := scorer.without(task.target.blank), task.seeds)
    chances = decide_by_structure(task, matching, matching, calibration, weights).best
    assert chances is not None
    sources = np.flatnonzero(tally.shares.any(axis=1) & task.source.is_named)
    return np.column_stack([sources, scorer.best(sources)[0]]).astype(np.int32), chances[sources]


def _listed(candidates: Ints) -> Ints:
    rows, places = np.nonzero(candidates >= 0)
    return np.column_stack([rows, candidates[rows, places]])


def _candidates(task: Task, pairs: Ints, cosines: Floats) -> Candidates:
    sizes = task.source.n_entities, task.target.n_entities
    files = np.repeat(np.arange(2, dtype=np.int32), sizes)
    return Candidates(pairs, cosines, pairs + np.array([0, sizes[0]], np.int32), files, 2, task.rules.singles)
