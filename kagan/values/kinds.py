"""What kind of thing each entity is, in terms that both graphs share: a person does not match a place.

An entity's traits are its relations, its attributes, the common neighbours that it has (a class, above all) and its
common words. Canonical correlation on matched pairs finds which traits of one graph go with which of the other.
"""

from functools import partial

import numpy as np
from scipy import linalg, sparse

from kagan.arrays import Floats, Ints, cached_rows, pair_keys, unit_rows
from kagan.data.graph import Structure
from kagan.threads import together
from kagan.values.corpus import Corpus
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import VIEWS, WORDS

# Of each sort of trait.
_MOST_TRAITS, _LEAST_HOLDERS = 200, 3
_MOST_PAIRS, _CELLS_AT_ONCE = 100_000, 1 << 20


def traits(graph: Structure, profiles: Profiles, corpus: Corpus) -> sparse.csr_array:
    """(entities, traits) 1 where an entity has one of the commonest traits."""
    heads, relations, tails = graph.triples.T
    own = ~profiles.is_linked[profiles.path]
    words = corpus.vectors[profiles.item[own].astype(np.int64) * VIEWS + WORDS].tocoo()
    groups = [
        (np.concatenate([heads, tails]), np.concatenate([relations, relations + graph.n_relations])),
        (profiles.entity[own], profiles.path[own]),
        (heads, pair_keys(relations, tails)),
        (profiles.entity[own][words.row], words.col),
    ]
    blocks = []
    for entities, keys in groups:
        distinct, trait = np.unique(keys, return_inverse=True)
        has = sparse.csc_array((np.ones(len(trait), bool), (entities, trait)), shape=(graph.n_entities, len(distinct)))
        holders = np.diff(has.indptr)
        common = np.argsort(-holders, kind="stable")[:_MOST_TRAITS]
        blocks.append(has[:, common[holders[common] >= _LEAST_HOLDERS]].astype(np.float32))
    return sparse.csr_array(sparse.hstack(blocks))


def learn_kinds(
    source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
) -> tuple[Floats, Floats]:
    """Two (entities, d) arrays, whose inner product is 1 for entities of one kind and about 0 for a random pair.

    The odd sources' kinds are learnt from the even ones' pairs and the other way round, in separate columns.
    Otherwise a wrong pair would confirm itself.
    """
    pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
    halves = together(*(partial(_correlate, source, target, pairs[pairs[:, 0] % 2 != i], settings) for i in range(2)))
    bounds = np.cumsum([0, *(maps[0].shape[1] for maps, _ in halves)])
    kinds = [np.empty((side.shape[0], bounds[-1]), np.float32) for side in (source, target)]

    def project(side: int, held: sparse.csr_array) -> None:
        for half, (maps, centres) in enumerate(halves):
            columns = slice(bounds[half], bounds[half + 1])
            for rows in cached_rows(held.shape[0], bounds[-1], _CELLS_AT_ONCE):
                unit_rows(held[rows] @ maps[side] - centres[side], kinds[side][rows, columns])
            if side == 0:
                kinds[side][1 - half :: 2, columns] = 0

    together(partial(project, 0, source), partial(project, 1, target))
    return kinds[0], kinds[1]


def _correlate(
    source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
) -> tuple[list[Floats], list[Floats]]:
    """For each side, the (traits, d) map to the kinds, and the (d,) centre to take away after it."""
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
    left, strength, right = linalg.svd(linalg.solve_triangular(roots[1], half.T, trans="T").T, full_matrices=False)
    scale = strength[: settings.kind_directions] ** 2 * len(pairs) ** 0.5
    maps = [
        linalg.solve_triangular(root, axes[:, : settings.kind_directions]) * scale
        for root, axes in zip(roots, (left, right.T), strict=True)
    ]
    return [to.astype(np.float32) for to in maps], [mean @ to for mean, to in zip(means, maps, strict=True)]
