"""Fitting the values of a pool, whose records are compared with each other, and finding its candidate pairs."""

import math
from dataclasses import fields

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Ints, distinct_rows, pair_keys
from kagan.similarity.neighbours import Neighbours
from kagan.similarity.scorer import no_vectors
from kagan.values.attribute_pairs import AttributePairs, dissent, find_attribute_pairs, path_weights
from kagan.values.blocking import Bagging, view_shares
from kagan.values.classes import Classes, class_bits, implied_classes
from kagan.values.comparison import Cells, Comparer, Features
from kagan.values.featuriser import Corpus
from kagan.values.fitted import FittedValues, ValueMatcher
from kagan.values.index import InvertedIndex
from kagan.values.learning import joins_names
from kagan.values.settings import ValuesSettings
from kagan.values.views import Rows
from kagan.values.weights import first_weights

# Set by hand: a record whose last candidate is still this alike may have more duplicates, and gets this many times
# as many candidates.
_CROWDED_FROM = 0.65
_WIDENING = 4
# A file gives each record at least this many candidates, however many files there are.
_LEAST_CANDIDATES = 4
# Set by hand, for speed.
_SHARE_OF_CANDIDATES = 0.75


def fit_pool(corpus: Corpus, files: Ints, seeds: Ints, settings: ValuesSettings) -> ValueMatcher | None:
    """The values as fitted to the `seeds` and to the most alike records. None if no two records share anything."""
    profiles, shares = corpus.source, view_shares(settings)
    likely = _likely_pairs(Bagging(profiles.first_weights(), shares).bags(profiles)[0], files, settings)
    pairs = np.concatenate([seeds[: settings.examples // 2], likely])[: settings.examples]
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
    # Both ways round, so that a pair compares alike whichever end comes first.
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    if not len(attributes := _attributes(corpus, pairs, settings)):
        return None
    weights = np.maximum(*path_weights(corpus, attributes, pairs, settings))
    bags, count = Bagging(weights, shares).bags(profiles)[0], profiles.graph.n_entities
    members = Classes.fit(profiles).transform(profiles)
    features = Features(
        cells=Cells.of(profiles, attributes.paths[:, 0]),
        texts=profiles.texts,
        vectors=profiles.rows,
        meanings=profiles.meanings,
        bags=Rows.of(bags),
        translated_bags=Rows.empty(count),
        latent_types=no_vectors(count),
        classes=class_bits(members, implied_classes(members, members, pairs)[0]),
    )
    first = first_weights(len(attributes), settings.first, has_meanings=bool(profiles.meanings.shape[1]))
    comparer = Comparer(attributes, joins_names(corpus, attributes, settings), bags.shape[1], features, first)
    fitted = FittedValues(comparer, None, columns=corpus.columns, dissent=dissent(corpus, attributes))
    return ValueMatcher(fitted, features, np.empty((0, 0), np.int32))


def candidates_a_file(settings: ValuesSettings, n_files: int) -> int:
    """Fewer than in an alignment, since a pair can be found from either end. Many files share what two would get."""
    count = math.ceil(_SHARE_OF_CANDIDATES * settings.candidates)
    return min(count, max(2 * count // n_files, _LEAST_CANDIDATES))


def candidate_pairs(matcher: ValueMatcher, files: Ints, settings: ValuesSettings, *, within_files: bool) -> Ints:
    """The distinct (n, 2) pairs of each record and its nearest in every file; the lower id comes first.

    Each file is searched by itself, since one file's records are often more like each other than like their
    counterparts in another.
    """
    bags, n_files = matcher.features.bags.matrix(matcher.comparer.n_features), int(files.max()) + 1
    count, budget = candidates_a_file(settings, n_files), min(settings.lookups, 2 * settings.lookups // n_files + 1)
    found = []
    for file in range(n_files):
        members = np.flatnonzero(files == file).astype(np.int32)
        index = InvertedIndex(Rows.of(bags[members] if n_files > 1 else bags), bags.shape[1])
        asking = np.flatnonzero((files != file) | within_files).astype(np.int32)
        near = index.nearest(bags[asking] if len(asking) < len(files) else bags, count + 1, budget)
        found.append(_pairs(asking, members, near))
        if len(crowded := asking[near.scores[:, -1] >= _CROWDED_FROM]):
            found.append(_pairs(crowded, members, index.nearest(bags[crowded], _WIDENING * count, budget)))
    return distinct_rows(np.concatenate(found))


def _pairs(asking: Ints, members: Ints, near: Neighbours) -> Ints:
    rows, places = np.nonzero(near.scores > 0)
    ours, theirs = asking[rows], members[near.ids[rows, places]]
    return np.column_stack([np.minimum(ours, theirs), np.maximum(ours, theirs)])[ours != theirs]


def _likely_pairs(bags: sparse.csr_array, files: Ints, settings: ValuesSettings) -> Ints:
    """Of a sample of records and their nearest, those that lead their runners-up most, between any two files."""
    asking = np.flatnonzero(np.diff(bags.indptr))[: 2 * settings.examples].astype(np.int32)
    n_files, chosen = int(files.max()) + 1, [np.empty((0, 2), np.int32)]
    for file in range(n_files):
        members = np.flatnonzero(files == file).astype(np.int32)
        index = InvertedIndex(Rows.of(bags[members] if n_files > 1 else bags), bags.shape[1])
        near = index.nearest(bags[asking], 4 + settings.candidates // 2, settings.lookups)
        scores = np.where(members[near.ids.clip(0)] == asking[:, None], 0, near.scores.clip(0))
        best = members[near.ids[np.arange(len(asking)), scores.argmax(axis=1)].clip(0)]
        worth = 2 * scores.max(axis=1) - scores[:, -1]
        order = np.argsort(-worth, kind="stable")
        order = order[worth[order] > 0][: max(len(asking) // (2 * n_files), 10)]
        chosen.append(np.column_stack([asking[order], best[order]]))
    return distinct_rows(np.sort(np.concatenate(chosen), axis=1))


def _attributes(corpus: Corpus, pairs: Ints, settings: ValuesSettings) -> AttributePairs:
    """Those that correspond both ways round."""
    found = find_attribute_pairs(corpus, pairs, settings)
    is_kept = np.isin(pair_keys(*found.paths.T[::-1]), pair_keys(*found.paths.T))
    return AttributePairs(*(getattr(found, field.name)[is_kept] for field in fields(found)))
