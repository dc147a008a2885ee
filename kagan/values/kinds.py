"""What kind of thing each entity is, in terms that both graphs share: a person does not match a place.

An entity's traits are its relations, its attributes, the common neighbours that it has (a class, above all) and its
common words. Canonical correlation on matched pairs finds which traits of one graph go with which of the other.
"""

import numpy as np
from scipy import linalg, sparse

from kagan.arrays import Floats, Ints, pair_keys, unit_rows
from kagan.data.graph import Structure
from kagan.values.corpus import Corpus
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import VIEWS, WORDS

# Of each sort of trait.
_MOST_TRAITS, _LEAST_HOLDERS = 200, 3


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
    halves = [_correlate(source, target, pairs[pairs[:, 0] % 2 != half], settings) for half in range(2)]
    for half, (ours, _) in enumerate(halves):
        ours[1 - half :: 2] = 0
    return np.hstack([ours for ours, _ in halves]), np.hstack([theirs for _, theirs in halves])


def _correlate(
    source: sparse.csr_array, target: sparse.csr_array, pairs: Ints, settings: ValuesSettings
) -> tuple[Floats, Floats]:
    if min(source.shape[1], target.shape[1], len(pairs)) == 0:
        return np.zeros((source.shape[0], 0), np.float32), np.zeros((target.shape[0], 0), np.float32)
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
    ours, theirs = (
        (side @ to.astype(np.float32) - mean @ to) for side, to, mean in zip((source, target), maps, means, strict=True)
    )
    return unit_rows(ours), unit_rows(theirs)
