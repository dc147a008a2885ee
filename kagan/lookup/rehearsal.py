"""Fitting the raters: known sources pose as new records, and should get the answers that the model has for them.

They come whole, and with parts of their evidence held back. Each comes again as a decoy, with its match taken away,
which shows what a record with no counterpart looks like here.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kagan.deciding.adapting import SURENESS_POWER
from kagan.deciding.signals import CONSTANT
from kagan.lookup.batch import Batch
from kagan.lookup.rating import BOTH, EDGES, FEW_VALUES, LEAD, VALUES, Rater, Raters
from kagan.lookup.shortlists import Shortlister, Shortlists
from kagan.runtime.arrays import Floats, Ints

# These bound the cost: how many sources with a likely match take part, how many others, and the most edges of one.
_LIKELY_SOURCES = 1500
_OTHER_SOURCES = 750
_MOST_EDGES = 1000
# The scores take this share of the new records to have a counterpart, or the known sources' share if that is less.
OVERLAP = 0.5
# Set by hand: where the weights start, and near which they stay if there are few sources to rehearse with.
_RANKING_BY_VALUES = {"score": 12.0, "cosine": 0.0, "field likeness": 0.0, "name likeness": 0.0}
_RANKING_BY_VALUES |= dict.fromkeys(("rare fields that agree", "share of the fields compared"), 0.0)
_RANKING_BY_VALUES |= dict.fromkeys(("share of unlike fields", "share of partly alike fields"), 0.0)
_RANKING_BY_VALUES |= {"share of fields with other numbers": 0.0}
_RANKING_BY_EDGES = {"vote": 8.0, "rare votes": 2.0, "record's edges lost": -1.0, "target's edges lost": -1.0}
_RANKING_BY_EDGES |= {"share of the record's edges kept": 1.0, "share of the target's edges kept": 1.0}
_RANKING_BY_EDGES |= {"likeness of relations": 2.0, "likeness of open relations": 2.0}
_FIRST = {
    VALUES: Rater(_RANKING_BY_VALUES, {CONSTANT: -6.0, LEAD: 1.0, "field likeness": 6.0}),
    FEW_VALUES: Rater(_RANKING_BY_VALUES, {CONSTANT: -6.0, LEAD: 1.0, "field likeness": 6.0}),
    EDGES: Rater(_RANKING_BY_EDGES, {CONSTANT: -4.0, LEAD: 1.0, "vote": 4.0}),
    BOTH: Rater(
        _RANKING_BY_VALUES | _RANKING_BY_EDGES, {CONSTANT: -5.0, LEAD: 1.0, "field likeness": 4.0, "vote": 3.0}
    ),
}
# Set by hand: how firmly they are held there.
_RANKING_RIDGE = 1.0
_CHANCE_RIDGE = 0.3


class _Round(NamedTuple):
    """Some `rows` of the shortlists. `right` is the chance that the model gives each of their candidates.

    A row counts by its `weight`, and as a decoy by its `decoy_weight`.
    """

    lists: Shortlists
    rows: Ints
    right: Floats
    weight: Floats
    decoy_weight: Floats


def rehearse(shortlister: Shortlister) -> Raters:
    sources, weights = _sample(shortlister)
    partners, chances = shortlister.partners[sources], shortlister.chances[sources]
    sureness, n_matched = chances[:, 0] ** SURENESS_POWER, weights @ chances.sum(axis=1).clip(max=1)
    decoy_weights = weights * sureness * max(n_matched / OVERLAP - weights.sum(), 0) / max(weights @ sureness, 1e-9)
    shortlists = list(map(shortlister.shortlists, _guises(shortlister, Batch.posing(shortlister.source, sources))))
    usual = float(np.median(shortlists[0].coverage)) if len(sources) else 1.0
    raters, by_case = Raters({}, usual, float(shortlister.chances.max(initial=0))), {}
    cases = [raters.cases(lists) for lists in shortlists]
    for case, first in _FIRST.items():
        rounds = []
        for lists, own in zip(shortlists, cases, strict=True):
            if len(rows := np.flatnonzero(own == case)):
                right = ((lists.targets[rows, :, None] == partners[rows, None]) * chances[rows, None]).sum(axis=2)
                rounds.append(_Round(lists, rows, right, weights[rows], decoy_weights[rows]))
        by_case[case] = _fit_chance(_fit_ranking(first, rounds), rounds) if rounds else first
    return replace(raters, by_case=by_case)


def _sample(shortlister: Shortlister) -> tuple[Ints, Floats]:
    """Sources, and weights that make up for drawing the likely ones more often. Ids are dealt by hash."""
    graph = shortlister.source.structure
    sources = graph.named[graph.degrees[graph.named] <= _MOST_EDGES]
    is_likely = shortlister.chances[sources, 0] > 0.5
    groups = sources[is_likely], sources[~is_likely]
    drawn = groups[0][:_LIKELY_SOURCES], groups[1][:_OTHER_SOURCES]
    weights = np.repeat(
        [len(all_) / max(len(some), 1) for all_, some in zip(groups, drawn, strict=True)], list(map(len, drawn))
    )
    return np.concatenate(drawn), weights / weights.mean() if len(weights) else weights


def _guises(shortlister: Shortlister, whole: Batch) -> Iterator[Batch]:
    """The `whole` records first. Then their edges alone, their values alone, and some of their values."""
    yield whole
    if shortlister.values is None:
        return
    rows, nameless = whole.values.rows, replace(whole, labels=[""] * len(whole))
    if len(whole.edges):
        yield nameless.with_values(np.zeros(len(rows), bool))
        yield (whole := whole.without_edges())
    # Every other record keeps its name alone, as a query often does. The rest keep a random half of their columns.
    is_drawn = np.random.default_rng(0).random((len(whole), 64)) < 0.5
    is_name = np.isin(rows[:, 1], shortlister.columns.names)
    yield whole.with_values(np.where(rows[:, 0] % 2, is_name, is_drawn[rows[:, 0], rows[:, 1] % 64]))


def _fit_ranking(first: Rater, rounds: list[_Round]) -> Rater:
    """A conditional logit, fitted to the sources whose match is among their candidates."""
    examples = []
    for lists, rows, right, weight, _ in rounds:
        kept = rows[is_kept := right.max(axis=1) > 0.5]
        inputs = np.stack([lists.signals[name][kept] for name in first.ranking], axis=2, dtype=np.float32)
        offsets = np.where(lists.targets[kept] >= 0, lists.log_priors[kept], -np.inf)
        examples.append((inputs, offsets, right[is_kept].argmax(axis=1), (weight * right.max(axis=1))[is_kept]))

    def loss(weights: Floats) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(len(weights))
        for inputs, offsets, best, weight in examples:
            flat, at_best = inputs.reshape(-1, len(weights)), (np.arange(len(best)), best)
            logits = (flat @ weights.astype(np.float32)).reshape(offsets.shape) + offsets
            shares = np.exp(logits - (top := logits.max(axis=1, keepdims=True, initial=-np.inf)))
            shares /= (sums := shares.sum(axis=1, keepdims=True))
            total += weight @ ((top + np.log(sums))[:, 0] - logits[at_best])
            shares[at_best] -= 1
            gradient += (shares * weight[:, None]).astype(np.float32).ravel() @ flat
        return total, gradient

    return replace(first, ranking=_minimised(loss, first.ranking, _RANKING_RIDGE))


def _fit_chance(rater: Rater, rounds: list[_Round]) -> Rater:
    """A logistic regression of whether the first candidate is right."""
    signals, outcomes, weights = [], [], []
    for lists, rows, right, weight, decoy_weight in rounds:
        is_match = np.zeros(lists.targets.shape, bool)
        is_match[rows] = right > 0.5
        for own, truth, counts in ((lists, right, weight), (lists.without(is_match), 0 * right, decoy_weight)):
            ranking = rater.ranked(own, rows)
            signals.append(rater.best_signals(own, rows, ranking))
            outcomes.append(truth[np.arange(len(rows)), ranking.places[:, 0]])
            weights.append(counts * np.isfinite(ranking.logits[:, 0]))
    inputs = np.concatenate([np.stack(list(each.values()), axis=1) for each in signals])
    outcome, weight = np.concatenate(outcomes), np.concatenate(weights)

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        log_odds = inputs @ coefficients
        slopes = weight * (special.expit(log_odds) - outcome)
        return weight @ (np.logaddexp(0, log_odds) - outcome * log_odds), slopes @ inputs

    return replace(rater, chance=_minimised(loss, dict.fromkeys(signals[0], 0.0) | rater.chance, _CHANCE_RIDGE))


def _minimised(
    loss: Callable[[Floats], tuple[float, Floats]], first: dict[str, float], ridge: float
) -> dict[str, float]:
    start = np.array(list(first.values()))

    def objective(weights: Floats) -> tuple[float, Floats]:
        value, gradient = loss(weights)
        return value + ridge * (weights - start) @ (weights - start) / 2, gradient + ridge * (weights - start)

    fitted = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7}).x
    return dict(zip(first, fitted.tolist(), strict=True))
