"""Types that no graph states, in terms that both share: a person does not match a place.

An entity's traits are its relations, its attributes, the common neighbours that it has (a class, above all) and its
common words. Canonical correlation on matched pairs finds which traits of one graph go with which of the other.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, sparse

from kagan.runtime.arrays import Floats, Ints, cached_rows, indicator, pair_keys, places_among, unit_rows
from kagan.runtime.svd import svd
from kagan.runtime.threads import together
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import VIEWS, WORDS

# Set by hand: of each of the four sorts of trait, the commonest are kept, if a few entities have them.
_TRAITS_OF_A_SORT = 200
_LEAST_HOLDERS = 3
# These two only bound the time and the memory.
_MOST_PAIRS = 100_000
_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Traits:
    """The keys of one graph's commonest traits, sort by sort."""

    keys: tuple[Ints, ...]

    @classmethod
    def fit_transform(cls, profiles: Profiles) -> tuple["Traits", sparse.csr_array]:
        chosen, sorts = [], _traits_by_sort(profiles)
        for entities, keys in sorts:
            distinct, trait = np.unique(keys, return_inverse=True)
            shape = profiles.graph.n_entities, len(distinct)
            holders = np.diff(sparse.csc_array((np.ones(len(trait), bool), (entities, trait)), shape=shape).indptr)
            common = np.argsort(-holders, kind="stable")[:_TRAITS_OF_A_SORT]
            chosen.append(distinct[common[holders[common] >= _LEAST_HOLDERS]])
        traits = cls(tuple(chosen))
        return traits, traits._held(sorts, profiles.graph.n_entities)

    def transform(self, profiles: Profiles) -> sparse.csr_array:
        """(entities, traits) 1 where an entity has one of the traits."""
        return self._held(_traits_by_sort(profiles), profiles.graph.n_entities)

    def _held(self, sorts: list[tuple[Ints, Ints]], n_entities: int) -> sparse.csr_array:
        blocks = [
            indicator(entities, places_among(known, keys), (n_entities, len(known)))
            for known, (entities, keys) in zip(self.keys, sorts, strict=True)
        ]
        return sparse.hstack(blocks, format="csr")


def _traits_by_sort(profiles: Profiles) -> list[tuple[Ints, Ints]]:
    """For each sort, entities and the keys of traits that they have."""
    heads, relations, tails = profiles.graph.triples.T
    own = ~profiles.paths.is_linked[profiles.path]
    words = profiles.vectors[profiles.value[own].astype(np.int64) * VIEWS + WORDS].tocoo()
    return [
        (np.concatenate([heads, tails]), np.concatenate([relations, relations + profiles.graph.n_relations])),
        (profiles.entity[own], profiles.path[own]),
        (heads, pair_keys(relations, profiles.known_as[tails])),
        (profiles.entity[own][words.row], words.col),
    ]


@dataclass(frozen=True, eq=False)
class TypeProjection:
    """From one graph's traits to latent types, whose inner product is 1 for one type and about 0 for a random pair.

    There are two fits, each with a (traits, d) map and a (d,) centre, and each has columns of its own. The odd sources
    use the fit to the even ones' pairs and the other way round. Otherwise a wrong pair would confirm itself.
    """

    maps: tuple[Floats, ...]
    centres: tuple[Floats, ...]

    @classmethod
    def fit(
        cls, source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
    ) -> list["TypeProjection"]:
        """The source's and the target's, from their traits and their (n, 2) matched `pairs`."""
        pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
        fits = together(*(partial(_correlate, source, target, pairs[pairs[:, 0] % 2 != i], settings) for i in range(2)))
        return [
            cls(tuple(maps[side] for maps, _ in fits), tuple(centres[side] for _, centres in fits)) for side in range(2)
        ]

    def project(self, traits: sparse.csr_array, fold: Ints | None = None) -> Floats:
        """(entities, d) types. Sources give their `fold`, as in `Profiles`; targets use both fits."""
        bounds = np.cumsum([0, *(each.shape[1] for each in self.maps)])
        types = np.empty((traits.shape[0], bounds[-1]), np.float32)
        for half, (matrix, centre) in enumerate(zip(self.maps, self.centres, strict=True)):
            columns = slice(bounds[half], bounds[half + 1])
            for rows in cached_rows(len(types), bounds[-1], _CELLS_AT_ONCE):
                unit_rows(traits[rows] @ matrix - centre, types[rows, columns])
            if fold is not None:
                types[fold % 2 != half, columns] = 0
        return types


def _correlate(
    source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
) -> tuple[list[Floats], list[Floats]]:
    """For each side, the (traits, d) map to the types, and the (d,) centre to take away after it."""
    if min(source.shape[1], target.shape[1], len(pairs)) == 0:
        return [np.zeros((side.shape[1], 0), np.float32) for side in (source, target)], [np.zeros(0)] * 2
    matched = [side[pairs[:, column]].astype(np.float64) for column, side in enumerate((source, target))]
    means = [side.mean(axis=0) for side in matched]

    def covariance(a: int, b: int) -> Floats:
        return (matched[a].T @ matched[b]).toarray() - len(pairs) * np.outer(means[a], means[b])

    roots = [
        linalg.cholesky(covariance(side, side) + settings.kind_caution * np.eye(len(means[side]))) for side in range(2)
    ]
    half = linalg.solve_triangular(roots[0], covariance(0, 1), trans="T")
    left, strength, right = svd(linalg.solve_triangular(roots[1], half.T, trans="T").T, linalg.svd)
    scale = strength[: settings.kind_directions] ** 2 * len(pairs) ** 0.5
    maps = [
        linalg.solve_triangular(root, axes[:, : settings.kind_directions]) * scale
        for root, axes in zip(roots, (left, right.T), strict=True)
    ]
    return [to.astype(np.float32) for to in maps], [mean @ to for mean, to in zip(means, maps, strict=True)]
