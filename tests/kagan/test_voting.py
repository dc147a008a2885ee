import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from kagan.data.graph import Structure
from kagan.data.synthetic import generate
from kagan.evaluation.ranking import evaluate
from kagan.runtime import threads
from kagan.runtime.compiled import sort_first
from kagan.runtime.grouping import count_alike, grouped
from kagan.similarity.score_memo import ScoreMemo
from kagan.similarity.scorer import no_vectors
from kagan.voting import agreement, order, rounds
from kagan.voting.counting import RoundInputs, Scratch, count_votes
from kagan.voting.edge_groups import EdgeGroups
from kagan.voting.edges import Edges
from kagan.voting.matching import Matching
from kagan.voting.relations import relation_matches
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings

rngs = st.integers(0, 10**6).map(np.random.default_rng)


@pytest.fixture(scope="module")
def medium():
    return generate("medium", 9000, 45_000)


def spread(dataset, **settings):
    return Voting(dataset.task.source, dataset.task.target, VotingSettings(**settings)).spread(dataset.train)


def hits(dataset, tally):
    vectors = (no_vectors(len(graph.entities)) for graph in (dataset.source, dataset.target))
    return evaluate(tally.scorer(dataset.train, *vectors), dataset.test).hits_at_1


@pytest.mark.parametrize(
    ("dense_cells", "entities", "hub_edges"), [(1 << 21, 7, 99), (8, 7, 99), (1 << 21, 40, 99), (8, 400, 99), (8, 7, 3)]
)
@given(rng=rngs)
def test_votes_are_the_sum_over_pairs_of_edges(dense_cells, entities, hub_edges, rng):
    """The cases reach dense and sparse rows of the relation table, large groups, both ways to pick, and hubs."""
    triples = rng.integers(0, (entities, 2, entities), (2, 2 * entities, 3), np.int32)
    triples[:, :30, 1:] *= entities < 40
    ours, theirs = (Structure(entities, 2, np.unique(side, axis=0)).adjacency for side in triples)
    our_edges, their_edges = (Edges.of(side, VotingSettings()) for side in (ours, theirs))
    nodes, is_open = entities + 1, rng.random(entities + 1) < 0.9
    shares = (rng.uniform(0.2, 1, (nodes, nodes)) * (rng.random((nodes, nodes)) < 2 / nodes)).astype(np.float32)
    shares[-1], shares[:, -1] = 0, 0
    guesses, shares[-1, -1] = (np.argwhere(shares), shares[shares > 0]), 1
    listed = (rng.uniform(0.1, 1, (4, 4)) * (rng.random((4, 4)) < 0.6)).astype(np.float32)
    alike, scale = np.where(listed, listed, 0.05), rng.uniform(0.5, 1, (2, nodes)).astype(np.float32)
    each = shares[ours.neighbour][:, theirs.neighbour] * alike[ours.relation][:, theirs.relation]
    is_hub = np.bincount(theirs.neighbour, is_open[theirs.entity], nodes)[theirs.neighbour] > hub_edges
    best_match = np.where(listed.any(axis=1), listed.argmax(axis=1), -1)
    each *= ~is_hub | (best_match[ours.relation][:, None] == theirs.relation)
    expected = np.zeros((nodes, nodes))
    np.add.at(expected, (ours.entity[:, None], theirs.entity), each * our_edges.weight[:, None] * their_edges.weight)
    expected = 2 * (expected * np.outer(*scale) * is_open)[:entities] ** 0.5

    groups = EdgeGroups.of(theirs, their_edges, is_open)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(agreement, "_DENSE_CELLS", dense_cells)
        table = agreement.Agreement.of(sparse.coo_array(listed), 0.05, groups.column, np.ones(4))
    matching, numbers = Matching.of(np.empty((0, 2), int), guesses, (nodes, nodes)), np.float32([0, 0.5, 2])
    inputs = RoundInputs(our_edges, matching, table, groups, *scale, is_open, numbers[0], hub_edges, *numbers[1:])
    offered = np.argsort(rng.random((entities, entities)))[:, :3].astype(np.int32), np.empty((entities, 0), np.int32)
    ids, scores = np.zeros((entities, 8), np.int32), np.zeros((entities, 8), np.float32)
    count_votes(np.arange(entities, dtype=np.int32), inputs, Scratch.of(inputs, 5), offered, ids, scores)

    np.testing.assert_allclose(scores[:, :5], -np.sort(-expected, axis=1)[:, :5], rtol=1e-4)
    np.testing.assert_allclose(scores, np.take_along_axis(expected, ids, axis=1) * (ids >= 0), rtol=1e-4)
    for row, named in zip(ids.tolist(), offered[0], strict=True):
        assert all(row.count(target) == is_open[target] for target in named)


@pytest.mark.parametrize("competition", ["scaling", "beliefs"])
def test_the_tally_is_the_same_bit_for_bit_on_any_number_of_threads(medium, competition, monkeypatch):
    monkeypatch.setattr(rounds, "APPROXIMATE_FROM", 0)
    monkeypatch.setattr(order, "_CACHED_ANYWAY", 0)
    tallies = []
    for count in (1, 2, 7):
        monkeypatch.setattr(threads, "_threads", count)
        tallies.append(spread(medium, competition=competition, cycles=2))
    for tally in tallies[1:]:
        np.testing.assert_equal(tally.to_arrays(), tallies[0].to_arrays())
        assert tally.support == tallies[0].support


def test_settled_sources_are_not_counted_and_that_costs_no_accuracy(medium, monkeypatch):
    counted, count = [], Voting._count
    monkeypatch.setattr(rounds, "APPROXIMATE_FROM", 0)
    monkeypatch.setattr(Voting, "_count", lambda *parts: counted.append(len(parts[2])) or count(*parts))
    found = hits(medium, spread(medium))
    assert min(counted) < 0.6 * max(counted)
    assert found == pytest.approx(hits(medium, spread(medium, settled_share=1)), abs=0.01)


def test_a_hub_that_every_entity_points_at_by_its_own_relation_is_never_read_whole():
    """Reading it whole would take 120,000 squared steps a round."""
    count = 120_000
    ids = np.arange(1, count, dtype=np.int32)
    spokes, ring = np.stack([ids, ids, 0 * ids], axis=1), np.stack([ids, 0 * ids, np.roll(ids, 1)], axis=1)
    graph, seeds = Structure(count, count, np.concatenate([spokes, ring])), np.arange(0, count, 2)
    voting = Voting(graph, graph, VotingSettings())
    tally = voting.start(np.stack([seeds, seeds], axis=1))
    assert (tally.candidates[1::2] >= 0).all() and np.count_nonzero(tally.shares, axis=1).max() < 8
    np.testing.assert_array_equal(tally.pairs(0.5)[0].T, [np.arange(1, count, 2)] * 2)


def test_well_connected_seeds_make_the_norm_favour_more_evidence():
    plain = VotingSettings()
    assert plain.for_seeds(0) == plain.for_seeds(-1) == plain
    assert plain.for_seeds(1).norm_prior > plain.for_seeds(0.5).norm_prior > plain.norm_prior
    stored = plain.updated(plain.former_values())
    assert stored.for_seeds(1) == stored


@given(rngs)
def test_grouping_is_a_stable_sort_and_counts_within_groups(rng):
    keys, values = rng.integers(0, 6, (2, rng.integers(40)), np.int32)
    starts, places = grouped(keys, 6)
    assert places.tolist() == np.argsort(keys, kind="stable").tolist()
    assert np.diff(starts).tolist() == np.bincount(keys, minlength=6).tolist()
    expected = ((keys == keys[:, None]) & (values == values[:, None])).sum(axis=1)
    assert count_alike(starts, values[places], 6).tolist() == expected[places].tolist()


@given(rngs)
def test_remembered_scores_are_the_true_ones_and_are_not_asked_for_again(rng):
    true, memo, asked = rng.random((5, 9), np.float32), ScoreMemo(), []

    def scorer(rows, candidates):
        asked.append((candidates >= 0).sum())
        return true[rows[:, None], candidates] * (candidates >= 0)

    first = rng.integers(-1, 9, (5, 4), np.int32)
    for candidates in (first, first[:, ::-1].copy(), rng.integers(-1, 9, (5, 4), np.int32)):
        memo.add(scorer, np.arange(5), candidates, totals := np.ones((5, 4), np.float32))
        np.testing.assert_allclose(totals, 1 + np.take_along_axis(true, candidates, axis=1) * (candidates >= 0))
    assert asked[:2] == [(first >= 0).sum(), 0]


@given(rngs)
def test_neighbours_are_those_that_a_triple_joins_in_either_direction(rng):
    triples = np.unique(rng.integers(0, (6, 2, 6), (9, 3), np.int32), axis=0)
    first, second = rng.integers(-1, 6, (2, 40))
    joined = {ends for h, _, t in triples.tolist() if h != t for ends in ((h, t), (t, h))}
    expected = [ends in joined for ends in zip(first.tolist(), second.tolist(), strict=True)]
    assert Structure(6, 2, triples).adjacency.joins(first, second).tolist() == expected


@given(rngs)
def test_relation_overlap_is_that_of_the_sets_of_edges(rng):
    graphs = [Structure(6, 3, np.unique(rng.integers(0, (6, 3, 6), (30, 3), np.int32), axis=0)) for _ in range(2)]
    graphs = [Structure(6, 3, graph.triples[graph.triples[:, 0] != graph.triples[:, 2]]) for graph in graphs]
    ours, theirs = ([{(h, t) for h, r, t in graph.triples if r == wanted} for wanted in range(3)] for graph in graphs)
    shared = [[max(len(a & b), len(a & {(t, h) for h, t in b})) for b in theirs] for a in ours]
    expected = shared / np.sqrt(np.outer(*([len(edges) + 1 for edges in side] for side in (ours, theirs))))
    found = relation_matches(*(graph.adjacency for graph in graphs), np.stack([np.arange(6)] * 2, axis=1), np.ones(6))
    np.testing.assert_allclose(found.overlaps.toarray(), expected, rtol=1e-5)


def test_relations_match_even_when_stated_backwards():
    source = Structure(4, 2, np.array([[0, 0, 1], [2, 0, 3], [1, 1, 2]], np.int32))
    target = Structure(4, 2, np.array([[1, 1, 0], [3, 1, 2], [1, 0, 2]], np.int32))
    same = np.stack([np.arange(4)] * 2, axis=1)
    found = relation_matches(source.adjacency, target.adjacency, same, np.ones(4))
    np.testing.assert_allclose(found.overlaps.toarray(), [[0, 2 / 3], [1 / 2, 0]], rtol=1e-6)
    assert found.is_inverse.toarray().tolist() == [[False, True], [False, False]]


def test_votes_with_other_seeds_can_be_taken_at_once_and_in_any_order():
    task = generate("small", 500, 4000, coverage=0.7).task
    seed_sets = [task.seeds, task.labelled, task.seeds[::2]] * 2

    def fresh():
        return Voting(task.source, task.target, VotingSettings())

    at_once = threads.in_threads(fresh().start, seed_sets, threads=6)
    for seeds, tally in zip(seed_sets, at_once, strict=True):
        np.testing.assert_equal(tally.to_arrays(), fresh().start(seeds).to_arrays())


@given(st.lists(st.integers(0, 2**64 - 1), max_size=300), st.data())
def test_the_kernels_sort_is_pythons(numbers, data):
    values, count = np.array(numbers, np.uint64), data.draw(st.integers(0, len(numbers)))
    sort_first(values, count)
    assert values.tolist() == sorted(numbers[:count]) + numbers[count:]
