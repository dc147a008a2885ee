"""Learning what to trust from matched pairs: which attributes correspond, and how much each says."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.data.dataset import Task
from kagan.similarity.neighbours import top_of_rows
from kagan.similarity.scorer import no_vectors
from kagan.threads import in_threads
from kagan.values.channels import find_channels, path_weights
from kagan.values.classes import class_bits, memberships
from kagan.values.comparison import Comparer, Held
from kagan.values.corpus import Bags, Corpus, merged
from kagan.values.index import nearest_sparse
from kagan.values.kinds import learn_kinds, traits
from kagan.values.lexicon import translated
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import Rows
from kagan.values.weights import first_weights, fit_weights
from kagan.values.witness import Channels, ValueWitness

Ballot = Callable[[Ints, Ints], tuple[Ints, Floats]]
"""From (n,) sources and all sources' nominees, those sources' (n, k) candidates and the neighbours' votes for them."""


class Learner:
    """Turns matched pairs into a witness. Nothing that it keeps between lessons changes their results."""

    def __init__(self, task: Task, corpus: Corpus, settings: ValuesSettings) -> None:
        self.task, self.corpus, self.settings = task, corpus, settings
        self._bags: dict[bytes, Bags] = {}

    def bags(self, weights: tuple[Floats, Floats]) -> Bags:
        key = np.concatenate(weights).tobytes()
        if key not in self._bags:
            self._bags = {key: self.corpus.bags(weights, self.settings)}
        return self._bags[key]

    def first_guess(self, pairs: Ints, channels: Channels) -> ValueWitness:
        """A witness that knows which attributes to compare, and has fitted nothing else."""
        bags = self.bags(path_weights(self.corpus, channels, pairs))
        no_kinds = no_vectors(self.task.source.n_entities), no_vectors(self.task.target.n_entities)
        comparer = _comparer(
            self.corpus,
            channels,
            bags,
            sparse.csr_array(bags.source.shape),
            no_kinds,
            class_bits(*self._classes, pairs),
            self.settings,
        )
        return ValueWitness(
            comparer, first_weights(comparer, self.settings.first), bags.nominees, channels, self.corpus.texts
        )

    def learn(self, examples: Ints, pairs: Ints, channels: Channels, ballot: Ballot | None = None) -> ValueWitness:
        """Weights come from the `examples`, and kinds and a dictionary from all the (n, 2) `pairs`.

        With a `ballot`, the weight of the structure is learnt beside those of the values.
        """
        corpus, settings, examples = self.corpus, self.settings, examples[: self.settings.examples]
        bags = self.bags(path_weights(corpus, channels, pairs))
        nominees, translations = bags.nominees, sparse.csr_array(bags.source.shape, dtype=np.float32)
        if channels.excess.max() < settings.dictionary_below or corpus.meanings.shape[1]:
            translations = translated(bags.source, bags.target, pairs, settings)
            found = nearest_sparse(translations, bags.target, -(-settings.candidates // 2), settings.lookups)
            nominees = merged(nominees, found)
        kinds = learn_kinds(*self._traits, pairs, settings)
        comparer = _comparer(corpus, channels, bags, translations, kinds, class_bits(*self._classes, pairs), settings)
        sources = examples[:, 0]
        candidates, votes = (
            ballot(sources, nominees) if ballot else (nominees[sources], np.zeros(nominees[sources].shape))
        )
        measures, filled = _with_rivals(comparer, examples, candidates, votes, settings)
        weights = fit_weights(first_weights(comparer, settings.first), measures, filled, settings)
        weights[:-1] *= settings.weight
        weights *= settings.typical_score / max(float(np.mean(measures[:, 0] @ weights)), 0.1)
        return ValueWitness(comparer, weights.astype(np.float32), nominees, channels, corpus.texts)

    def channels(self, pairs: Ints) -> Channels:
        return find_channels(self.corpus, pairs[: self.settings.examples], self.settings)

    @cached_property
    def _classes(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return memberships(self.task.source, self.corpus.source), memberships(self.task.target, self.corpus.target)

    @cached_property
    def _traits(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        corpus = self.corpus
        sides = (self.task.source, corpus.source), (self.task.target, corpus.target)
        source, target = in_threads(lambda side: traits(*side, corpus), sides)
        return source, target


def _with_rivals(
    comparer: Comparer, examples: Ints, candidates: Ints, votes: Floats, settings: ValuesSettings
) -> tuple[Floats, np.ndarray]:
    """The measures and vote of each example's own target and then of its best rivals, and which places are filled."""
    sources, is_own = examples[:, 0], candidates == examples[:, 1:]
    start = first_weights(comparer, settings.first)
    scores = comparer.scores(sources, candidates, start[:-1]) + start[-1] * votes
    places, best = top_of_rows(np.where((candidates < 0) | is_own, -np.inf, scores).astype(np.float32), settings.rivals)
    rivals = np.where(best > -np.inf, np.take_along_axis(candidates, places, axis=1), -1)
    chosen = np.column_stack([examples[:, 1], rivals])
    chosen_votes = np.column_stack([(votes * is_own).sum(axis=1), np.take_along_axis(votes, places, axis=1)])
    return np.dstack([comparer.measures(sources, chosen), chosen_votes.astype(np.float32)]), chosen >= 0


def _comparer(
    corpus: Corpus,
    channels: Channels,
    bags: Bags,
    translations: sparse.csr_array,
    kinds: tuple[Floats, Floats],
    classes: tuple[np.ndarray, np.ndarray],
    settings: ValuesSettings,
) -> Comparer:
    ours, theirs = channels.paths.T
    (source, rows), (target, columns) = _held(corpus.source, ours), _held(corpus.target, theirs)
    table = np.full((rows.max(initial=0) + 1, columns.max(initial=0) + 1), -1, np.int32)
    table[rows, columns] = np.arange(len(channels))
    names = corpus.source.is_name[ours] & corpus.target.is_name[theirs]
    names &= channels.excess >= settings.name_share * channels.excess[names][:1].sum()
    # A borrowed name is one of the entity's own only if it stands for the other side's own, as a synonym does.
    names &= (corpus.source.paths[ours, 0] < 0) | (corpus.target.paths[theirs, 0] < 0)
    items = corpus.vectors.shape[1], corpus.items, corpus.meanings
    wholes = Rows.of(bags.source), Rows.of(bags.target), Rows.of(translations)
    return Comparer(source, target, table, names, *items, *wholes, *kinds, *classes)


def _held(profiles: Profiles, paths: Ints) -> tuple[Held, Ints]:
    """The values on any of `paths`, and each of those paths' slot."""
    used, slots = np.unique(paths, return_inverse=True)
    kept = np.isin(profiles.path, used)
    starts = np.searchsorted(profiles.entity[kept], np.arange(len(profiles.starts)))
    slot = np.searchsorted(used, profiles.path[kept]).astype(np.int32)
    return Held(starts, slot, profiles.item[kept], profiles.rarity[kept]), slots
