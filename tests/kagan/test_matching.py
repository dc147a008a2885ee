from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, sparse, special, stats

from kagan.data.dataset import NO_PAIRS, Task
from kagan.data.graph import Structure
from kagan.deciding.calibration import Calibration
from kagan.errors import RunError
from kagan.evaluation.criterion import measured, metric_for_search
from kagan.evaluation.label_free import agreement, collapse, label_free_outcomes
from kagan.evaluation.ranking import Metrics, evaluate, rank_pairs
from kagan.mapping.procrustes import mutual_neighbours, solve
from kagan.mapping.ranking import RankingSettings, cosine_scorer
from kagan.matching.assignment import assign
from kagan.runtime.arrays import unit_rows
from kagan.similarity import neighbours
from kagan.similarity.scorer import Scorer
from kagan.similarity.sinkhorn import soft_matching
from samples import small

rngs = st.integers(0, 10**6).map(np.random.default_rng)


def vectors(rng, count, dim=8):
    return unit_rows(rng.normal(size=(count, dim)))


def tied_scorer(rng, dim=2):
    """Small whole numbers, so that ties are common and sums are exact. Returns it with all its scores."""
    source, target, bias = (rng.integers(-1, 2, shape).astype(np.float32) for shape in ((9, dim), (14, dim), 14))
    bonus = (rng.choice([1, 9, 10], (9, 14)) * (rng.random((9, 14)) < 0.4)).astype(np.float32)
    return Scorer(source, target, bias, sparse.csr_array(bonus)), source @ target.T + bias + bonus


def mapping_scorer(partner, n_targets):
    cells = np.arange(len(partner)), partner
    return Scorer.from_sparse(sparse.csr_array((np.ones(len(partner), np.float32), cells), (len(partner), n_targets)))


@given(rngs)
def test_procrustes_is_scipys(rng):
    source, target, pairs = vectors(rng, 30), vectors(rng, 40), rng.integers(0, 30, (25, 2))
    expected, _ = linalg.orthogonal_procrustes(source[pairs[:, 0]], target[pairs[:, 1]])
    np.testing.assert_allclose(solve(source, target, pairs), expected, atol=1e-3)


@given(rngs)
def test_mutual_neighbours_are_those_of_full_csls(rng):
    source, target = vectors(rng, 10), vectors(rng, 9)
    cosines = source @ target.T
    csls = 2 * cosines - cosines.mean(axis=0) - cosines.mean(axis=1, keepdims=True)
    expected = [[x, y] for x, y in enumerate(csls.argmax(axis=1)) if csls[:, y].argmax() == x]
    assert mutual_neighbours(source, target).tolist() == expected


@given(rngs, st.integers(1, 300), st.integers(1, 12))
def test_nearest_neighbours_are_those_of_a_full_sort(rng, count, k):
    source, target = vectors(rng, 70), vectors(rng, count)
    products = source @ target.T
    for found, scores in zip(neighbours.nearest_both_ways(source, target, k, k), (products, products.T), strict=True):
        np.testing.assert_allclose(found.scores, -np.sort(-scores, axis=1)[:, :k], atol=1e-6)
        np.testing.assert_allclose(np.take_along_axis(scores, found.ids, axis=1), found.scores, atol=1e-6)


@pytest.mark.parametrize(
    ("shortcut", "search", "share"),
    [
        ("_COARSE_FROM", neighbours.nearest, 0.95),
        ("APPROXIMATE_FROM", neighbours.nearest, 0.95),
        ("_ROUGH_FROM", neighbours.roughly_nearest, 0.6),
    ],
)
def test_the_shortcuts_for_large_graphs_find_clear_neighbours(shortcut, search, share, monkeypatch):
    monkeypatch.setattr(neighbours, shortcut, 1000)
    rng = np.random.default_rng(0)
    keys = vectors(rng, 8000, 32)
    queries = unit_rows(keys + 0.3 * vectors(rng, 8000, 32))
    found = search(queries, keys, 4)
    assert (found.ids[:, 0] == np.arange(8000)).mean() > share
    np.testing.assert_allclose(found.scores[:, 0], (queries * keys[found.ids[:, 0]]).sum(axis=1), atol=1e-5)


@given(rngs, st.integers(1, 20), st.sampled_from([0, 2]))
def test_a_scorers_top_is_that_of_its_full_matrix(rng, k, dim):
    scorer, full = tied_scorer(rng, dim)
    targets, scores = scorer.top(np.arange(9), k)
    np.testing.assert_array_equal(scores, -np.sort(-full, axis=1)[:, :k])
    np.testing.assert_array_equal(np.take_along_axis(full, targets, axis=1), scores)


@given(rngs, st.booleans(), st.sampled_from([0, 2]))
def test_ranks_are_scipys_mean_ranks_without_the_other_right_answers(rng, among_own, dim):
    scorer, full = tied_scorer(rng, dim)
    pairs = np.unique(rng.integers(0, (9, 14), (12, 2)), axis=0)
    pool = np.unique(pairs[:, 1]) if among_own else np.arange(14)
    expected = []
    for source, target in pairs:
        rivals = np.setdiff1d(pool, pairs[pairs[:, 0] == source, 1])
        expected.append(stats.rankdata(-full[source, [target, *rivals]])[0])
    assert rank_pairs(scorer, pairs, pool if among_own else None).tolist() == expected


def test_among_very_many_targets_the_first_hundred_ranks_are_exact_and_the_rest_are_close():
    rng = np.random.default_rng(0)
    scorer = Scorer.from_vectors(vectors(rng, 6), vectors(rng, 150_000))
    wanted = np.array([1, 10, 100, 3000, 30_000, 140_000])
    targets = np.argsort(-scorer.block(np.arange(6)), axis=1)[range(6), wanted - 1]
    ranks = rank_pairs(scorer, np.stack([np.arange(6), targets], axis=1))
    assert ranks[:3].tolist() == [1, 10, 100]
    np.testing.assert_allclose(ranks, wanted, rtol=0.2)


def test_among_very_many_targets_only_the_needed_places_are_searched_for():
    rng, count = np.random.default_rng(0), neighbours.APPROXIMATE_FROM
    bonus = sparse.csr_array((np.float32([9, 8]), ([0, 0], [5, 6])), shape=(2, count))
    scorer = Scorer(vectors(rng, 2) / 4, vectors(rng, count), np.zeros(count, np.float32), bonus)
    expected = np.argsort(-scorer.block(np.arange(2)), axis=1)[:, :3].tolist()
    assert scorer.top(np.arange(2), 3, needed=2)[0].tolist() == [[5, 6, -1], expected[1]]
    assert scorer.top(np.arange(2), 3)[0].tolist() == expected


def test_metrics_of_known_ranks():
    assert Metrics.of(np.array([1, 1.5, 10, 20])) == Metrics(0.25, 0.75, 8.125, pytest.approx((1 + 2 / 3 + 0.15) / 4))


@pytest.mark.parametrize("part", ["source", "target", "bias", "bonus"])
def test_a_nan_anywhere_is_a_failure_and_never_rank_one(part):
    scorer, _ = tied_scorer(np.random.default_rng(0))
    (scorer.bonus.data if part == "bonus" else getattr(scorer, part))[0] = np.nan
    with pytest.raises(RunError, match="NaN"):
        evaluate(scorer, np.array([[0, 0]]))


@given(rngs)
def test_assignment_is_as_good_as_the_hungarian_method(rng):
    candidates, chances = np.array([rng.permutation(7)[:3] for _ in range(9)]), rng.random((9, 3))
    dense = np.zeros((9, 7))
    np.put_along_axis(dense, candidates, chances, axis=1)
    targets, kept = assign(candidates, chances)
    assert len(set(targets[targets >= 0])) == (targets >= 0).sum()
    assert kept.sum() == pytest.approx(dense[optimize.linear_sum_assignment(-dense)].sum())


@given(rngs)
def test_soft_matching_is_dense_sinkhorn_with_slack(rng):
    logits = 3 * rng.normal(size=(5, 6))
    rows, columns = np.ones(5), np.ones(6)
    for _ in range(300):
        rows = 1 / (1 + np.exp(logits) @ columns)
        columns = 1 / (1 + rows @ np.exp(logits))
    shares = soft_matching(np.tile(np.arange(6, dtype=np.int32), (5, 1)), logits, 6, passes=300)
    np.testing.assert_allclose(shares, rows[:, None] * np.exp(logits) * columns, atol=1e-3)


@given(rngs, st.sampled_from([1, 40]))
def test_beliefs_on_a_tree_are_the_chances_among_all_matchings(rng, spread):
    candidates, logits = np.array([[0, 1], [1, 2], [1, 3], [3, 4]], np.int32), spread * rng.normal(1, 1, (4, 2))
    expected, total = np.zeros((4, 3)), 0
    for places in product(range(3), repeat=4):
        chosen = [(row, place) for row, place in enumerate(places) if place < 2]
        if len({candidates[cell] for cell in chosen}) == len(chosen):
            weight = np.exp(sum(logits[cell] for cell in chosen))
            expected[range(4), places] += weight
            total += weight
    shares = soft_matching(candidates, logits, 5, passes=60, by_beliefs=True)
    np.testing.assert_allclose(shares, expected[:, :2] / total, atol=1e-5)


@given(rngs)
def test_the_cosine_scorer_ranks_by_csls_and_discounts_taken_targets(rng):
    source, target, seeds = vectors(rng, 30), vectors(rng, 20), np.array([[0, 3]])
    cosines = source @ target.T
    expected = cosines - np.sort(cosines, axis=0)[-10:].mean(axis=0) / 2 - 0.15 * (np.arange(20) == 3)
    targets, scores = cosine_scorer(source, target, seeds, RankingSettings()).top(np.arange(30), 20)
    np.testing.assert_allclose(scores, np.take_along_axis(expected, targets, axis=1), atol=1e-5)


def test_calibration_recovers_the_chances_that_made_the_data():
    rng = np.random.default_rng(0)
    scores = -np.sort(-rng.normal(size=(6000, 8)), axis=1)
    chances = special.softmax(np.column_stack([3 * (scores - 1), np.zeros(6000)]), axis=1)
    correct = rng.multinomial(1, chances)[:, :8].astype(bool)
    fitted = Calibration(1, 0).fitted(scores, correct, rng.normal(size=(6000, 8)).max(axis=1))
    assert np.abs(fitted.chances(scores) - chances[:, :8]).max() < 0.05


def test_calibration_doubts_low_scores_that_validation_sources_never_have():
    rng = np.random.default_rng(0)
    scores = np.column_stack([rng.normal(5, 1, 500), np.zeros(500)])
    others = np.concatenate([rng.normal(5, 1, 500), rng.normal(2, 0.5, 500)])
    fitted = Calibration(1, 0).fitted(scores, np.tile([True, False], (500, 1)), others)
    high, low = fitted.chances(np.array([[5.5, 0], [2, 0]]))[:, 0]
    assert high > 0.95 and low < 0.3


def test_agreement_rewards_the_truth_and_not_collapse_onto_hubs():
    graph = small().source.structure
    task, count = Task(graph, graph, NO_PAIRS, NO_PAIRS), graph.n_entities
    truth, shuffled = np.arange(count), np.random.default_rng(0).permutation(count)
    onto_an_edge = graph.triples[0, [0, 2]][truth % 2]
    scores = [agreement(task, mapping_scorer(partner, count)) for partner in (truth, shuffled, onto_an_edge)]
    assert scores == pytest.approx([1, 0, 0], abs=0.08)
    assert [collapse(mapping_scorer(p, count)) for p in (truth, onto_an_edge)] == pytest.approx([0, 1], abs=0.01)


def test_agreement_one_to_one_gives_nothing_for_sources_that_crowd_onto_a_matched_target():
    graph = small().source.structure
    count = graph.n_entities
    triples = np.concatenate([graph.triples, graph.triples + np.int32([count, 0, count])])
    twice = Structure(triples=triples, n_entities=2 * count, n_relations=graph.n_relations)
    scores, cells = np.repeat(np.float32([1, 0.5]), count), (np.arange(2 * count), np.arange(2 * count) % count)
    task, scorer = Task(twice, graph, NO_PAIRS, NO_PAIRS), Scorer.from_sparse(sparse.csr_array((scores, cells)))
    assert agreement(task, scorer) == pytest.approx(1)
    assert label_free_outcomes(task, scorer, None, one_to_one=True).mean() == pytest.approx(0.5, abs=0.04)


def test_a_search_without_validation_pairs_prefers_the_truth_to_hubs_that_keep_more_edges():
    """In each of ten communities of 30, the target's first five entities are all joined to each other."""
    entities, rng = np.arange(300), np.random.default_rng(0)
    inside = np.int32([(a, 0, b) for a in entities for b in range(a + 1, a // 30 * 30 + 30)])
    edges = (rng.random(len(inside)) < 0.3, (rng.random(len(inside)) < 0.3) | (inside[:, 2] % 30 < 5))
    task = Task(*(Structure(triples=inside[kept], n_entities=300, n_relations=1) for kept in edges), NO_PAIRS, NO_PAIRS)
    truth, hubs = (mapping_scorer(partners, 300) for partners in (entities, entities // 30 * 30 + entities % 5))
    assert agreement(task, hubs) > agreement(task, truth) + 0.3
    right, crowded = (measured(task, each, None, metric_for_search(task), None)[0].mean() for each in (truth, hubs))
    assert right == pytest.approx(0.3, abs=0.05) and crowded < 0.05
