"""A dictionary from the source's features to the target's, learnt from matched pairs.

It finds how another language's words and syllables are rendered, and what abbreviations stand for.
"""

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.similarity.neighbours import insert_sorted
from kagan.threads import in_threads
from kagan.values.features import unit_sparse_rows
from kagan.values.settings import ValuesSettings
from kagan.values.views import Rows

_FOLDS = 6
_MOST_PRODUCTS = 30_000_000


def translated(
    source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
) -> sparse.csr_array:
    """The source's bags in the target's features, as unit rows.

    No source is translated by a dictionary that its own pair went into, or a wrong pair would confirm itself.
    """
    pairs = pairs[np.cumsum(np.diff(source.indptr)[pairs[:, 0]] * np.diff(target.indptr)[pairs[:, 1]]) < _MOST_PRODUCTS]
    rarity = np.log(target.shape[0] / (np.bincount(target.indices, minlength=target.shape[1]) + 0.5)).clip(0)
    members = [np.arange(fold, source.shape[0], _FOLDS) for fold in range(_FOLDS)]

    def translate(fold: int) -> sparse.csr_array:
        others = pairs[pairs[:, 0] % _FOLDS != fold]
        holders, theirs = sparse.csr_array(source[others[:, 0]].T), target[others[:, 1]]
        uses = np.bincount(theirs.indices, minlength=target.shape[1])
        ids, strength = _associate(Rows.of(holders), Rows.of(theirs), uses, settings.translations)
        rows, places = np.nonzero(strength > settings.least_translation)
        weights = (strength[rows, places] * rarity[ids[rows, places]]).astype(np.float32)
        dictionary = sparse.csr_array((weights, (rows, ids[rows, places])), shape=(target.shape[1],) * 2)
        return source[members[fold]] @ dictionary

    stacked = sparse.vstack(in_threads(translate, range(_FOLDS)), format="csr")
    return unit_sparse_rows(stacked[np.argsort(np.concatenate(members))])


@kernel
def _associate(holders: Rows, theirs: Rows, uses: Ints, width: int) -> tuple[Ints, Floats]:
    """For each source feature, the target features that come with it most beyond chance, and how strongly."""
    n_features, n_pairs = len(uses), len(theirs.starts) - 1
    ids, best = np.zeros((n_features, width), np.int32), np.zeros((n_features, width), np.float32)
    together, touched = np.zeros(n_features, np.int32), np.empty(n_features + 1, np.int32)
    for feature in range(n_features):
        pairs, count = holders.features[holders.starts[feature] : holders.starts[feature + 1]], 0
        for pair in pairs if len(pairs) > 1 else pairs[:0]:
            for i in range(theirs.starts[pair], theirs.starts[pair + 1]):
                touched[count] = theirs.features[i]
                count += together[theirs.features[i]] == 0
                together[theirs.features[i]] += 1
        for other in touched[:count]:
            # Once together is no sign: every pair's features are.
            excess = together[other] - len(pairs) * uses[other] / n_pairs - 1
            strength, together[other] = excess / np.sqrt((len(pairs) + 1) * (uses[other] + 1)), 0
            if strength > best[feature, -1]:
                insert_sorted(ids, best, feature, other, strength)
    return ids, best
