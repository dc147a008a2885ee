"""Fitting the values to matched pairs: which attributes correspond, and how much each says."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from kagan.data.dataset import Task
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.memo import LastResult
from kagan.runtime.threads import in_threads, together
from kagan.similarity.neighbours import top_of_rows
from kagan.store.cache import Cache
from kagan.values.attribute_pairs import AttributePairs, dissent, find_attribute_pairs, path_weights
from kagan.values.blocking import Blocked, Blocker
from kagan.values.classes import implied_classes
from kagan.values.comparison import Comparer
from kagan.values.dictionary import Dictionary
from kagan.values.featuriser import Corpus
from kagan.values.fitted import FittedValues, ValueMatcher
from kagan.values.latent_types import TypeProjection
from kagan.values.settings import ValuesSettings
from kagan.values.transformer import SideFit, Transformer, TypeSigns, Typing
from kagan.values.weights import first_weights, fit_weights

VoteCounter = Callable[[Ints, Ints], tuple[Ints, Floats]]
"""From (n,) sources and all sources' candidates by value, those sources' (n, k) candidates and the votes for them."""

# When the weights are scaled to `typical_score`, a match is taken to score at least this, or they could blow up.
_LEAST_TYPICAL_SCORE = 0.1


class Learner:
    """Fits the values of one task, as often as there are new pairs to learn from.

    It does nothing until it is asked. What it keeps between fits is large, and only saves time.
    """

    def __init__(self, task: Task, settings: ValuesSettings, cache: Cache) -> None:
        self.task, self.settings, self._cache = task, settings, cache
        self._blocking: LastResult[tuple[Blocker, Blocked]] = LastResult()

    @cached_property
    def corpus(self) -> Corpus:
        return Corpus.fit(self.task, self.settings, self._cache)

    def blocking(self, path_weights: tuple[Floats, Floats]) -> tuple[Blocker, Blocked]:
        """The blocker with these weights for the source's and the target's paths, and what it gives the sources."""

        def compute() -> tuple[Blocker, Blocked]:
            blocker = Blocker.fit(self.corpus.target, path_weights, self.settings)
            return blocker, blocker.block(self.corpus.source)

        return self._blocking.get(np.concatenate(path_weights).tobytes(), compute)

    def attribute_pairs(self, pairs: Ints, significance: float | None = None) -> AttributePairs:
        """Those that the `pairs` bear out, by the settings' `significance` or by another."""
        settings = self.settings if significance is None else self.settings.updated({"significance": significance})
        return find_attribute_pairs(self.corpus, pairs[: settings.examples], settings)

    def first_guess(self, pairs: Ints, attributes: AttributePairs) -> ValueMatcher:
        """A matcher that knows which attributes to compare and which classes clash, and has the first weights."""
        return self._matcher(pairs, attributes, is_first_guess=True)

    def learn(
        self, examples: Ints, pairs: Ints, attributes: AttributePairs, count_votes: VoteCounter | None = None
    ) -> ValueMatcher:
        """Weights come from the `examples`, and types and a dictionary from all the (n, 2) `pairs`.

        With `count_votes`, the weight of the structure is learnt beside those of the values.
        """
        settings, examples = self.settings, examples[: self.settings.examples]
        matcher, sources = self._matcher(pairs, attributes, is_first_guess=False), examples[:, 0]
        if count_votes:
            candidates, votes = count_votes(sources, matcher.candidates)
        else:
            candidates, votes = matcher.candidates[sources], np.zeros((len(sources), matcher.candidates.shape[1]))
        measures, filled = _with_rivals(matcher, examples, candidates, votes, settings.rivals)
        weights = fit_weights(matcher.comparer.weights, measures, filled, settings)
        weights[:-1] *= settings.weight
        weights *= settings.typical_score / max(float(np.mean(measures[:, 0] @ weights)), _LEAST_TYPICAL_SCORE)
        comparer = replace(matcher.comparer, weights=weights.astype(np.float32))
        return replace(matcher, fitted=replace(matcher.fitted, comparer=comparer))

    @cached_property
    def _types(self) -> list[tuple[Typing, TypeSigns]]:
        return in_threads(Typing.fit_transform, (self.corpus.source, self.corpus.target))

    def _matcher(self, pairs: Ints, attributes: AttributePairs, *, is_first_guess: bool) -> ValueMatcher:
        """Fit all but the weights, and apply that to the task's sources."""
        corpus, settings = self.corpus, self.settings
        blocker, blocked = self.blocking(path_weights(corpus, attributes, pairs, settings))
        (typing, our_signs), (_, their_signs) = self._types
        target_bags, n_features = blocker.index.keys, blocker.index.n_features
        has_meanings = bool(corpus.source.meanings.shape[1])
        dictionary = None
        if not is_first_guess and (attributes.excess.max() < settings.dictionary_below or has_meanings):
            dictionary = Dictionary.fit(blocked.bags, target_bags.matrix(n_features), pairs, settings)
        projections = (
            [] if is_first_guess else TypeProjection.fit(our_signs.traits, their_signs.traits, pairs, settings)
        )
        ours, theirs = (
            SideFit(attributes.paths[:, side].copy(), projections[side] if projections else None, implied)
            for side, implied in enumerate(implied_classes(our_signs.members, their_signs.members, pairs))
        )
        transformer = Transformer(corpus.featuriser, typing, blocker, ours, dictionary)
        (features, candidates), targets = together(
            lambda: transformer.complete(corpus.source, our_signs, blocked),
            lambda: theirs.features(corpus.target, their_signs, target_bags, None),
        )
        weights = first_weights(len(attributes), settings.first, has_meanings=has_meanings)
        comparer = Comparer(attributes, joins_names(corpus, attributes, settings), n_features, targets, weights)
        fitted = FittedValues(comparer, transformer, columns=corpus.columns, dissent=dissent(corpus, attributes))
        return ValueMatcher(fitted, features, candidates)


def _with_rivals(
    matcher: ValueMatcher, examples: Ints, candidates: Ints, votes: Floats, n_rivals: int
) -> tuple[Floats, np.ndarray]:
    """The measures and vote of each example's own target and then of its best rivals, and which places are filled."""
    sources, is_own = examples[:, 0], candidates == examples[:, 1:]
    scores = matcher.scores(sources, candidates) + matcher.comparer.weights[-1] * votes
    places, best = top_of_rows(np.where((candidates < 0) | is_own, -np.inf, scores).astype(np.float32), n_rivals)
    rivals = np.where(best > -np.inf, np.take_along_axis(candidates, places, axis=1), -1)
    chosen = np.column_stack([examples[:, 1], rivals])
    chosen_votes = np.column_stack([(votes * is_own).sum(axis=1), np.take_along_axis(votes, places, axis=1)])
    return np.dstack([matcher.measures(sources, chosen), chosen_votes.astype(np.float32)]), chosen >= 0


def joins_names(corpus: Corpus, attributes: AttributePairs, settings: ValuesSettings) -> np.ndarray:
    """Which attribute pairs hold both entities' names, and agree nearly as well as the best such pair."""
    (ours, theirs), source, target = attributes.paths.T, corpus.source.paths, corpus.target.paths
    names = source.is_name[ours] & target.is_name[theirs]
    names &= attributes.excess >= settings.name_share * attributes.excess[names][:1].sum()
    # A borrowed name is one of the entity's own only if it stands for the other side's own, as a synonym does.
    return names & ~(source.is_borrowed[ours] & target.is_borrowed[theirs])
