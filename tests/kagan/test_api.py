import pandas as pd
import pyarrow as pa
import pytest

import kagan
from samples import QUICK, pair_rows, small, triple_rows


@pytest.fixture(scope="module")
def model():
    dataset = small()
    tables = (triple_rows(dataset.source), triple_rows(dataset.target), pair_rows(dataset, dataset.task.labelled))
    return kagan.align(*map(pd.DataFrame, tables), settings=QUICK).model


def test_the_public_names_are_these():
    assert kagan.__all__ == [
        "InputError",
        "Model",
        "ReadOptions",
        "Result",
        "RunError",
        "SearchResult",
        "align",
        "compare",
        "evaluate",
        "promote",
        "resolve",
        "review",
        "rollback",
        "search",
        "serve",
        "train",
        "write_matches",
    ]
    assert all(callable(getattr(kagan, name)) for name in kagan.__all__)
    public = [name for name in dir(kagan.Model) if not name.startswith("_")]
    released = ["explain", "load", "match", "match_relations", "save", "warnings"]
    later = ["changes_since", "evidence", "expected", "match_records", "suggest", "suspects"]
    assert public == sorted([*released, *later, "clusters", "merged", "write_merged"])


def test_matches_are_ranked_and_known_pairs_are_answered_as_given(model):
    (asked, answer), (known, given) = (pair_rows(small(), small().test)[0], pair_rows(small(), small().valid)[0])
    *candidates, last = model.match([asked, known], top_k=3).to_pylist()
    assert [(row["source"], row["rank"]) for row in candidates] == [(asked, 1), (asked, 2), (asked, 3)]
    assert candidates[0]["target"] == answer and sum(row["score"] for row in candidates) <= 1
    assert last == {"source": known, "target": given, "score": 1.0, "rank": 1}


def test_min_score_filters_and_one_to_one_repeats_no_target(model):
    everything, sure, unique = model.match(), model.match(min_score=0.9), model.match(one_to_one=True)
    assert everything["source"].to_pylist() == sorted(small().source.entities)
    assert sure.to_pylist() == [row for row in everything.to_pylist() if row["score"] >= 0.9]
    assert len(everything["target"].unique()) < len(everything)
    assert len(unique["target"].unique()) == len(unique) >= len(sure)


def test_relations_are_matched(model):
    rows = model.match_relations().to_pylist()
    assert len(rows) == 40 and all(row["target"] == row["source"].replace("source", "target") for row in rows)


def test_an_explanation_gives_real_triples_of_both_graphs(model):
    asked, answer = pair_rows(small(), small().test)[0]
    best, second, _ = model.explain(asked)
    assert best.target == answer and len(best.support) > len(second.support)
    for support in best.support:
        assert asked in support.source_triple and support.source_triple in triple_rows(small().source)
        assert answer in support.target_triple and support.target_triple in triple_rows(small().target)


def test_a_saved_model_answers_the_same(model, tmp_path):
    model.save(tmp_path)
    loaded = kagan.Model.load(tmp_path)
    assert (loaded.match(top_k=4), loaded.match_relations()) == (model.match(top_k=4), model.match_relations())
    assert (loaded.method, loaded.settings) == ("kagan-plus", model.settings)


def test_an_unknown_label_is_an_error_with_a_suggestion(model):
    with pytest.raises(kagan.InputError, match=r"no entity 'source:e1x'\. Did you mean"):
        model.match(["source:e1x"])


@pytest.mark.parametrize("method", ["kagan-plus", "kagan", "procrustes"])
@pytest.mark.parametrize("links", [None, [("a", "a")], [("a", "a"), ("b", "b")]])
@pytest.mark.parametrize("tails", [("b", "a"), ("a", "b")], ids=["a cycle", "self-loops alone"])
def test_the_smallest_graphs_get_an_answer(method, links, tails):
    graph = pa.table({"head": ["a", "b"], "relation": ["r", "s"], "tail": tails})
    settings = {name: value for name, value in QUICK.items() if method != "procrustes" or name.startswith("embedding")}
    result = kagan.align(graph, graph, links and pd.DataFrame(links), method=method, settings=settings)
    assert result.model.match()["source"].to_pylist() == ["a", "b"]
