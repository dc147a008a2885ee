"""Whatever a release has saved must keep opening. Each folder here is a sample from `make.py`, and never changes."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from kagan import Model
from kagan.data.load import load_dataset
from kagan.evaluation.label_free import agreement
from kagan.methods import method_class
from kagan.result import start
from samples import trained

SAMPLES = sorted(file.parents[1] for file in Path(__file__).parent.glob("*/model/model.npz"))
every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


def test_the_first_format_has_its_sample():
    assert SAMPLES[0].name == "format-1"


@every_sample
def test_a_model_gives_the_answers_that_it_gave(sample):
    model = Model.load(sample / "model")
    for table, name in ((model.match(top_k=2), "matches"), (model.match_relations(), "relations")):
        saved = pq.read_table(sample / f"model/{name}.parquet")
        assert table.drop_columns("score") == saved.drop_columns("score")
        assert table["score"].to_pylist() == pytest.approx(saved["score"].to_pylist(), abs=1e-4)


@every_sample
def test_each_methods_checkpoint_is_the_model_that_it_was_and_trains_on(sample):
    """Embeddings are computed again, not stored, so this also fails if their algorithm drifts."""
    dataset = load_dataset(sample / "small")
    for name, facts in json.loads((sample / "checkpoints/facts.json").read_text()).items():
        method = start(name, dataset, method_class(name).configure(facts["settings"]), 0)
        method.restore(sample / f"checkpoints/{name}.npz")
        assert [step.current for step in method.history] == facts["scores"], name
        assert agreement(dataset.task, method.scorer()) == pytest.approx(facts["agreement"], abs=0.03), name
        assert trained(method).steps == method.max_steps, name


@pytest.mark.ray
@every_sample
def test_a_search_is_extended_with_its_trials_intact(sample, workspace):
    shutil.copytree(sample / "small", workspace.path / "small", dirs_exist_ok=True)
    shutil.copytree(sample / "search", workspace.path / "runs/stored")
    before = workspace.trials("stored")
    workspace.run("search", "--dataset", "small", "--name", "stored", "--resume", "--trials", 3)
    assert len(before) == 2 and workspace.trials("stored")[:2] == before
    workspace.assert_store_matches_study("stored", 3)
