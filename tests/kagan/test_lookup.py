"""Matches for records that a model never saw."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kagan
from described import BY_KEY, named_graphs, shops
from kagan.evaluation.decisions import Reliability
from kagan.lookup.batch import Batch
from kagan.lookup.neighbours import Neighbours
from kagan.lookup.tables import report_of
from kagan.runtime.grouping import runs
from newcomers import new_nodes, new_shops, share_right
from people import Town, frames, linked
from samples import small, write_rows

STORED = Path(__file__).parents[1] / "stored"


def assert_same(ours, theirs):
    ours, theirs = (table.sort_by([("source", "ascending"), ("rank", "ascending")]) for table in (ours, theirs))
    assert len(ours) and ours.drop_columns("score").to_pylist() == theirs.drop_columns("score").to_pylist()
    assert ours["score"].to_pylist() == pytest.approx(theirs["score"].to_pylist(), abs=1e-5)


def test_new_records_get_their_matches_with_scores_that_are_chances():
    model, new, _, truth = new_shops()
    found = (matches := model.match_records(new)).to_pandas()
    is_right = (found["source"].map(truth) == found["target"]).to_numpy()
    assert matches.column_names == ["source", "target", "score", "rank", "used", "explanation"]
    assert share_right(matches, truth) > 0.97 and 0.4 < len(truth) / len(new) < 0.6
    assert Reliability.of(found["score"].to_numpy(), is_right).error < 0.05
    assert ((found["score"] >= 0.5) == is_right).mean() > 0.95


def test_an_answer_says_what_was_used_and_what_agreed(caplog):
    model, new, _, truth = new_shops()
    record = new.set_index("key").loc[key := next(iter(truth))].to_dict()
    with caplog.at_level(logging.WARNING):
        matches = model.match_records({"NAME": record["name"], "town": record["town"], "owner": "no one"})
    (row,) = matches.to_pylist()
    assert (row["source"], row["target"], row["used"]) == ("1", truth[key], "NAME; town")
    assert f'town agrees: "{record["town"]}"' in row["explanation"] and "opened" not in row["explanation"]
    assert report_of(matches)["unused"] == ["owner"] and "no use for 'owner'" in caplog.text


def test_the_targets_names_for_columns_do_as_well_as_the_sources():
    model, new, *_ = new_shops()
    renamed = model.match_records(new.rename(columns={"name": "title", "town": "place"}))
    assert renamed.drop_columns("used") == model.match_records(new).drop_columns("used")


def test_a_value_that_many_targets_share_is_no_match():
    model, new, *_ = new_shops()
    assert max(model.match_records(new[["key", "town"]])["score"].to_pylist()) < 0.3


@settings(max_examples=15)
@given(st.lists(st.integers(0, 299), min_size=1, max_size=6, unique=True))
def test_a_records_answer_does_not_depend_on_its_batch(rows):
    model, new, *_ = new_shops()
    # Copies would compete for a target in training.
    crowd = pd.concat([new[:40], new.iloc[rows], new.iloc[rows].assign(key=lambda each: "copy " + each["key"])])
    together = model.match_records(crowd, top_k=3)
    is_asked = np.isin(together["source"].to_pylist(), new["key"].iloc[rows])
    assert_same(together.filter(is_asked), model.match_records(new.iloc[rows], top_k=3))


def test_an_entitys_answer_does_not_depend_on_the_other_new_entities():
    model, edges, truth = new_nodes()
    together = model.match_records(None, edges=edges, top_k=3)
    for label in list(truth)[:8]:
        alone = model.match_records([label], edges=[each for each in edges if label in each], top_k=3)
        assert_same(together.filter(pa.compute.equal(together["source"], label)), alone)


def test_a_saved_model_keeps_its_scores_and_does_not_fit_them_again(tmp_path, monkeypatch):
    model, new, *_ = new_shops()
    model.save(tmp_path)
    monkeypatch.delattr("kagan.lookup.gazetteer.rehearse")
    assert_same(kagan.Model.load(tmp_path).match_records(new, top_k=2), model.match_records(new, top_k=2))


@pytest.mark.parametrize("form", ["csv", "parquet", "table", "mappings", "columns", "numbers"])
def test_records_come_in_any_form(form, tmp_path):
    model, new = new_shops().model, new_shops().new[:20]
    new.to_csv(tmp_path / "new.csv", index=False, sep=";"), new.to_parquet(tmp_path / "new.parquet")
    forms = {"csv": tmp_path / "new.csv", "parquet": str(tmp_path / "new.parquet"), "table": pa.table(new)}
    forms |= {"mappings": new.to_dict("records"), "columns": new.to_dict("list"), "numbers": new.astype({"key": int})}
    assert_same(model.match_records(forms[form]), model.match_records(new))


def test_a_file_is_read_as_the_models_source_was(tmp_path):
    source, target, truth = shops(200)
    for name, table in (("old", source[:100]), ("new", source[100:]), ("target", target)):
        table.to_csv(tmp_path / f"{name}.txt", sep="^", header=False, index=False, encoding="utf-16-le")
    options = kagan.ReadOptions(id="1", header=False, delimiter="^", encoding="utf-16-le")
    kagan.align(tmp_path / "old.txt", tmp_path / "target.txt", options=options).model.save(tmp_path)
    matches = kagan.Model.load(tmp_path).match_records(tmp_path / "new.txt")
    assert share_right(matches, {key: truth[key] for key in source["key"][100:]}) > 0.97


@pytest.mark.parametrize(
    "trained",
    [new_nodes, lambda: new_nodes("procrustes", **{"embedding.dim": 64})],
    ids=["kagan-plus", "procrustes"],
)
def test_edges_to_known_sources_vote_in_a_model_of_structure_alone(trained, tmp_path):
    model, edges, truth = trained()
    matches = model.match_records(list(truth), edges=edges)
    assert share_right(matches, truth) > 0.8 and "matched neighbours" in matches["explanation"][0].as_py()
    assert_same(model.match_records(write_rows(tmp_path / "new.tsv", edges)), matches)
    assert_same(model.match_records(pd.DataFrame({"id": list(truth)}), edges=tmp_path / "new.tsv"), matches)


def test_a_joined_model_answers_too():
    source, target, truth = shops(200)
    members = [{"weight": 1, "settings": {"values.word_share": share}} for share in (0.2, 0.4)]
    model = kagan.align(source[:100], target, options=BY_KEY, settings={"members": members}).model
    assert share_right(model.match_records(source[100:]), {key: truth[key] for key in source["key"][100:]}) > 0.97


def test_edges_tell_namesakes_apart():
    source, target, labelled, test = named_graphs(names=40)
    truth = dict(list(test.items())[:60])
    is_new = source[0].isin(truth) | source[2].isin(truth)
    seen = {*source[~is_new][0], *source[~is_new][2]}
    links = [pair for pair in labelled.items() if pair[0] in seen]
    model = kagan.align(source[~is_new], target, links, preset="fast").model
    by_name, by_both = (model.match_records(list(truth), edges=edges) for edges in (None, source[is_new]))
    assert set(by_name["used"].to_pylist()) == {"(identifier)"}
    assert share_right(by_name, truth) < 0.7 and share_right(by_both, truth) > 0.9


def test_rdf_records_bring_their_blank_nodes_and_rows_of_values_are_read_too(tmp_path):
    source, target, truth = shops(240)

    def turtle(rows):
        shop = ':s{key} :name "{name}" ; :address [ :town "{town}" ; :opened "{opened}" ] .\n'
        return "@prefix : <http://example.org/> .\n" + "".join(shop.format(**row) for row in rows.to_dict("records"))

    (tmp_path / "old.ttl").write_text(turtle(source[:200])), (tmp_path / "new.ttl").write_text(turtle(source[200:]))
    model = kagan.align(tmp_path / "old.ttl", target, options={"target": BY_KEY}).model
    truth = {f"http://example.org/s{key}": truth[key] for key in source["key"][200:]}
    matches = model.match_records(tmp_path / "new.ttl").to_pandas()
    assert dict(zip(matches["source"].str.strip("<>"), matches["target"], strict=True)) == truth
    assert matches["explanation"].str.contains("address / town agrees").all()
    rows = [(label, "name", name) for label, name in zip(truth, source["name"][200:], strict=True)]
    assert share_right(model.match_records(rows), truth) > 0.9


def test_a_twin_is_never_a_sure_match_and_the_conflict_is_named():
    town = Town()
    couples = town.couples(200)
    model, _ = linked(couples[:150] + [(None, theirs) for _, theirs in couples[150:]])
    twins = frames([(ours | {"first": "Xyloquy"}, theirs) for ours, theirs in couples[150:]])[0]
    found = model.match_records(twins).to_pandas()
    assert (found["score"] < 0.9).all() and found["explanation"].str.contains("first conflicts").all()


def test_a_model_of_tables_with_nothing_in_common_is_sure_of_no_new_record():
    (source, *_), (_, target, _) = shops(300, seed=1), shops(300, seed=2)
    model = kagan.align(source[:150], target, options=BY_KEY).model
    try:
        assert len(model.match_records(source[150:], min_score=0.5)) == 0
    except kagan.InputError as error:
        assert "cannot match new records" in str(error)


def test_a_tiny_model_answers():
    source, target, truth = shops(8)
    model = kagan.align(source[:5], target, options=BY_KEY).model
    assert share_right(model.match_records(source[5:], top_k=20), {key: truth[key] for key in "567"}) == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: new_shops().model.match_records([{"colour": "red"}]), "They have 'colour', and it goes by the col"),
        (lambda: new_nodes().model.match_records(["someone"]), "only labels, and it goes by edges"),
        (lambda: new_nodes().model.match_records([], edges=[("a", "b", "c")]), "They have 'b'"),
        (lambda: new_shops().model.match_records(new_shops().new, top_k=0), "top-k must be at least 1"),
        (lambda: new_shops().model.match_records(new_shops().new, options=kagan.ReadOptions(id="no")), "--id names"),
        (lambda: new_shops().model.match_records(7), "must be a path, a frame"),
        (lambda: kagan.Model.load(STORED / "format-1/model").match_records(["a"]), "from an earlier release"),
        (lambda: kagan.Model.load(STORED / "format-2/model").match_records(["a"]), "from an earlier release"),
    ],
)
def test_what_cannot_be_answered_is_refused_with_the_cause(ask, message):
    with pytest.raises(kagan.InputError, match=message):
        ask()


def test_no_records_give_no_rows():
    model, new, *_ = new_shops()
    assert [model.match_records(each).shape for each in ([], new[:0])] == [(0, 6), (0, 6)]


def test_a_number_is_the_same_label_as_its_text():
    model = new_shops().model
    assert model.match([206, np.int64(7), 8.0]) == model.match(["206", "7", "8"]) and 206 in model
    assert model.explain(206) == model.explain("206") and model.match(206) == model.match("206")
    with pytest.raises(kagan.InputError, match="no entity '650'"):
        model.match([650])


def test_the_votes_kernels_agree_with_brute_force():
    graph = small().source
    count, triples = len(graph.entities), graph.structure.triples
    itself, sure = np.arange(count, dtype=np.int32)[:, None], np.ones((count, 1), np.float32)
    neighbours = Neighbours.of(graph.structure, graph.structure, itself, sure, np.ones(count))
    around = [{*triples[triples[:, 0] == e, 2], *triples[triples[:, 2] == e, 0]} - {e} for e in range(count)]
    edges, everyone = Batch.posing(graph, np.arange(30)).edges, np.tile(itself.T, (30, 1))
    signals, found = neighbours.signals(edges, everyone), neighbours.candidates(edges, 30)
    shares_a_neighbour = np.array([[bool(around[ours] & theirs) for theirs in around] for ours in range(30)])
    assert np.array_equal(signals["vote"] > 0, shares_a_neighbour)
    assert all(shares_a_neighbour[row, own[own >= 0]].all() and row in own for row, own in enumerate(found))
    assert signals["record's edges lost"].diagonal() == pytest.approx(0, abs=1e-3)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 4))))
def test_runs_lists_every_range(spans):
    firsts, sizes = np.array(spans, int).reshape(-1, 2).T
    expected = [(run, at) for run, (first, size) in enumerate(spans) for at in range(first, first + size)]
    assert list(zip(*runs(firsts, firsts + sizes), strict=True)) == expected
