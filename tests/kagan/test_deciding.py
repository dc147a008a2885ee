"""Scores that can be believed: with little overlap, against contradictions, and from any start."""

import itertools
import json
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import kagan
from described import BY_KEY, best_matches, shops, word
from kagan.data.synthetic import generate
from kagan.data.user_files import read_dataset_files
from kagan.deciding.adapting import adapted_signals
from kagan.deciding.answers import Outcomes, corrected, shift_by_labels
from kagan.deciding.calibration import TALLY_CALIBRATION, Calibration
from kagan.deciding.decisions import Decisions
from kagan.deciding.expectation import within_precision
from kagan.deciding.overlaps import Bags
from kagan.deciding.structure import EdgeEvidence
from kagan.deciding.weights import SHIPPED, load_weights
from kagan.model import readings_of
from kagan.training.result import summarise
from kagan.training.training import Training
from kagan.values.views import VIEWS
from kagan.voting.contest import Contest
from people import Town, frames, linked
from samples import pair_rows, small, trained

TABLES = dict.fromkeys(("source", "target"), BY_KEY)


def strangers(town, count):
    return [(town.person(), town.person()) for _ in range(count)]


@pytest.mark.parametrize("count", [1, 20, 600])
def test_strangers_score_low_and_kagan_says_that_it_found_next_to_nothing(count):
    model, _ = linked(strangers(Town(), count))
    assert len(model.match(min_score=0.5)) <= 0.005 * count and "found next to nothing" in model.warnings[0]
    assert count == 1 or model.expected().overlap < 0.06


@pytest.mark.parametrize("shared", [0.03, 0.3, 1])
def test_the_overlap_is_estimated_and_no_more_is_promised_than_comes_true(shared):
    source, target, truth = shops(600, shared=shared)
    model = kagan.align(source[["key", "name", "town"]], target[["key", "title", "place"]], options=BY_KEY).model
    expected, real = model.expected(), kagan.evaluate(model.match(), pd.DataFrame(list(truth.items())))
    assert expected.matches == real.kept > 0 and expected.overlap == pytest.approx(shared, abs=0.05)
    assert real.precision > expected.precision - 0.02 and expected.recall == pytest.approx(real.recall, abs=0.3)


@given(st.lists(st.integers(0, 16), max_size=7), st.integers(0, 16))
def test_a_precision_keeps_as_many_matches_as_any_choice_could(sixteenths, wanted):
    is_kept = within_precision(np.array(sixteenths, float) / 16, wanted / 16)
    choices = (each for size in range(len(sixteenths) + 1) for each in itertools.combinations(sixteenths, size))
    assert is_kept.sum() == max(len(each) for each in choices if sum(each) >= wanted * len(each))
    assert sum(itertools.compress(sixteenths, is_kept)) >= wanted * is_kept.sum()


RELATIVES = {
    "first": lambda town, person: person | {"first": word(town.rng, 2)[::-1]},
    "born": lambda town, person: person | {"born": f"{int(person['born'][:4]) - 31}-02-28"},
    "street": lambda town, person: person | {"street": "1" + person["street"]},
}


@pytest.mark.parametrize("field", RELATIVES)
def test_a_relative_stays_under_0_9_and_the_field_that_differs_is_named(field, tmp_path):
    town = Town()
    relatives = [(person, RELATIVES[field](town, person)) for person in (town.person() for _ in range(6))]
    model, scores = linked(relatives + town.couples())
    assert max(scores[:6]) < 0.9 <= min(scores[6:])
    model.save(tmp_path)
    loaded = kagan.Model.load(tmp_path)
    shown = {row["source"]: row["conflicts"] for row in loaded.match(show="names").to_pylist() if row["conflicts"]}
    assert shown == {f"a{n}": field for n in range(6)}
    differing = [
        (each.source_attribute, each.is_conflict) for each in loaded.explain("a0")[0].values if not each.agrees
    ]
    assert differing == [(field, True)]


def test_a_twin_is_told_apart_within_one_column_of_names():
    town = Town()
    twins = [
        (person, person | {"first": word(town.rng, 4)})
        for person in (town.person(first=word(town.rng, 4)) for _ in range(6))
    ]
    joined = [[row | {"name": f"{row['first']} {row['last']}"} for row in couple] for couple in twins + town.couples()]
    scores = linked(joined, ["name", "born", "street"])[1]
    assert max(scores[:6]) < 0.9 <= np.median(scores[6:])


def test_a_field_that_often_differs_is_no_conflict():
    town = Town()
    moved = [(ours, theirs | {"street": town.person()["street"]}) for ours, theirs in town.couples(30)]
    model, scores = linked(moved + town.couples(70))
    assert min(scores) > 0.9 and not any(model.match(show="names")["conflicts"].to_pylist())


@pytest.mark.parametrize("columns", [["first", "last", "born"], ["last", "born"]])
def test_a_birthday_alone_is_not_enough(columns):
    town = Town()
    sharing = [
        (person, town.person(born=person["born"], first=word(town.rng))) for person in (town.person() for _ in range(8))
    ]
    scores = linked(sharing + town.couples(), columns)[1]
    assert max(scores[:8]) < 0.5 < min(scores[8:])


def test_an_explanation_hides_no_value_of_two_strangers():
    town = Town()
    couples = [(town.person(district=name), town.person(district=name)) for name in (word(town.rng) for _ in range(8))]
    model, scores = linked(couples + [(town.person(district=word(town.rng)), town.person()) for _ in range(12)])
    best = model.explain("a0")[0]
    shown = [each.source_attribute for each in best.values] + [
        each.attribute for each in best.uncompared if each.side == "source"
    ]
    assert max(scores) < 0.5 and sorted(shown) == sorted(couples[0][0])


@pytest.mark.parametrize("step", [1, -1], ids=["as it is", "swapped"])
def test_one_record_is_found_among_many(step):
    town = Town()
    couples = [*town.couples(2)[1:], *((None, town.person()) for _ in range(1000))]
    model, scores = linked([couple[::step] for couple in couples])
    assert scores[0] > 0.5 and len(model.match(min_score=0.5)) == 1 and not model.warnings


@pytest.mark.parametrize("side", [0, 1])
def test_rows_that_come_twice_are_matched_all_the_same(side):
    tables = frames(Town().couples(200))
    tables[side] = pd.concat([tables[side], tables[side].assign(key=tables[side]["key"] + "-2")])
    found = best_matches(kagan.align(*tables, options=BY_KEY).model)
    assert all(target.partition("-")[0][1:] == source.partition("-")[0][1:] for source, (target, _) in found.items())
    assert min(score for _, score in found.values()) > 0.5


def test_dense_keys_are_keys_if_another_column_bears_them_out_and_sorted_rows_are_not():
    rng = random.Random(0)
    brands = [word(rng) for _ in range(20)]
    items = [{"code": str(73_000_000 + key), "brand": rng.choice(brands)} for key in rng.sample(range(900), 450)]
    scores = linked([(item, item) for item in items[:150]] + list(zip(items[150:300], items[300:], strict=True)))[1]
    assert min(scores[:150]) > 0.5 > max(scores[150:])
    listed = [{"row": str(row), "brand": brand} for row, brand in enumerate(sorted(item["brand"] for item in items))]
    model, scores = linked([(row, row) for row in listed])
    assert max(scores) < 0.5 and "row number" in {each.type for each in readings_of(model)}


def test_columns_of_ratings_tell_records_apart_together():
    rng = np.random.default_rng(0)
    ours = rng.integers(1, 6, (400, 24))
    theirs = np.where(rng.random(ours.shape) < 0.05, 3, ours)
    couples = [
        [{f"q{n}": str(cell) for n, cell in enumerate(row)} for row in both] for both in zip(ours, theirs, strict=True)
    ]
    assert np.mean(np.array(linked(couples)[1]) > 0.5) > 0.95


@pytest.mark.parametrize("headers", [("lat", "lng"), ("y", "x")])
def test_a_point_in_two_columns_meets_one_in_a_cell(headers):
    points = np.random.default_rng(0).uniform((48.1, 11.5), (48.2, 11.6), (200, 2))
    couples = [
        (dict(zip(headers, (f"{y:.6f}", f"{x:.6f}"), strict=True)), {"at": f"POINT({x:.4f} {y:.4f})"})
        for y, x in points
    ]
    model, scores = linked(couples)
    (compared,) = model.explain("a0")[0].values
    assert min(scores) > 0.5 and compared.agrees and sorted(compared.source_attribute.split(" + ")) == sorted(headers)


@pytest.mark.parametrize("step", [1, -1], ids=["as it is", "swapped"])
def test_values_that_people_borrow_from_their_addresses_do_not_pair_them_with_addresses(step, tmp_path):
    couples = Town().couples(150)
    for side, rows in zip("ab", zip(*couples, strict=True), strict=True):
        lines = [
            f'<{side}:p{n}> <{side}:name> "{row["last"]}" ; <{side}:at> <{side}:h{n}> . '
            f'<{side}:h{n}> <{side}:street> "{row["street"]}" ; <{side}:built> "{row["born"]}" ; '
            f'<{side}:code> "{n * 7919 % 9973}x" .'
            for n, row in enumerate(rows)
        ]
        (tmp_path / f"{side}.ttl").write_text("\n".join(lines))
    found = best_matches(
        kagan.align(*[tmp_path / "a.ttl", tmp_path / "b.ttl"][::step], evidence="values", preset="fast").model
    )
    assert all(source[1:] == target[1:] and score > 0.5 for source, (target, score) in found.items())


def test_edges_that_only_agree_with_themselves_bring_a_warning_and_low_scores():
    """Any person fits any other as well by the edges, and no names agree."""
    rng = random.Random(0)
    graphs = [
        [(word(rng, 4), "at", home) for home in homes] + [(home, "in", word(rng, 4)) for home in homes]
        for homes in ([word(rng, 4) for _ in range(200)] for _ in range(2))
    ]
    model = kagan.align(*graphs, preset="fast").model
    assert model.warnings and not len(model.match(min_score=0.5))


@pytest.mark.parametrize("answer", ["yes", "no"])
def test_answers_move_the_scores_of_matches_like_them_both_ways(answer):
    """Forty couples share a surname and a district, and no one can tell whether they are the same people."""
    town = Town()
    doubtful = [
        (each, town.person(last=each["last"], district=each["district"])) for each in (town.person() for _ in range(40))
    ]
    couples = doubtful + town.couples(30) + strangers(town, 200)
    links = pd.DataFrame(
        {"source": [f"a{n}" for n in range(20)], "target": [f"b{n}" for n in range(20)], "score": 0.5, "match": answer}
    )
    before, after = (np.mean(linked(couples, links=each, options=TABLES)[1][20:40]) for each in (None, links))
    assert after > before + 0.5 * (1 - before) if answer == "yes" else after < 0.5 * before


def test_questions_on_tables_are_the_matches_nearest_to_the_cut():
    source, target, _ = shops(300, shared=0.3)
    model = kagan.align(source[["key", "name"]], target[["key", "title"]], options=BY_KEY).model
    distances, asked = np.abs(model.match()["score"].to_numpy() - 0.5), model.suggest(20, top_k=1)["score"].to_numpy()
    assert np.abs(asked - 0.5).max() <= np.sort(distances)[19] + 2e-3 and asked.min() < 0.5 < asked.max()


def test_without_values_the_edges_give_better_chances_than_the_score_alone():
    dataset = generate("sparse", 1500, 4500, coverage=0.6)
    truth = dict(pair_rows(dataset, np.concatenate([dataset.test, dataset.task.labelled])))

    def error(by):
        training = Training.requested(preset="fast", changes={"deciding.by": by})
        found = best_matches(training.run(dataset.with_labels(60)).model)
        return np.mean([(score - (truth.get(source) == target)) ** 2 for source, (target, score) in found.items()])

    assert error("evidence") < 0.9 * error("calibration")


def simulated(true_shift, count=4000):
    rng = np.random.default_rng(0)
    log_odds = rng.uniform(-5, 5, count)
    return log_odds, rng.random(count) < special.expit(log_odds + true_shift), rng.random(count)


@pytest.mark.parametrize("shift", [-1.5, 0, 1.5])
def test_answers_recover_a_known_shift_however_the_questions_were_picked(shift):
    log_odds, is_right, _ = simulated(shift)
    asked = (log_odds > -2) & (log_odds < 1)
    moved = corrected(log_odds, log_odds, Outcomes(asked & is_right, asked & ~is_right, asked, asked & is_right))
    assert (moved - log_odds)[asked] == pytest.approx(shift, abs=0.4)


def test_answers_on_doubtful_matches_leave_the_sure_ones_sure_and_all_in_their_order():
    tested, everyone = np.linspace(-2, -0.5, 50), np.ones(50, bool)
    moved = corrected(np.linspace(-8, 8, 33), tested, Outcomes(~everyone, everyone, everyone, ~everyone))
    assert moved[14] < -3 and moved[22] > 2 and (np.diff(moved) > 0).all()


def test_known_pairs_raise_timid_scores_and_lower_bold_ones_but_easy_pairs_prove_nothing():
    def shift(true_shift, is_known):
        log_odds, is_right, luck = simulated(true_shift)
        known = is_known(log_odds, is_right) & (luck < 0.3)
        return shift_by_labels(log_odds, Outcomes(known & is_right, known & ~is_right, np.zeros_like(known), known))

    assert shift(1.2, lambda odds, right: right) == pytest.approx(1.2, abs=0.4)
    assert shift(-1.2, lambda odds, right: np.ones_like(right)) == pytest.approx(-1.2, abs=0.3)
    assert shift(0, lambda odds, right: right & (odds > 3)) == 0


@given(st.floats(0, 1), st.lists(st.floats(-30, 30), min_size=1, max_size=8))
def test_a_sources_chances_keep_their_order_and_sum_to_at_most_1(best, scores):
    decisions = Decisions(Calibration(1, 0), np.array([best]))
    (chances,) = decisions.chances(np.array([0]), np.array([[*sorted(scores, reverse=True), -np.inf]]))
    assert chances[0] == pytest.approx(best, abs=2e-6) and chances.sum() <= 1 + 1e-9 and (np.diff(chances) <= 0).all()


@pytest.fixture(scope="module")
def run():
    files = dict(zip(("source", "target"), shops(80, shared=0.5), strict=False))
    dataset = read_dataset_files("shops", files, BY_KEY).with_evidence("values")
    return dataset.task, trained(Training.requested().start(dataset)).trained()


def test_rivals_are_those_that_brute_force_finds(run):
    task, (matcher, tally) = run[0], (run[1].values, run[1].best.tally)
    contest, scores = Contest.of(task, matcher, tally, tally.best_targets()), np.full((80, 80), -np.inf)
    rows, places = np.nonzero(tally.shares)
    scores[rows, tally.candidates[rows, places]] = tally.votes[rows, places]
    for place, (x, y) in enumerate(zip(contest.best.sources, contest.best.targets, strict=True)):
        best_others = [np.delete(scores[x], y).max(), np.delete(scores[:, y], x).max()]
        assert [contest.runner_up.scores[place], contest.suitor.scores[place]] == np.nan_to_num(
            best_others, neginf=0
        ).tolist()


def test_overlaps_are_those_of_the_dense_bags(run):
    bags, pairs = Bags.of(run[1].values), np.random.default_rng(0).integers(0, 80, (2, 200))
    ours, theirs = (
        rows.matrix(len(bags.views)).toarray()[ids] for rows, ids in zip((bags.source, bags.target), pairs, strict=True)
    )
    found, by_view, both = bags.overlap(*pairs), np.eye(VIEWS)[bags.views], (ours > 0) & (theirs > 0)
    np.testing.assert_allclose(found.products, ours * theirs @ by_view, atol=1e-5)
    np.testing.assert_allclose(found.shared_rare, both * bags.rarity**4 @ by_view, atol=1e-4)
    np.testing.assert_allclose(found.lacking_weight[1], ~both * theirs**2 * bags.expected[1] @ by_view, atol=1e-5)


def test_the_shipped_weights_are_for_exactly_the_signals_that_there_are(run):
    task, done = run
    evidence = done.method.matching(done.best, done.scorer, task.seeds).evidence(
        task, done.values, done.method.settings.voting
    )
    first = {*evidence.signals, *evidence.run, "constant"}
    weights, for_graphs = load_weights(SHIPPED).tables, load_weights(SHIPPED).graphs
    assert for_graphs.second.keys() == weights.second.keys() == weights.elsewhere.keys()
    assert set(weights.first) == first and set(weights.second) == {
        *first,
        *adapted_signals(evidence, np.zeros(len(evidence.pool))),
    }


def test_the_shipped_weights_without_values_are_for_exactly_the_signals_that_there_are():
    done = trained(Training.requested(preset="fast").start(small())).trained()
    evidence = EdgeEvidence.gather(small().task, done.best.tally, done.scorer, small().train, TALLY_CALIBRATION)
    assert load_weights(SHIPPED).structure.keys() == evidence.signals.keys()


def test_other_weights_can_be_given_and_bad_ones_are_named(tmp_path):
    path, couples = tmp_path / "weights.json", Town().couples(30)
    constant = {part: {"constant": -1.0} for part in ("first", "second", "elsewhere")}
    structure = dict.fromkeys(("structure", "structure_elsewhere"), constant["first"])
    path.write_text(json.dumps({"tables": constant, "graphs": constant, **structure}))
    assert linked(couples, settings={"deciding.weights": str(path)})[1] == pytest.approx([special.expit(-1)] * 30)
    for text, message in (
        (path.read_text().replace("constant", "luck"), "'luck', which is no signal"),
        ("[", "file of weights"),
    ):
        path.write_text(text)
        with pytest.raises(kagan.InputError, match=message):
            linked(couples, settings={"deciding.weights": str(path)})


def test_a_joined_model_holds_conflicts_down_too():
    town = Town()
    twins = [(person, RELATIVES["first"](town, person)) for person in (town.person() for _ in range(6))]
    members = [{"weight": 1, "settings": {"values.caution": caution}} for caution in (0.5, 2)]
    model, scores = linked(twins + town.couples() + strangers(town, 100), settings={"members": members})
    assert max(scores[:6]) < 0.9 <= min(scores[6:106]) and max(scores[106:]) < 0.5
    assert model.match(["a0"], show="names")["conflicts"].to_pylist() == ["first"]
    assert model.expected().overlap == pytest.approx(0.5, abs=0.05)


def test_the_summary_says_how_each_column_was_read_and_a_stated_type_corrects_it():
    source, target = frames(Town().couples(60), ["last", "born", "street"])
    source = source.assign(row=range(60))

    def columns(**value_types):
        result = kagan.align(source, target, options=replace(BY_KEY, value_types=value_types))
        return {
            each["column"]: (each["type"], each["compared"])
            for each in summarise(result)["columns"]
            if each["side"] == "source"
        }

    guessed = {"last": ("name", True), "born": ("date", True), "street": ("name", True), "row": ("row number", False)}
    assert columns() == guessed
    assert columns(born="ignore", street="text") == guessed | {"born": ("ignore", False), "street": ("text", True)}
    for stated, message in (({"bron": "date"}, "column 'bron'.*born"), ({"born": "day"}, "value type 'day'")):
        with pytest.raises(kagan.InputError, match=message):
            columns(**stated)


def test_shown_columns_are_the_records_own_and_stay_text_in_a_spreadsheet(tmp_path):
    couples = Town().couples(30)
    couples[0] = [row | {"street": "=1+1"} for row in couples[0]]
    model, _ = linked(couples)
    kagan.write_matches(model.match(show="all"), tmp_path / "matches.csv")
    rows = pd.read_csv(tmp_path / "matches.csv").set_index("source")
    assert rows.loc["a0", "target_street"] == "'=1+1" and couples[1][0]["last"] in rows.loc["a1", "source_name"]
    assert {field: rows.loc["a1", f"target_{field}"] for field in couples[1][1]} == couples[1][1]
    assert kagan.evaluate(tmp_path / "matches.csv", pd.DataFrame([(f"a{n}", f"b{n}") for n in range(30)])).f1 == 1
    assert model.match().column_names == ["source", "target", "score", "rank"]
