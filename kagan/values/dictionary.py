"""A dictionary from the source's features to the target's, learnt from matched pairs.

It finds how another language's words and syllables are rendered, and what abbreviations stand for.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import in_threads
from kagan.similarity.neighbours import insert_sorted
from kagan.values.settings import ValuesSettings
from kagan.values.views import Rows
from kagan.values.vocabulary import unit_sparse_rows

# Each fold's dictionary is learnt from the other folds' pairs, and so from five sixths of them.
_FOLDS = 6
# Pairs are used until this many pairs of their features have been counted, which bounds the cost.
_MOST_FEATURE_PAIRS = 30_000_000


@dataclass(frozen=True, eq=False)
class Dictionary:
    """A (features, features) matrix of translations for each fold of the sources.

    No source is translated by a matrix that its own pair went into, or a wrong pair would confirm itself.
    """

    by_fold: tuple[sparse.csr_array, ...]

    @classmethod
    def fit(
        cls, source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
    ) -> "Dictionary":
        """From both graphs' bags and their (n, 2) matched `pairs`."""
        sizes = np.diff(source.indptr)[pairs[:, 0]].astype(np.int64) * np.diff(target.indptr)[pairs[:, 1]]
        pairs = pairs[np.cumsum(sizes) < _MOST_FEATURE_PAIRS]
        rarity = np.log(target.shape[0] / (np.bincount(target.indices, minlength=target.shape[1]) + 0.5)).clip(0)

        def fit_fold(fold: int) -> sparse.csr_array:
            others = pairs[pairs[:, 0] % _FOLDS != fold]
            holders, theirs = sparse.csr_array(source[others[:, 0]].T), target[others[:, 1]]
            uses = np.bincount(theirs.indices, minlength=target.shape[1])
            ids, strength = _associate(Rows.of(holders), Rows.of(theirs), uses, settings.translations)
            rows, places = np.nonzero(strength > settings.least_translation)
            weights = (strength[rows, places] * rarity[ids[rows, places]]).astype(np.float32)
            return sparse.csr_array((weights, (rows.astype(np.int32), ids[rows, places])), shape=(target.shape[1],) * 2)

        return cls(tuple(in_threads(fit_fold, range(_FOLDS))))

    def translate(self, bags: sparse.csr_array, fold: Ints) -> sparse.csr_array:
        """The sources' `bags` in the target's features, as unit rows. `fold` is as in `Profiles`."""
        members = [np.flatnonzero(fold % len(self.by_fold) == each) for each in range(len(self.by_fold))]
        parts = in_threads(lambda each: bags[members[each]] @ self.by_fold[each], range(len(members)))
        return unit_sparse_rows(sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(members))])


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
            # One meeting proves nothing, since the features of any one pair all meet once.
            excess = together[other] - len(pairs) * uses[other] / n_pairs - 1
            strength, together[other] = excess / np.sqrt((len(pairs) + 1) * (uses[other] + 1)), 0
            if strength > best[feature, -1]:
                insert_sorted(ids, best, feature, other, strength)
    return ids, best
