"""The parts that compare values, each against a plain reference."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special

from described import BY_KEY, shops
from kagan.data.graph import Graph
from kagan.data.identifiers import spelt_names
from kagan.data.user_files import read_dataset_files
from kagan.deciding.decoys import VALUES_CALIBRATION, fit_mixture
from kagan.runtime.svd import svd
from kagan.store.cache import DiskCache
from kagan.values import comparison
from kagan.values.borrowing import Borrowing
from kagan.values.columns import Column
from kagan.values.dictionary import Dictionary
from kagan.values.fitted import matcher_from_arrays, matcher_to_arrays
from kagan.values.index import InvertedIndex
from kagan.values.learning import Learner
from kagan.values.readers.dates import DateFormat
from kagan.values.readers.numbers import NumberFormat
from kagan.values.settings import ValuesSettings
from kagan.values.views import GRAMS, VIEWS, Rows
from kagan.values.vocabulary import FeatureVocabulary
from kagan.values.weights import choice_loss

OTHERS = ["Lake Geneva", "Port of Hamburg", "Old Town Hall", "Red Square"]


def spell_column(texts):
    return Column.fit_spell(texts, len(texts), holds_iris=False)[1]


def vectorise(spellings):
    return FeatureVocabulary.fit_vectorise(spellings)[1][0]


def read_numbers(column):
    return (fitted := NumberFormat.fit(column)) and list(map(fitted.read, column))


def read_dates(column):
    return list(map(DateFormat.fit(column).read, column))


def nearest_sparse(queries, keys, k, budget):
    return InvertedIndex(Rows.of(keys), keys.shape[1]).nearest(queries, k, budget)


def likeness(first, second, others=OTHERS):
    """Each is spelt with `others` as its column."""
    ours, theirs = spell_column([first, *others]), spell_column([second, *others])
    grams = vectorise([ours[0], theirs[0], *ours[1:]])[GRAMS::VIEWS].toarray()
    return grams[0] @ grams[1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("São Paulo", "SAO PAULO"),
        ("Straße des 17. Juni", "strasse des 17 juni"),
        ("Gallery, National", "National Gallery"),
        ("<b>Caf&eacute;</b> &amp; Bar<br/>", "cafe bar"),
        ("Москва", "Moskva"),
        ("北京", "Beijing"),
        ("Ｔｏｋｙｏ", "tokyo"),
        ("PS-LX350H", "pslx350h"),
        ("(212) 941-7994", "212/941 7994"),
        ("1985-03-02", "2 March 1985"),
        ("1985-03-02T10:00:00Z", "Mar 2nd, 1985"),
        ("1985-03-24", "24.03.1985"),
        ("1985-03-24", "3/24/85"),
        ("1985-08-01", "1er août 1985"),
        ("1985-03-02", "1985年3月2日"),
    ],
)
def test_two_spellings_of_one_value_are_the_same(first, second):
    assert likeness(first, second) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("second", ["1,234.50", "1.234,50", "1 234,5", "$1234.50", "1234.5 €", "1.2345e3", "1234.5 kg"])
def test_numbers_are_compared_as_numbers(second):
    assert likeness("1234.5", second, ["7", "12", "900"]) == pytest.approx(1, abs=1e-5)


def test_near_values_are_more_alike_than_far_ones():
    numbers = [likeness("100", other, ["7", "12", "900"]) for other in ("100.0", "100.5", "110", "1000")]
    dates = [likeness("1985-03-02", other) for other in ("1985-03-02", "1985-03-09", "1985-11-20", "1058-02-03")]
    names = [likeness("Kensington", other) for other in ("kensington", "Kensingotn", "Kent", "Bath")]
    for scale in (numbers, dates, names):
        assert scale == sorted(set(scale), reverse=True) and scale[-1] == 0


@pytest.mark.parametrize("years_only", [True, False])
def test_a_year_agrees_with_a_date_in_it_and_two_such_dates_differ(years_only):
    rng = np.random.default_rng(0)
    dates = [f"{rng.integers(1800, 2020)}-{rng.integers(1, 13)}-{rng.integers(1, 29)}" for _ in range(300)]
    ours = spell_column(["1852", "1854", *(date[:4] if years_only else date for date in dates)])
    theirs = spell_column(["1852-02-17", "1852-09-04", *dates])
    year, near_year, date, other_date = vectorise([*ours[:2], *theirs, *ours[2:]])[GRAMS::VIEWS][:4].toarray()
    assert year @ date > 0.5 > max(date @ other_date, near_year @ date)


def test_a_column_settles_what_a_single_value_cannot():
    assert read_numbers(["1.234", "5,5"]) == [1234, 5.5]
    assert read_numbers(["1.234", "5.5"]) == [1.234, 5.5]
    assert read_numbers(["3m", "b-52", "route 66"]) is None
    assert read_dates(["01/02/2024", "25/12/2023"])[0] == ((2024, 2, 1),)
    assert read_dates(["01/02/2024", "12/25/2023"])[0] == ((2024, 1, 2),)
    assert read_dates(["01/02/2024"])[0] == ((2024, 2, 1), (2024, 1, 2))
    assert spell_column(["N/A", "null", "Nullarbor"]) == ["", "", "nullarbor"]


@given(st.lists(st.text("abc ", min_size=1, max_size=12), min_size=1, max_size=6))
def test_gram_vectors_are_tf_idf(texts):
    grams = [{f"^{word}$"[i : i + 3] for word in text.split() for i in range(len(word))} for text in texts]
    rarity = {gram: math.log((len(texts) + 1) / sum(gram in own for own in grams)) for own in grams for gram in own}
    plain = np.array([[weight * (gram in own) for gram, weight in rarity.items()] for own in grams])
    plain /= np.maximum(np.linalg.norm(plain, axis=1, keepdims=True), 1e-12)
    ours = vectorise(texts)[GRAMS::VIEWS].toarray()
    np.testing.assert_allclose(ours @ ours.T, plain @ plain.T, atol=1e-5)


@given(st.lists(st.one_of(st.text(), st.text("0123456789.,-/ e+$:a1"), st.text("北京1年a")), min_size=1, max_size=5))
def test_any_text_becomes_unit_vectors_or_none(texts):
    vectors = vectorise(spell_column(texts))
    lengths = (vectors * vectors).sum(axis=1)
    assert len(lengths) == VIEWS * len(texts) and np.all(np.isclose(lengths, 1, atol=1e-4) | (lengths == 0))


@pytest.mark.parametrize("seed", range(3))
def test_the_index_finds_what_all_pairs_would(seed):
    queries, keys = (
        sparse.random_array((n, 60), density=0.1, dtype=np.float32, rng=seed + n).tocsr() for n in (40, 90)
    )
    found = nearest_sparse(queries, keys, 5, budget=10_000)
    np.testing.assert_allclose(np.maximum(found.scores, 0), -np.sort(-(queries @ keys.T).toarray())[:, :5], atol=1e-5)


def test_a_feature_that_every_key_has_is_not_followed_past_the_budget():
    keys = sparse.csr_array(np.column_stack([np.ones(500), np.eye(500)]).astype(np.float32))
    found = nearest_sparse(keys, keys, 5, budget=20)
    assert found.ids[:, 0].tolist() == list(range(500)) and np.all(found.scores[:, 1:] == -np.inf)


@pytest.fixture(scope="module")
def matcher():
    source, target, truth = shops(60)
    files = {"source": source, "target": target}
    dataset = read_dataset_files("shops", files, BY_KEY).with_evidence("values")
    pairs = np.array([(dataset.source.entity_ids[a], dataset.target.entity_ids[b]) for a, b in truth.items()])
    learner = Learner(dataset.task, ValuesSettings(), DiskCache())
    return learner.learn(pairs, pairs, learner.attribute_pairs(pairs))


def test_measures_are_those_of_the_dense_vectors(matcher):
    comparer, candidates, sources = matcher.comparer, matcher.candidates, np.arange(60)
    source, target = matcher.features, comparer.targets
    our_grams, their_grams = (
        side.vectors.matrix(comparer.n_features).toarray()[GRAMS::VIEWS] for side in (source, target)
    )
    measures = matcher.measures(sources, candidates)
    bags = (source.bags.matrix(comparer.n_features) @ target.bags.matrix(comparer.n_features).T).toarray()
    for x, place in zip(*np.nonzero(candidates >= 0), strict=True):
        y, found = candidates[x, place], measures[x, place]
        assert found[comparison.BAG] == pytest.approx(bags[x, y], abs=1e-5)
        for i in range(*source.cells.starts[x : x + 2]):
            for j in range(*target.cells.starts[y : y + 2]):
                if (pair := comparer.pair_of_slots[source.cells.slot[i], target.cells.slot[j]]) >= 0:
                    ours, theirs = our_grams[source.cells.value[i]], their_grams[target.cells.value[j]]
                    own = found[comparison.OVERALL + comparison.MEASURES * pair :] / source.cells.rarity[i]
                    assert own[comparison.ALIKE] == pytest.approx(ours @ theirs, abs=1e-5)
                    assert own[comparison.TARGET_GRAMS] == pytest.approx((theirs**2 @ (ours > 0)) ** 2, abs=1e-5)
    np.testing.assert_allclose(matcher.scores(sources, candidates), measures @ comparer.weights[:-1], atol=1e-5)


def test_a_stored_matcher_gives_the_same_scores(matcher):
    asked, stored = (np.arange(60), np.random.default_rng(0).integers(-1, 60, (60, 25))), matcher_to_arrays(matcher)
    np.testing.assert_array_equal(matcher.scores(*asked), matcher_from_arrays(stored).scores(*asked))


def test_a_rare_value_counts_for_more_than_a_common_one(matcher):
    cells, texts = matcher.features.cells, matcher.features.texts.to_pylist()
    is_date = np.array([bool(re.fullmatch(r"[\d-]+", texts[value])) for value in cells.value])
    is_town = np.array([texts[value].isalpha() for value in cells.value])
    assert np.median(cells.rarity[is_date]) == 1 and np.median(cells.rarity[is_town]) < 0.7


def test_the_gradient_of_the_weights_is_autograds():
    rng = np.random.default_rng(0)
    measures, filled, start = rng.random((9, 4, 5)), rng.random((9, 4)) < 0.8, rng.normal(0, 0.2, 6)
    filled[:, 0] = True
    weights = torch.tensor(start, requires_grad=True)
    scores = (torch.tensor(measures) @ weights[:-1]).masked_fill(~torch.tensor(filled), -math.inf)
    logits = 12 * torch.cat([scores, weights[-1].expand(9, 1)], dim=1)
    expected = -(logits.log_softmax(1)[:, 0] + logits[:, 1:].log_softmax(1)[:, -1]).sum()
    expected.backward()
    loss, gradient = choice_loss(start, measures, filled, 12)
    assert loss == pytest.approx(expected.item())
    np.testing.assert_allclose(gradient, weights.grad, atol=1e-8)


def test_decoys_recover_the_true_chances_of_a_known_mixture():
    rng, middle = np.random.default_rng(0), VALUES_CALIBRATION.none - 1
    real = middle + np.concatenate([rng.normal(-1, 1, 12_000), rng.normal(1, 1, 8000)])
    fitted = fit_mixture(real, middle + rng.normal(-1, 1, 20_000), np.ones(20_000))
    scores = np.linspace(-2, 2, 9)
    exact = special.expit(2 * scores + math.log(8 / 12))
    np.testing.assert_allclose(fitted.chances(middle + scores[:, None])[:, 0], exact, atol=0.04)


def test_a_dictionary_is_learnt_but_no_pair_confirms_itself():
    """Each source has two common words, which are translated, and one of its own, which nothing else bears on."""
    rng, count = np.random.default_rng(0), 200
    words = np.column_stack([rng.integers(0, 10, count), rng.integers(10, 20, count), 20 + np.arange(count)])
    source, target = (
        sparse.csr_array(
            (np.ones(3 * count, np.float32), (words + shift).ravel(), 3 * np.arange(count + 1)), (count, 440)
        )
        for shift in (0, 220)
    )
    dictionary = Dictionary.fit(source, target, np.stack([np.arange(count)] * 2, axis=1), ValuesSettings())
    guessed = dictionary.translate(source, np.arange(count)).toarray()
    assert np.array_equal(np.sort(np.argsort(-guessed)[:, :2]), words[:, :2] + 220)
    assert not guessed[:, 240:].any()


def test_values_are_borrowed_from_parts_and_names_from_shared_neighbours():
    edges = [(f"shop{i}", "address", f"address{i}") for i in (1, 2)] + [(f"address{i}", "in", "town") for i in (1, 2)]
    values = [("address1", "street", "High Street"), ("town", "name", "Bath"), ("town", "motto", "Water is best")]
    graph = Graph.from_triples(edges, "source").with_values(values, "source")
    blank = np.sort([graph.entity_ids[label] for label in ("address1", "address2")])
    graph = replace(graph, structure=replace(graph.structure, blank=blank))
    is_name = np.array([attribute == "name" for attribute in graph.attributes])
    held = Borrowing.fit(graph.structure, np.ones(3, bool), is_name).reached(graph.structure, graph.values.rows)
    found = {
        (graph.entities[row[0]], *(graph.relations[r] for r in row[2:4] if r >= 0), text.as_py())
        for row, text in zip(held, graph.values.texts.take(held[:, 5]), strict=True)
    }
    assert found == {
        ("shop1", "address", "High Street"),
        ("shop1", "address", "in", "Bath"),
        ("shop2", "address", "in", "Bath"),
        ("town", "Bath"),
        ("town", "Water is best"),
    }


def test_identifiers_spell_names_unless_they_are_serial_or_opaque():
    names = {"New_York": "New York", "M%C3%BChle": "Mühle", "AC/DC": "AC/DC", "U2": "U2", "Paris": "Paris"}
    assert spelt_names([f"http://e.org/resource/{name}" for name in names]) == list(names.values())
    assert spelt_names(["ex:Oslo", "Star Wars: Andor", "1985-03-02"]) == ["Oslo", "Star Wars: Andor", "1985-03-02"]
    for labels in (
        ["0", "1", "2"],
        ["row-1", "row-22", "row-333"],
        [f"http://e.org/Q{n}" for n in (5, 60, 742)],
        ["/m/027rn", "/m/06cx9", "/m/0beef"],
        ["8a127129-ff95-39de-b5d2-dd41eb6bc5b9", "900d4e6d-d602-3e56-9380-2de4beb148a1"],
    ):
        assert not any(spelt_names(labels)), labels


def test_a_decomposition_that_the_quick_driver_gives_up_on_is_still_made():
    def gives_up(matrix, full_matrices):
        raise np.linalg.LinAlgError

    matrix = np.random.default_rng(0).random((5, 3))
    left, strengths, right = svd(matrix, gives_up)
    np.testing.assert_allclose(left * strengths @ right, matrix)
