"""Whatever a release has saved must keep opening. Each folder here is a sample from `make.py`, and never changes."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from kagan import Model
from kagan.data.load import load_dataset
from kagan.evaluation.label_free import agreement
from kagan.methods import METHODS, method_class
from kagan.result import as_seen_by, start
from samples import trained

SAMPLES = sorted(file.parents[1] for file in Path(__file__).parent.glob("*/model/model.npz"))
# A search by release 0.1.0 on RDF, whose literals and blank nodes it took for entities.
LITERALS = Path(__file__).with_name("format-1-literals")
every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


def test_every_format_has_its_sample():
    assert [sample.name for sample in SAMPLES] == ["format-1", "format-2"]


@pytest.mark.parametrize(
    "folder", [*(sample / "model" for sample in SAMPLES), SAMPLES[1] / "joined", SAMPLES[1] / "reviewed"]
)
def test_a_model_gives_the_answers_that_it_gave(folder):
    model = Model.load(folder)
    for table, name in ((model.match(top_k=2), "matches"), (model.match_relations(), "relations")):
        saved = pq.read_table(folder / f"{name}.parquet")
        assert table.drop_columns("score") == saved.drop_columns("score")
        assert table["score"].to_pylist() == pytest.approx(saved["score"].to_pylist(), abs=1e-4)


@every_sample
def test_each_methods_checkpoint_is_the_model_that_it_was_and_trains_on(sample):
    """Embeddings are computed again, not stored, so this also fails if their algorithm drifts."""
    dataset = load_dataset(sample / "small")
    for name, facts in json.loads((sample / "checkpoints/facts.json").read_text()).items():
        settings = method_class(name).configure(facts["settings"])
        method = start(name, as_seen_by(name, dataset, settings), settings, 0)
        method.restore(sample / f"checkpoints/{name}.npz")
        assert [step.current for step in method.history] == facts["scores"], name
        assert agreement(dataset.task, method.scorer()) == pytest.approx(facts["agreement"], abs=0.03), name
        assert trained(method).steps == method.max_steps, name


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


def test_a_stored_model_with_values_still_shows_them():
    model = Model.load(SAMPLES[1] / "model")
    asked = model.match(min_score=0.9)["source"][0].as_py()
    assert model.evidence == "all" and [values.source_attribute for values in model.explain(asked)[0].values] == [
        "name"
    ]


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


def test_the_names_that_released_model_packages_import_are_in_place():
    """A package brings its own kagan, but a process that has loaded this one gives it this one."""
    from kagan.cache import cache_folder
    from kagan.data.graph import clean_label
    from kagan.model import Model as PackagedModel

    assert clean_label(" a ") == "a" and cache_folder().is_absolute() and PackagedModel is Model
