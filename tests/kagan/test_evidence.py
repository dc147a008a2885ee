"""Aligning with names and values: what each kind of evidence may see, what earns trust, and when kagan says no."""

import os
import random
import shutil
import uuid

import numpy as np
import pandas as pd
import pytest

import kagan
from described import BY_KEY, best_matches, hits, mistyped, named_graphs, shops, word
from harness import ROOT
from kagan.data.synthetic import generate
from kagan.data.user_files import read_dataset_files
from kagan.methods import method_class
from kagan.model import attributes_of
from kagan.training.result import conclude
from kagan.values import encoder
from samples import QUICK, pair_rows, quick_settings, small, start, trained, triple_rows

EXAMPLES = ROOT / "examples"


def aligned(source, target, links=None, **options):
    return kagan.align(source, target, links and pd.DataFrame(list(links.items())), **options)


def records(source, target, links=None, **options):
    return aligned(source, target, links, options=BY_KEY, **options).model


def compared(model):
    return {(match.source, match.target) for match in attributes_of(model)}


def with_names_as_values(seed=0, shuffled=False):
    """The graphs of `small`, and for each a table of its entities' names."""
    rng, dataset = random.Random(seed), small()
    names = {key: f"{word(rng)} {word(rng, 2)}" for key in range(600)}
    arguments = {}
    for side, graph in (("source", dataset.source), ("target", dataset.target)):
        own = [mistyped(names[int(label.partition(":e")[2])], rng) for label in sorted(graph.entities)]
        own = rng.sample(own, len(own)) if shuffled else own
        arguments[side] = pd.DataFrame(triple_rows(graph))
        arguments[f"{side}_values"] = pd.DataFrame({"entity": sorted(graph.entities), "name": own})
    return arguments


def test_records_match_with_no_labels_and_their_columns_are_paired():
    source, target, truth = shops()
    model = records(source, target)
    assert hits(model, truth) > 0.99 and model.warnings == () and model.evidence == "all"
    paired = {row["source"]: row["target"] for row in model.match_relations().to_pylist()}
    assert paired == {"name": "title", "town": "place", "opened": "since"}


def test_columns_that_identify_no_one_alone_do_so_together():
    rng = random.Random(0)
    pools = [[word(rng) for _ in range(25)] for _ in range(4)]
    rows = [[rng.choice(pool) for pool in pools] for _ in range(800)]
    source = pd.DataFrame([[str(key), *row] for key, row in enumerate(rows)], columns=["key", *"abcd"])
    noisy = [[mistyped(cell, rng) if rng.random() < 0.2 else cell for cell in row] for row in rows]
    target = pd.DataFrame([[str(799 - key), *row[::-1]] for key, row in enumerate(noisy)], columns=["key", *"wxyz"])
    assert hits(records(source, target), {str(key): str(799 - key) for key in range(800)}) > 0.97


def test_long_descriptions_match_though_most_of_their_words_differ():
    rng = random.Random(0)
    vocabulary = [word(rng) for _ in range(3000)]
    topics = [rng.sample(vocabulary, 12) for _ in range(200)]
    source, target = (
        pd.DataFrame({"key": keys, "text": [" ".join(rng.sample(vocabulary, 30) + own) for own in topics]})
        for keys in (range(200), range(199, -1, -1))
    )
    model = records(source, target)
    assert hits(model, {str(key): str(199 - key) for key in range(200)}) > 0.95 and model.warnings == ()


@pytest.mark.parametrize("labelled", [0, 40])
@pytest.mark.parametrize("kind", ["row numbers", "prefixed numbers", "the same opaque ids", "other words"])
def test_a_column_that_means_nothing_earns_no_weight(kind, labelled):
    (source, target, truth), rng = shops(), random.Random(1)
    opaque = [uuid.UUID(int=rng.getrandbits(128)).hex for _ in range(300)]
    ours, theirs = {
        "row numbers": [range(300)] * 2,
        "prefixed numbers": [[f"record {n}" for n in range(300)]] * 2,
        "the same opaque ids": [opaque] * 2,
        "other words": [[word(rng, 4) for _ in range(300)] for _ in range(2)],
    }[kind]
    source, target = source[["key", "name"]].assign(x=ours), target[["key", "title"]].assign(x=theirs)
    model = records(source, target, dict(list(truth.items())[:labelled]) or None)
    assert compared(model) == {("name", "title")} and hits(model, truth) > 0.97 and model.warnings == ()


def test_two_columns_that_contradict_each_other_bring_a_warning_until_a_third_decides():
    (source, target, truth), rng = shops(), random.Random(1)
    words = [word(rng, 4) for _ in range(300)]
    source, target = source.assign(x=words), target.assign(x=words)
    (warning,) = records(source[["key", "name", "x"]], target[["key", "title", "x"]]).warnings
    assert "rests on one attribute" in warning
    model = records(source, target)
    assert ("x", "x") not in compared(model) and hits(model, truth) > 0.99 and model.warnings == ()


@pytest.mark.parametrize("labelled", [0, 5, 200])
def test_names_dealt_at_random_leave_exactly_the_result_of_the_structure(labelled):
    source, target, known, test = named_graphs(shuffled=True)
    links = dict(list(known.items())[:labelled]) or None
    blind, seeing = (aligned(source, target, links, evidence=e, settings=QUICK).model for e in ("structure", "all"))
    assert seeing.match(top_k=3) == blind.match(top_k=3) and hits(seeing, test) > 0.9
    assert not compared(seeing) and seeing.warnings == ()


def test_structure_never_sees_a_value_or_a_name():
    plain, scrambled = with_names_as_values(), with_names_as_values(seed=1, shuffled=True)
    first, second = (kagan.align(**files, evidence="structure", preset="fast").model for files in (plain, scrambled))
    assert first.match(top_k=3) == second.match(top_k=3)
    source, target, _, _ = named_graphs()
    for files in (plain, {"source": source, "target": target}):
        dataset = read_dataset_files("graphs", files)
        assert dataset.with_evidence("all").task.values and dataset.with_evidence("structure").task.values is None


def test_values_never_sees_an_identifier():
    source, target, truth = shops()
    by_number = records(source, target, evidence="values")
    names = dict(zip(source["key"], source["name"], strict=True))
    giveaway = {theirs: names[ours] for ours, theirs in truth.items()}
    source, target = source.assign(key=source["name"]), target.assign(key=target["key"].map(giveaway))
    by_name = best_matches(records(source, target, evidence="values"))
    for key, (answer, score) in best_matches(by_number).items():
        assert by_name[names[key]] == (giveaway[answer], pytest.approx(score, abs=0.02))
    files = {"source": source[["key", "town"]], "target": target[["key", "place"]]}
    seen = read_dataset_files("shops", files, BY_KEY).with_evidence("values").task.values
    assert {text for side in seen for text in side.texts.to_pylist()} == set(source["town"])
    same = {name: name for name in names.values()}
    assert hits(records(**files, evidence="values"), same) < 0.2 < 0.99 < hits(records(**files), same)


def test_names_and_neighbours_together_beat_either_alone():
    sparse = generate("sparse", 800, 1200, coverage=0.6)
    source, target, known, test = named_graphs(names=80, dataset=sparse)
    both, edges = (aligned(source, target, known, evidence=e, preset="fast") for e in ("all", "structure"))
    values, voting = both.stages
    assert (values.name, voting.name) == ("values", "voting") and values.score < voting.score - 0.1
    assert hits(both.model, test) > hits(edges.model, test) + 0.15
    both, edges = (aligned(source, target, evidence=e, preset="fast").model for e in ("all", "structure"))
    assert hits(both, test) > hits(edges, test) + 0.2 and both.warnings == ()


def test_a_ship_does_not_match_a_town_of_its_name(tmp_path):
    """Many names are borne by both. A few are a ship's on one side and a town's on the other."""
    rng = random.Random(0)
    shared, unique, dangling = ([word(rng, 4) for _ in range(count)] for count in (60, 120, 15))
    things = [(kind, name) for name in shared for kind in (0, 1)] + [(n % 2, name) for n, name in enumerate(unique)]
    for side, extra in (("a", 0), ("b", 1)):
        listed = things + [(extra, name) for name in dangling]
        lines = [f'<{side}:e{n}> a <{side}:C{kind}> ; <{side}:p> "{name}" .' for n, (kind, name) in enumerate(listed)]
        (tmp_path / f"{side}.ttl").write_text("\n".join(lines))
    found = best_matches(kagan.align(tmp_path / "a.ttl", tmp_path / "b.ttl", preset="fast").model)
    assert all(found[f"a:e{n}"][0] == f"b:e{n}" and found[f"a:e{n}"][1] > 0.5 for n in range(len(things)))
    assert max(found[f"a:e{n}"][1] for n in range(len(things), len(things) + len(dangling))) < 0.5


@pytest.mark.parametrize("shared", [0.1, 0.5])
def test_scores_say_no_for_records_that_have_no_counterpart(shared):
    source, target, truth = shops(shared=shared)
    model = records(source, target)
    reference = pd.DataFrame(list(truth.items()))
    assert kagan.evaluate(model.match(), reference).f1 > 0.95 and model.warnings == ()
    assert kagan.evaluate(model.match(), reference, min_score=0.9).precision > 0.95


def test_tables_with_nothing_in_common_say_so():
    source, target, _ = shops(shared=0)
    model = records(source, target)
    assert "probably failed" in model.warnings[0] and len(model.match(min_score=0.1)) == 0


def test_failure_is_judged_on_the_smaller_graph():
    dataset = small()
    part = set(np.array(dataset.target.entities)[np.argsort(-dataset.target.structure.degrees)[:60]])
    target = [row for row in triple_rows(dataset.target) if {row[0], row[2]} <= part]
    present = {label for row in target for label in row[::2]}
    links = {a: b for a, b in pair_rows(dataset, dataset.test) if b in present}
    source = pd.DataFrame(triple_rows(dataset.source))
    assert aligned(source, pd.DataFrame(target), links, preset="fast").model.warnings == ()
    stranger = pd.DataFrame(triple_rows(generate("other", 400, 3500, coverage=0.7, seed=1).target))
    (warning,) = aligned(source, stranger, preset="fast").model.warnings
    assert "probably failed: its matches keep only " in warning and "of the target graph's edges" in warning


def test_an_explanation_shows_the_values_that_agree_and_those_that_differ(tmp_path):
    source, target, truth = shops()
    target.loc[target["key"] == truth["0"], "place"] = "Elsewhere"
    records(source, target).save(tmp_path)
    best = kagan.Model.load(tmp_path).explain("0")[0]
    shown = {(v.source_attribute, v.target_attribute): (v.source_value, v.target_value, v.agrees) for v in best.values}
    assert best.target == truth["0"] and len(shown) == 3
    assert shown["town", "place"] == (source["town"][0], "Elsewhere", False)
    assert shown["opened", "since"] == (source["opened"][0], target["since"][int(truth["0"])], True)


@pytest.mark.parametrize("name", ["kagan", "procrustes"])
def test_the_papers_method_starts_from_the_values_sure_matches(name):
    """These graphs have too little in common for matched hubs to start it."""
    source, target, known, test = named_graphs(dataset=generate("far", 600, 4000, coverage=0.3))
    settings = quick_settings(name) | {"embedding.dim": 64, "embedding.epochs": 100}
    blind, seeded = (aligned(source, target, method=name, evidence=e, settings=settings) for e in ("structure", "all"))
    assert hits(seeded.model, known | test) > hits(blind.model, known | test) + 0.25
    assert seeded.model.evidence == "all"


def test_a_method_that_reads_no_values_says_so_and_one_that_needs_edges_refuses_tables():
    source, target, known, _ = named_graphs()
    result = aligned(source, target, known, method="mtranse", settings=quick_settings("mtranse"))
    assert result.model.evidence == "structure" and "mtranse reads no names or values" in result.notes[-1]
    for options, message in (({"method": "kagan"}, "needs edges"), ({"evidence": "structure"}, "nothing to match by")):
        with pytest.raises(kagan.InputError, match=message):
            records(*shops(20)[:2], **options)


@pytest.mark.parametrize("labels", [0, None])
@pytest.mark.parametrize("name", ["kagan-plus", "kagan"])
@pytest.mark.slow
def test_with_values_a_run_restored_after_every_step_ends_as_an_unbroken_one(name, labels, tmp_path, monkeypatch):
    files = with_names_as_values() | {"links": pd.DataFrame(pair_rows(small(), small().task.labelled))}
    dataset = read_dataset_files("graphs", files).with_evidence("values").with_labels(labels)
    settings = method_class(name).configure(QUICK)
    unbroken, broken = trained(start(name, dataset, settings, 0)), start(name, dataset, settings, 0)
    while not broken.done:
        broken.step()
        broken.save(tmp_path / "checkpoint")
        monkeypatch.setenv("KAGAN_CACHE", str(tmp_path / f"cache-{broken.steps // 2}"))
        broken = start(name, dataset, settings, 0)
        broken.restore(tmp_path / "checkpoint")
    assert [step.curves for step in broken.history.steps] == [step.curves for step in unbroken.history.steps]
    assert conclude(name, broken, dataset).model.match(top_k=2) == conclude(name, unbroken, dataset).model.match(
        top_k=2
    )
    with pytest.raises(kagan.InputError, match="another method, data"):
        start(name, dataset.with_evidence("structure"), settings, 0).restore(tmp_path / "checkpoint")


ANIMALS = {"狗": "dog", "猫": "cat", "马": "horse", "大象": "elephant", "老虎": "tiger", "狮子": "lion", "鱼": "fish"}
ANIMALS |= {"鸟": "bird", "熊": "bear", "兔子": "rabbit", "猴子": "monkey", "蛇": "snake", "猪": "pig", "狼": "wolf"}


def animals():
    return [pd.DataFrame({"key": range(len(ANIMALS)), "name": list(names)}) for names in (ANIMALS, ANIMALS.values())]


def test_the_encoder_matches_by_meaning_and_is_suggested_when_scripts_differ():
    same = {str(key): str(key) for key in range(len(ANIMALS))}
    plain = kagan.align(*animals(), options=BY_KEY)
    assert hits(plain.model, same) < 0.3 and "values.encoder=multilingual" in plain.notes[-1]
    encoded = kagan.align(*animals(), options=BY_KEY, settings={"values.encoder": "multilingual"})
    assert hits(encoded.model, same) > 0.85 and encoded.notes == ()
    assert kagan.align(*shops(20)[:2], options=BY_KEY).notes == ()


def test_a_saved_model_encodes_new_records(tmp_path):
    source, target = animals()
    kagan.align(source[:10], target, options=BY_KEY, settings={"values.encoder": "multilingual"}).model.save(tmp_path)
    matches = kagan.Model.load(tmp_path).match_records(source[10:])
    assert matches["target"].to_pylist() == ["10", "11", "12", "13"]


def test_a_missing_encoder_is_named_before_any_work(monkeypatch):
    monkeypatch.setattr(encoder, "is_installed", lambda: False)
    with pytest.raises(kagan.InputError, match=r"pip install '\.\[multilingual\]'"):
        records(*animals(), settings={"values.encoder": "multilingual"})


def test_an_encoder_in_a_folder_is_used_and_a_change_to_it_is_noticed(tmp_path):
    folder, same = tmp_path / "model", {str(key): str(key) for key in range(len(ANIMALS))}
    shutil.copytree(encoder.encoder_folder(), folder, copy_function=os.symlink)
    settings = {"values.encoder": str(folder)}
    assert hits(kagan.align(*animals(), options=BY_KEY, settings=settings).model, same) > 0.85
    (folder / "model.safetensors").unlink()
    (folder / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(kagan.InputError, match="cannot be loaded"):
        kagan.align(*animals(), options=BY_KEY, settings=settings)
    with pytest.raises(kagan.InputError, match="none, multilingual or the folder"):
        kagan.align(*animals(), options=BY_KEY, settings={"values.encoder": "multilinguel"})


def test_weights_that_cannot_be_had_are_named_with_a_way_round(tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(kagan.InputError, match=r"could not be downloaded.*values\.encoder=FOLDER"):
        records(*animals(), settings={"values.encoder": "multilingual"})


def test_a_table_matches_a_graph_whose_values_sit_on_its_neighbours():
    model = kagan.align(EXAMPLES / "museums.csv", EXAMPLES / "guide.ttl", options=kagan.ReadOptions(id="id")).model
    assert kagan.evaluate(model.match(), EXAMPLES / "reference.csv").f1 > 0.95
    assert ("city", "https://schema.org/location / https://schema.org/name") in compared(model)
