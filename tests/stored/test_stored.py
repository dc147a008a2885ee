"""Whatever a release has saved must keep opening. Each folder here is a sample from `make.py`, and never changes."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import kagan
from described import BY_KEY
from kagan import Model
from kagan.data.load import load_dataset
from kagan.evaluation.label_free import agreement
from kagan.files.claims import PREDICATES
from kagan.methods import METHODS, method_class
from kagan.methods.checkpoint import Checkpoint
from kagan.methods.starting import new_run
from kagan.model import values_of
from kagan.store.cache import DiskCache
from kagan.training.place import DataPlace
from kagan.training.training import Training, as_seen_by
from kagan.values.fitted import FittedValues
from kagan.values.profiles import Records
from samples import start, trained
from tracking.package import build_package
from tracking.recipes import read_recipe

SAMPLES = sorted(file.parents[1] for file in Path(__file__).parent.glob("*/model/model.npz"))
# A search by release 0.1.0 on RDF, whose literals and blank nodes it took for entities.
LITERALS = Path(__file__).with_name("format-1-literals")
every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


def test_every_format_has_its_sample():
    assert [sample.name for sample in SAMPLES] == ["format-1", "format-2", "format-3"]


@pytest.mark.parametrize(
    "folder",
    [SAMPLES[0] / "model", *(sample / kind for sample in SAMPLES[1:] for kind in ("model", "joined", "reviewed"))],
)
def test_a_model_gives_the_answers_that_it_gave_also_when_it_is_saved_again(folder, tmp_path):
    (opened := Model.load(folder)).save(tmp_path)
    for model in (opened, Model.load(tmp_path)):
        for table, name in ((model.match(top_k=2), "matches"), (model.match_relations(), "relations")):
            saved = pq.read_table(folder / f"{name}.parquet")
            assert table.drop_columns("score") == saved.drop_columns("score")
            assert table["score"].to_pylist() == pytest.approx(saved["score"].to_pylist(), abs=1e-4)
    asked = opened.match()["source"][7].as_py()
    assert Model.load(tmp_path).explain(asked) == opened.explain(asked)


@pytest.mark.parametrize("folder", [sample / "ontologies" for sample in SAMPLES[2:]])
def test_a_model_of_ontologies_asserts_what_it_did(folder):
    model, predicates = Model.load(folder), set()
    for ask, name in ((partial(model.match, top_k=2), "matches"), (model.match_relations, "relations")):
        table, saved = ask(predicates=True), pq.read_table(folder / f"{name}.parquet")
        assert table.drop_columns("score") == saved.drop_columns("score")
        assert table["score"].to_pylist() == pytest.approx(saved["score"].to_pylist(), abs=1e-4)
        predicates.update(saved["predicate"].to_pylist())
    assert predicates == set(PREDICATES)


@pytest.mark.parametrize(
    "folder", [sample / kind for sample in SAMPLES[2:] for kind in ("model", "joined", "reviewed")]
)
def test_a_model_gives_new_records_the_answers_that_it_gave_them(folder):
    saved, found = (
        pq.read_table(folder / "lookups.parquet"),
        Model.load(folder).match_records(folder.parent / "new.tsv", top_k=2),
    )
    assert len(saved) > 20 and found.select(["source", "target"]) == saved.select(["source", "target"])
    assert found["score"].to_pylist() == pytest.approx(saved["score"].to_pylist(), abs=1e-4)


@every_sample
@pytest.mark.parametrize("name", METHODS)
def test_a_checkpoint_is_the_model_that_it_was_or_says_that_it_is_done_again_and_trains_on(sample, name):
    """Formats 1 and 2 kept no embeddings, so whether theirs come out the same depends on the processor."""
    facts, file = json.loads((sample / "checkpoints/facts.json").read_text())[name], sample / f"checkpoints/{name}.npz"
    settings = method_class(name).stored(facts["settings"])
    dataset = as_seen_by(name, load_dataset(sample / "small"), settings)
    assert [step.current for step in Checkpoint.read(file).history.steps] == facts["scores"]
    run = start(name, dataset, method_class(name).configure(facts["settings"]), 0)
    if run.restore(file) is None:
        assert [step.current for step in run.history.steps] == facts["scores"]
        assert agreement(dataset.task, run.trained().scorer) == pytest.approx(facts["agreement"], abs=0.03)
    else:
        assert sample in SAMPLES[:2] and run.method.independent_stages()
        unbroken = start(name, dataset, settings, 0)
        assert [step.curves for step in run.history.steps] == [unbroken.step().curves for _ in facts["scores"]]
    assert trained(run).steps == run.method.max_steps


@pytest.mark.ray
@pytest.mark.slow
@every_sample
def test_a_search_is_extended_with_its_trials_intact(sample, workspace):
    shutil.copytree(sample / "small", workspace.path / "small", dirs_exist_ok=True)
    shutil.copytree(sample / "search", workspace.path / "runs/stored")
    before = workspace.trials("stored")
    workspace.run("search", "--dataset", "small", "--name", "stored", "--resume", "--trials", 3)
    assert len(before) == 2 and workspace.trials("stored")[:2] == before
    workspace.assert_store_matches_study("stored", 3)
    saved, now = (
        json.loads((place / "plan.json").read_text()) for place in (sample / "search", workspace.path / "runs/stored")
    )
    assert (now["base"]["settings"], now["space"]) == (saved["base"]["settings"], saved["space"])


@pytest.mark.parametrize("name", METHODS)
def test_settings_added_since_format_1_take_the_values_that_it_was_made_with(name):
    saved = json.loads((SAMPLES[0] / "checkpoints/facts.json").read_text())[name]["settings"]
    now = method_class(name).stored(saved).flat()
    off = ["csls", "taken_penalty", "last_pool", "entity_damping", "relation_damping", "own_negatives", "swapped_share"]
    assert now.items() >= saved.items() and now.get("share_relations_from", 1) == 1
    assert not [key for key in now.keys() - saved.keys() if key.rpartition(".")[2] in off and now[key]]


@pytest.mark.parametrize("sample", SAMPLES[1:], ids=lambda sample: sample.name)
def test_a_stored_model_with_values_still_shows_them(sample):
    model = Model.load(sample / "model")
    asked = model.match(min_score=0.9)["source"][0].as_py()
    assert model.evidence == "all" and [values.source_attribute for values in model.explain(asked)[0].values] == [
        "name"
    ]


def test_stored_fitted_values_still_find_the_candidates_of_the_records_that_they_are_given():
    dataset, model = load_dataset(SAMPLES[2] / "small"), Model.load(SAMPLES[2] / "model")
    records = Records(dataset.task.source, dataset.task.values[0], np.arange(dataset.task.source.n_entities))
    for fitted in (values_of(model).fitted, FittedValues.load(SAMPLES[2] / "fitted-values.npz")):
        matcher = fitted.apply(records, DiskCache())
        np.testing.assert_equal(matcher.features.cells, values_of(model).features.cells)
        assert (matcher.candidates[dataset.test[:, 0]] == dataset.test[:, 1:]).any(axis=1).mean() > 0.95


def test_a_stored_recipe_gives_the_training_whose_cross_validated_checkpoint_is_stored(monkeypatch):
    monkeypatch.chdir(SAMPLES[2])
    stored = read_recipe("recipe.json")
    training, place = Training.requested(changes=stored.recipe), DataPlace.from_description(stored.data)
    assert (training.seed, training.labels, place.options["links"].header) == (3, 40, False)
    task = training.planned(place.load(training.evidence))[1].task
    run = new_run(training.method, task, training.settings, seed=3, cache=DiskCache(), metric=training.metric, folds=2)
    assert run.restore(Path("folds.npz")) is None and run.outcomes().mean() == run.history.best.score > 0


def test_stored_entities_keep_their_ids_their_answers_and_their_rules():
    folder = SAMPLES[2] / "entities"
    pool, many = Model.load(folder / "pool"), Model.load(folder / "many")
    for table, name in ((pool.clusters(), "clusters"), (pool.merged(), "merged"), (many.match(), "matches")):
        assert table.to_pydict() == pq.read_table(folder / f"{name}.parquet").to_pydict()
    again = kagan.resolve([folder / "a.csv", folder / "b.csv"], options=BY_KEY, update=pool).model
    assert again.clusters()["cluster"] == pool.clusters()["cluster"]


def test_a_stored_model_keeps_its_suspects_and_what_it_was_told():
    model = Model.load(folder := SAMPLES[1] / "reviewed")
    yes, no, none, skipped = (line.split("\t") for line in (folder / "links.tsv").read_text().splitlines()[-4:])
    found = {(row["source"], row["target"]): row["score"] for row in model.match(top_k=5).to_pylist()}
    assert len(model.suspects()) == 2 and model.suspects() == pq.read_table(folder / "suspects.parquet")
    assert found[yes[0], yes[1]] == 1 and (no[0], no[1]) not in found and none[0] not in dict(found.keys())
    assert set(model.suggest(10**6, top_k=1)["source"].to_pylist()[-2:]) == {no[0], skipped[0]}


def test_a_model_of_format_1_answers_for_its_rdf_files_as_it_did(workspace):
    Model.load(LITERALS / "search/results/0").save(workspace.path / "saved-again")
    for model in (LITERALS / "search/results/0", "saved-again"):
        done = workspace.run("align", *sorted(LITERALS.glob("towns/*.nt")), "--model", model, "--out", "matches.tsv")
        assert "answers as it is" in done.stderr and "Evidence: structure" in done.stderr


@pytest.mark.ray
@pytest.mark.slow
def test_a_search_of_format_1_goes_on_reading_literals_as_it_did(workspace):
    shutil.copytree(LITERALS / "search", workspace.path / "runs/stored")
    for trials in (2, 3):
        summary = workspace.json("search", "--dataset", LITERALS / "towns", "--resume", "--trials", trials)
        assert (summary["evidence"], summary["trials"]) == ("structure", trials)


@pytest.mark.parametrize(("release", "sample"), [("0.1.0", SAMPLES[0]), ("0.2.0", SAMPLES[1])])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_that_a_release_registered_is_served_by_this_code(release, sample, tmp_path, monkeypatch):
    """A package brings its own kagan, but a process that has loaded this one runs the package's script on this one."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    build_package(sample / "model", tmp_path / "package")
    script = tmp_path / "package/served_model.py"
    assert script.exists()
    shutil.copyfile(Path(__file__).with_name("served") / f"{release}.txt", script)
    saved = pq.read_table(sample / "model/matches.parquet").to_pylist()[:10]
    asked = pd.DataFrame({"source": list(dict.fromkeys(row["source"] for row in saved))})
    served = mlflow.pyfunc.load_model(tmp_path / "package").predict(asked, {"top_k": 2})
    assert served["target"].tolist()[:10] == [row["target"] for row in saved]
