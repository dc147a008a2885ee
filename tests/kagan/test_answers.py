"""Questions, what the answers to them change, and suspects."""

import csv
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

import kagan
import towns
from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.data.synthetic import generate
from kagan.data.user_files import read_dataset_files
from samples import pair_rows, small, triple_rows, write_rows

HEADER = "source", "target", "score", "match"


@cache
def sparse():
    return generate("sparse", 3000, 5000, coverage=0.75)


def aligned(dataset, links, **more):
    graphs = triple_rows(dataset.source), triple_rows(dataset.target)
    return kagan.align(*graphs, links, **{"preset": "fast", "evidence": "structure"} | more)


def table(rows):
    return pa.table(dict(zip(HEADER, zip(*rows, strict=True), strict=True)))


def best(model):
    return {row["source"]: (row["target"], row["score"]) for row in model.match().to_pylist()}


def hits(model, pairs, without=()):
    found = best(model)
    return np.mean([found.get(source, [""])[0] == target for source, target in pairs if source not in without])


@cache
def first_model():
    return aligned(sparse(), pair_rows(sparse(), sparse().task.labelled[:20])).model


def test_questions_are_open_sources_each_with_its_best_candidates():
    model = first_model()
    questions = model.suggest(30, top_k=2)
    sources = questions["source"].unique().to_pylist()
    assert tuple(questions.column_names) == HEADER and set(questions["match"].to_pylist()) == {""}
    assert len(sources) == 30 and questions.drop_columns("match") == model.match(sources, top_k=2).drop_columns("rank")
    assert max(questions["score"].to_pylist()) < 1
    assert len(model.suggest(10**6)["source"].unique()) == len(sparse().source.entities) - 20
    with pytest.raises(kagan.InputError, match="at least 1"):
        model.suggest(0)


def test_chosen_answers_help_more_than_twice_as_many_at_random():
    dataset = sparse()
    pool, test = (pair_rows(dataset, part) for part in (dataset.task.labelled, dataset.test))
    truth, model, rows = dict(pool + test), first_model(), [(*pair, "", "yes") for pair in pool[:20]]
    for _ in range(3):
        asked = model.suggest(20)["source"].unique().to_pylist()
        assert not set(asked) & {row[0] for row in rows}
        rows += [(source, truth.get(source, ""), "0", "yes" if source in truth else "no") for source in asked]
        model = aligned(dataset, table(rows)).model
    asked = {row[0] for row in rows}
    assert hits(model, test, asked) > hits(aligned(dataset, pool[:160]).model, test, asked)


def test_questions_are_spread_over_the_graph():
    """Two stars are alike but for the size, and the second leaf of either is worth less than the other's centre."""
    edges = [(centre, f"r{i}", f"{centre}{i}") for centre, size in (("a", 30), ("b", 8)) for i in range(size)]
    edges += [("twin", f"s{i}", f"a{i}") for i in range(29)] + [("x", "t", "y")]
    model = kagan.align(edges, [("x", "t", "y")], [("x", "x")], preset="fast", evidence="structure").model
    first, second = model.suggest(2, top_k=1)["source"].to_pylist()
    assert first in ("a", "twin") and second == "b"


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "parquet"])
def test_a_file_of_questions_can_be_handed_back_as_it_is(ending, tmp_path):
    dataset, path = sparse(), tmp_path / f"questions.{ending}"
    kagan.write_matches(questions := first_model().suggest(10), path)
    known = write_rows(tmp_path / "known.tsv", pair_rows(dataset, dataset.task.labelled[:20]))
    model = aligned(dataset, [known, path]).model
    assert best(model) == best(first_model())
    assert not set(model.suggest(50)["source"].to_pylist()) & set(questions["source"].to_pylist())


def test_questions_are_not_written_in_a_format_that_would_assert_them(tmp_path):
    with pytest.raises(kagan.InputError, match="would assert its rows"):
        kagan.write_matches(first_model().suggest(1), tmp_path / "questions.ttl")


def test_a_label_in_a_file_of_questions_is_never_a_formula(tmp_path):
    edges = [("=1+1", "r", "@b"), ("@b", "r", "c")]
    model = kagan.align(edges, edges, [("c", "c")], preset="fast").model
    kagan.write_matches(model.suggest(2, top_k=1), tmp_path / "questions.csv")
    rows = list(csv.reader((tmp_path / "questions.csv").read_text().splitlines()))
    assert sorted(row[0] for row in rows[1:]) == ["'=1+1", "'@b"]


@pytest.mark.parametrize("keeps_scores", [True, False])
def test_answers_to_questions_are_seeds_and_never_validate(keeps_scores, tmp_path):
    dataset = sparse()
    fair, asked = (pair_rows(dataset, part) for part in (dataset.task.labelled[:200], dataset.test[:300]))
    answers = table([*((*pair, "0.3", "yes") for pair in asked), (asked[0][0], asked[1][1], "0.2", "no")])
    answers = answers if keeps_scores else answers.drop_columns("score")
    kagan.write_matches(answers, tmp_path / "answers.csv")
    graphs = {"source": triple_rows(dataset.source), "target": triple_rows(dataset.target)}
    files = [write_rows(tmp_path / "known.tsv", fair), tmp_path / "answers.csv"]
    before, after = (read_dataset_files("", graphs | {"links": links}) for links in (files[:1], files))
    assert len(before.valid) == 20 and after.valid.tolist() == before.valid.tolist() and len(after.train) == 480
    assert "300 known pairs answer questions" in towns.said(after)
    assert not len(read_dataset_files("", graphs | {"links": files[1]}).valid)


def test_answers_that_contradict_each_other_across_files_are_given_with_both_places(tmp_path):
    (a, b), (c, d) = towns.PAIRS[:2]
    known = write_rows(tmp_path / "known.tsv", towns.PAIRS)
    answers = write_rows(tmp_path / "answers.csv", [HEADER, (a, b, "1", "no"), (c, towns.PAIRS[2][1], "0", "yes")], ",")
    dataset = towns.read(tmp_path, links=[known, answers])
    assert f"neither is used: {known}, line 1 and {answers}, line 2." in towns.said(dataset)
    assert f"one-to-many links; all are kept. See {known}, line 2 and {answers}, line 3" in towns.said(dataset)
    assert (a, b) not in towns.known_in(dataset) and (c, d) in towns.known_in(dataset)


@pytest.mark.parametrize("evidence", ["structure", "all"])
@pytest.mark.parametrize("has_counterpart", [True, False])
def test_a_no_frees_the_target_for_another_source(evidence, has_counterpart):
    """By edges and by names, both sources fit `left` best, and `one` the better."""
    one, two, left, right = "Old Mill Lane Inn", "Mill Lane", "The Old Mill Lane Inn", "Lane End Farm"
    hubs = ["Avon", "Brent", "Colne", "Derwent"]
    around = {one: hubs, two: hubs[:2]}, {left: hubs, right: hubs[:1]}
    ours, theirs = ([(hub, hub, entity) for entity, near in side.items() for hub in near] for side in around)
    rows = [(hub, hub, "", "yes") for hub in hubs]
    before, after = (
        best(kagan.align(ours, theirs, table(links), preset="fast", evidence=evidence).model)
        for links in (rows, [*rows, (one, left if has_counterpart else "", "", "no")])
    )
    assert (before[one][0], before[two][0]) == (left, right)
    assert after[two][0] == left != after.get(one, [""])[0]


def test_sources_with_no_counterpart_teach_the_scores_to_say_no():
    """Half of the sources are gone from the target, and their near twins are left."""
    whole, rng = generate("twins", 3000, 9000, coverage=0.8), np.random.default_rng(0)
    pairs = np.concatenate([whole.task.labelled, whole.test])
    triples = whole.target.structure.triples.copy()
    gone = pairs[rng.random(len(pairs)) < 0.5]
    is_strange = np.isin(triples[:, [0, 2]], gone[:, 1]).any(axis=1) & (rng.random(len(triples)) < 0.5)
    target = Graph.build(list(whole.target.entities), whole.target.relations, triples[~is_strange], "target")
    dataset, dangling = Dataset.build("", whole.source, target, pairs[:0]), dict(pair_rows(whole, gone))
    present = {label for row in triple_rows(target) for label in row}
    real = [pair for pair in pair_rows(whole, pairs) if pair[0] not in dangling and pair[1] in present]
    known, told = [(*pair, "", "yes") for pair in real[::3]], list(dangling)[::4]
    models = [aligned(dataset, table(known + more)).model for more in ([], [(each, "", "", "no") for each in told])]
    groups = dangling.keys() - told, dict(real).keys() - {row[0] for row in known}
    (wrong_before, right_before), (wrong, right) = (
        [np.mean([found[source][1] >= 0.5 for source in group]) for group in groups] for found in map(best, models)
    )
    assert wrong < 0.5 * wrong_before and right - wrong > right_before - wrong_before
    assert hits(models[1], real) >= hits(models[0], real) - 0.02


@pytest.mark.parametrize("settings", [{"preset": "fast"}, {"preset": None, "method": "procrustes"}])
def test_wrong_known_pairs_are_suspects_with_the_right_target_beside_them(settings, tmp_path):
    pairs = pair_rows(small(), small().task.labelled)
    spoilt = [(source, pairs[(i + 1) % 8][1]) for i, (source, _) in enumerate(pairs[:8])]
    model = aligned(small(), spoilt + pairs[8:], **settings).model
    suspects = model.suspects().to_pylist()
    right = [row for row in suspects if (row["source"], row["target"]) in spoilt]
    assert len(right) >= 7 and len(suspects) <= len(right) + 1
    assert sum((row["source"], row["likelier"]) in pairs for row in right) >= 6
    model.save(tmp_path)
    assert kagan.Model.load(tmp_path).suspects() == model.suspects()


def test_records_with_no_edges_have_suspects_and_questions_too():
    names = [f"{first} {second}" for first in towns.NAMES[::4] for second in ("mill", "bakery", "forge", "inn", "quay")]
    records = [pa.table({"id": [f"{side}{i}" for i in range(len(names))], "name": names}) for side in "ab"]
    links = [(f"a{i}", f"b{i}") for i in range(1, 22)] + [("a0", "b29")]
    model = kagan.align(
        *records, links, options={side: kagan.ReadOptions(id="id") for side in ("source", "target")}
    ).model
    assert model.suspects().to_pylist() == [{"source": "a0", "target": "b29", "likelier": "b0"}]
    assert len(model.suggest(3, top_k=1)) == 3
