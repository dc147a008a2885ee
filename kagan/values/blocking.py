"""Blocking: finding the few targets that each source is worth comparing with, its candidates.

An entity's bag is all its values as one sparse unit vector. Candidates are the targets with the most alike bags.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints, pair_keys, unit_rows
from kagan.similarity.neighbours import Neighbours, nearest
from kagan.values.index import InvertedIndex
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import VIEWS, Rows
from kagan.values.vocabulary import unit_sparse_rows

# Finding the first matches looks at this many of each source's candidates.
_LEADING = 4


def view_shares(settings: ValuesSettings) -> tuple[float, ...]:
    return 1 - settings.word_share - settings.code_share, settings.word_share, settings.code_share


@dataclass(frozen=True, eq=False)
class Bagging:
    """How values make up a bag: with a weight for each path, and a share for each view."""

    path_weights: Floats
    view_shares: tuple[float, ...]

    def bags(self, profiles: Profiles) -> tuple[sparse.csr_array, Floats]:
        """The entities' (entities, features) bags, and the (entities, d) unit sums of their meanings."""
        _, group, counts = np.unique(pair_keys(profiles.entity, profiles.path), return_inverse=True, return_counts=True)
        # Many values on one path share its weight.
        shares = (self.path_weights[profiles.path] * profiles.rarity / np.sqrt(counts[group])).astype(np.float32)
        used, shape = shares > 0, (profiles.graph.n_entities, len(profiles.texts))
        mixture = sparse.csr_array((shares[used], (profiles.entity[used], profiles.value[used])), shape=shape)
        return unit_sparse_rows(mixture @ self._joined_views(profiles)), unit_rows(mixture @ profiles.meanings)

    def _joined_views(self, profiles: Profiles) -> sparse.csr_array:
        """(values, features) each value's views side by side, as one unit vector."""
        vectors, count = profiles.vectors, len(profiles.texts)
        scales = np.repeat(np.tile(np.sqrt(self.view_shares, dtype=np.float32), count), np.diff(vectors.indptr))
        parts = vectors.data * scales, vectors.indices, vectors.indptr[::VIEWS].copy()
        return unit_sparse_rows(sparse.csr_array(parts, shape=(count, vectors.shape[1])))


@dataclass(frozen=True, eq=False)
class Blocked:
    """Some sources' `bags`, and their (sources, k) `candidates`; -1 is no one.

    `leading` has the first few candidates with their cosines: by spelling and, with an encoder, by meaning.
    """

    bags: sparse.csr_array
    candidates: Ints
    leading: list[Neighbours]


@dataclass(frozen=True, eq=False)
class Blocker:
    """The `index` of the targets' bags, and how sources are looked up in it. `n_candidates` come from each search."""

    bagging: Bagging
    index: InvertedIndex
    target_meanings: Floats
    n_candidates: int
    lookups: int

    @classmethod
    def fit(cls, target: Profiles, path_weights: tuple[Floats, Floats], settings: ValuesSettings) -> "Blocker":
        """With these weights for the source's and the target's paths."""
        shares = view_shares(settings)
        bags, meanings = Bagging(path_weights[1], shares).bags(target)
        index = InvertedIndex(Rows.of(bags), bags.shape[1])
        return cls(Bagging(path_weights[0], shares), index, meanings, settings.candidates, settings.lookups)

    def block(self, sources: Profiles) -> Blocked:
        bags, meanings = self.bagging.bags(sources)
        found = [self.index.nearest(bags, self.n_candidates, self.lookups)]
        if meanings.shape[1]:
            found.append(nearest(meanings, self.target_meanings, self.n_candidates))
        candidates = reduce(_merged, found, np.empty((bags.shape[0], 0), np.int32))
        leading = [Neighbours(each.ids[:, :_LEADING], np.maximum(each.scores[:, :_LEADING], 0)) for each in found]
        return Blocked(bags, candidates, leading)

    def with_translated(self, candidates: Ints, translated: sparse.csr_array) -> Ints:
        """The `candidates`, and half as many again that are found by the sources' `translated` bags."""
        return _merged(candidates, self.index.nearest(translated, -(-self.n_candidates // 2), self.lookups))


def _merged(candidates: Ints, more: Neighbours) -> Ints:
    """`candidates`, and beside them those of `more` that are new and at all alike."""
    is_new = more.scores > 0
    for column in candidates.T:
        is_new &= more.ids != column[:, None]
    return np.hstack([candidates, np.where(is_new, more.ids, -1)])
