"""The parts between judged pairs and entities, each against brute force or SciPy."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special
from scipy.cluster import hierarchy

from kagan.clustering.clusters import Clusters
from kagan.clustering.constraints import Groups
from kagan.clustering.linkage import agglomerate
from kagan.clustering.numbering import cluster_changes, numbered
from kagan.data.dataset import NO_PAIRS
from kagan.data.rules import Singles
from kagan.deciding.pairwise.candidates import best_of_the_others
from kagan.evaluation.clusters import ClusterScores
from kagan.runtime.row_products import row_products
from kagan.similarity.open_matching import open_matching

SEEDS = st.integers(0, 10**6)


def all_pairs(count):
    return np.array(list(combinations(range(count), 2)), np.int32)


def together(numbers):
    return {(a, b) for a, b in combinations(range(len(numbers)), 2) if numbers[a] == numbers[b]}


@given(SEEDS)
def test_clear_clusters_are_those_of_scipys_average_linkage(seed):
    rng, pairs = np.random.default_rng(seed), all_pairs(30)
    planted = rng.integers(0, 6, 30)[pairs]
    chances = np.where(
        planted[:, 0] == planted[:, 1], rng.uniform(0.55, 1, len(pairs)), rng.uniform(0, 0.45, len(pairs))
    )
    expected = hierarchy.fcluster(hierarchy.linkage(1 - chances, "average"), 0.5, "distance")
    assert together(agglomerate(Groups(30, NO_PAIRS, None), pairs, chances, 0.5, 2)) == together(expected)


@given(SEEDS)
def test_no_two_clusters_are_left_that_could_join_and_no_constraint_is_broken(seed):
    rng, pairs = np.random.default_rng(seed), all_pairs(14)
    chances, files, apart = rng.random(len(pairs)) ** 0.6, rng.integers(0, 6, 14), rng.permutation(pairs)[:6]
    holds = rng.random((14, 3)) < 0.25
    roots = agglomerate(Groups(14, apart, files, [sparse.csr_array(holds)]), pairs, chances, 0.5, 2)

    def is_allowed(records):
        held = holds[records][holds[records].any(axis=1)]
        are_apart = np.isin(apart, records).all(axis=1).any()
        return len(set(files[records])) == len(records) and not are_apart and held.all(axis=0).any()

    assert all(is_allowed(np.flatnonzero(roots == root)) for root in set(roots))
    for ends in combinations(sorted(set(roots)), 2):
        mean = chances[(np.sort(roots[pairs]) == ends).all(axis=1)].mean()
        assert mean < 0.5 or not is_allowed(np.flatnonzero(np.isin(roots, ends)))


@pytest.mark.parametrize("size", [2, 3, 20])
def test_one_wrong_link_does_not_chain_two_clusters_even_if_no_other_pair_was_compared(size):
    pairs = np.concatenate([all_pairs(size), size + all_pairs(size), [[0, size]]])
    chances = np.append(np.full(len(pairs) - 1, 0.99), 0.98)
    assert agglomerate(Groups(2 * size, NO_PAIRS, None), pairs, chances, 0.5, 2).tolist() == [0] * size + [size] * size


@given(SEEDS)
def test_scores_of_clusters_are_those_of_counting(seed):
    found, true = np.random.default_rng(seed).integers(0, 5, (2, 20))
    scores, right = ClusterScores.of(found, true), len(together(found) & together(true))
    both = np.array([((found == found[i]) & (true == true[i])).sum() for i in range(20)])
    assert (scores.precision, scores.recall) == pytest.approx(
        (right / len(together(found)), right / len(together(true)))
    )
    assert scores.b_cubed_precision == pytest.approx(np.mean(both / np.bincount(found)[found]))
    assert scores.b_cubed_recall == pytest.approx(np.mean(both / np.bincount(true)[true]))


@given(SEEDS)
def test_numbers_stay_with_their_records_and_are_never_issued_twice(seed):
    rng, order = np.random.default_rng(seed), np.arange(25)
    old, new = (Clusters(rng.integers(0, 9, 25), np.ones(25)) for _ in range(2))
    before = numbered(old, order)
    same = numbered(Clusters(99 - old.numbers, old.scores), rng.permutation(order), before.numbers, before.n_issued)
    assert (same.numbers == before.numbers).all() and not len(cluster_changes(*[before.numbers] * 3))
    after = numbered(new, order, before.numbers, before.n_issued)
    assert together(after.numbers) == together(new.numbers) and after.numbers.max() <= after.n_issued
    assert all(each > before.n_issued or each in before.numbers[after.numbers == each] for each in after.numbers)


@given(SEEDS)
def test_row_products_are_cells_of_the_whole_product(seed):
    rng = np.random.default_rng(seed)
    left, right = (sparse.random_array((9, 7), density=0.4, rng=rng, format="csr") for _ in range(2))
    pairs = rng.integers(0, 9, (30, 2))
    assert row_products(left, right, pairs) == pytest.approx((left @ right.T).toarray()[tuple(pairs.T)], abs=1e-5)


@given(SEEDS)
def test_a_pairs_rival_is_the_best_other_of_its_list(seed):
    rng = np.random.default_rng(seed)
    lists, values = rng.integers(0, 6, (12, 2)) + np.array([0, 6]), rng.integers(0, 5, 12).astype(float)
    others = [[np.delete(values, i)[np.delete(lists[:, end], i) == lists[i, end]] for end in (0, 1)] for i in range(12)]
    assert best_of_the_others(lists, values, -1).tolist() == [[max(own, default=-1) for own in row] for row in others]


@pytest.mark.parametrize("singles", [Singles(True, False), Singles(False, True), Singles(False, False)])
def test_only_an_end_with_one_counterpart_shares_itself_out(singles):
    scores = np.random.default_rng(0).random((5, 4))
    by_source = special.softmax(np.pad(scores / 0.2, ((0, 0), (0, 1))), axis=1)[:, :-1]
    by_target = special.softmax(np.pad(scores / 0.2, ((0, 1), (0, 0))), axis=0)[:-1]
    expected = by_source if singles.source else by_target if singles.target else np.maximum(by_source, by_target)
    assert open_matching(np.tile(np.arange(4), (5, 1)), scores, singles, 0.2, None) == pytest.approx(expected)
