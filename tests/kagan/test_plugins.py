"""Finding other packages' methods and embedding models, the contract that they are held to, and the example."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
import torch

import kagan
from harness import ROOT
from kagan.errors import InputError, RunError
from kagan.methods import method_class
from kagan.plugins import check_embedding, check_method
from newcomers import new_nodes, share_right
from planted import Planted
from samples import QUICK, quick_settings, small, triple_rows, write_folder

ROTATE = "kagan_example.rotate:RotatE"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/plugin")


def declare(folder, package, lines):
    (metadata := folder / f"{package}-1.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[kagan.methods]\n" + "\n".join(lines))


def test_a_method_is_found_by_entry_point_but_cannot_replace_one_of_ours_or_be_in_doubt(tmp_path, monkeypatch):
    declare(tmp_path, "one", ["sown = planted:Planted", "uwt = planted:Planted", "twice = planted:Planted"])
    declare(tmp_path, "two", ["twice = planted:Unseeded"])
    monkeypatch.syspath_prepend(tmp_path)
    assert method_class("sown") is method_class("planted:Planted") is Planted is not method_class("uwt")
    with pytest.raises(InputError, match="Give one of: planted:Planted, planted:Unseeded"):
        method_class("twice")
    with pytest.raises(InputError, match="Did you mean sown"):
        method_class("sowm")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.module:Class", "No module named 'absent'"),
        ("planted:Absent", "has no attribute 'Absent'"),
        ("planted:PlantedSettings", "not a subclass of kagan.plugins.Method"),
        ("planted:Unfinished", "lacks advance, max_steps, scorer"),
        ("planted.Planted", "install that, or give package.module:Class"),
    ],
)
def test_a_method_that_cannot_be_used_is_refused_with_the_cause(name, message):
    with pytest.raises(InputError, match=message):
        method_class(name)


@pytest.mark.parametrize(
    ("name", "message"),
    [("Unseeded", "Two runs differ"), ("Forgetful", "`state` must give"), ("Planted", "learns next to nothing")],
)
def test_the_contract_names_what_a_method_does_wrong(name, message):
    with pytest.raises(AssertionError, match=message):
        check_method(f"planted:{name}")


def test_the_contract_finds_a_method_that_reads_ids_and_vectors_that_mean_nothing():
    with pytest.raises(AssertionError, match="It matches by ids"):
        check_method("planted:PeeksAtIds", quick_settings("procrustes"))
    with pytest.raises(AssertionError, match="Its vectors are noise"):
        check_embedding("planted:RandomVectors", {"dim": 16})


def test_a_bad_embedding_model_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Unknown embedding model 'trans'\. Did you mean trans"):
        method_class("kagan").configure({"embedding.model": "trans"})
    with pytest.raises(RunError, match=r"planted:WrongShape gave tables of the shapes \(\(3, 3\)"):
        kagan.train(write_folder(tmp_path), method="procrustes", settings={"embedding.model": "planted:WrongShape"})


@pytest.mark.parametrize("name", ["transe", "transh", "distmult"])
def test_our_embedding_models_keep_the_contract(name):
    check_embedding(name, {"dim": 32})


def test_the_manuals_method_keeps_the_contract_and_its_model_matches_new_entities(tmp_path, monkeypatch):
    (tmp_path / "manual.py").write_text((ROOT / "docs/plugins.md").read_text().split("```python")[1].split("```")[0])
    monkeypatch.syspath_prepend(tmp_path)
    check_method("manual:Spreading")
    model, edges, truth = new_nodes("manual:Spreading")
    assert share_right(model.match_records(list(truth), edges=edges), truth) > 0.7


def test_the_examples_rotation_is_a_complex_product(example):
    vectors, phases = torch.randn(5, 8, generator=torch.manual_seed(0)), torch.randn(5, 4)
    expected = (vectors[:, :4] + 1j * vectors[:, 4:]).numpy() * np.exp(1j * phases.numpy())
    rotated = importlib.import_module("kagan_example.rotate").rotate(vectors, phases)
    np.testing.assert_allclose(rotated, np.hstack([expected.real, expected.imag]), atol=1e-5)


def test_the_examples_embedding_serves_every_stage_of_the_default_method_and_an_update(example):
    source, target = triple_rows(small().source), triple_rows(small().target)
    first = kagan.align(source[50:], target, evidence="structure", settings=QUICK | {"embedding.model": ROTATE})
    updated = kagan.align(source, target, update=first.model)
    assert [stage.name for stage in first.stages] == ["voting", "procrustes", "turns", "adversarial"]
    assert updated.stages[-1].name == "turns" and updated.model.settings["embedding.model"] == ROTATE


def test_an_edit_to_a_plugin_in_the_current_folder_is_not_hidden_by_the_cache(tmp_path):
    script = """
from kagan.data.synthetic import generate
from kagan.embedding.pretrain import embedding_stages
from kagan.plugins import EmbeddingSettings
print(embedding_stages(generate("", 50, 200).task, EmbeddingSettings(model="own.model:RandomVectors"), 0)[0].key)
"""
    (tmp_path / "own").mkdir()
    (tmp_path / "own/model.py").write_text((ROOT / "tests/support/planted.py").read_text())

    def key(helper):
        (tmp_path / "own/__init__.py").write_text(helper)
        return subprocess.check_output([sys.executable, "-BPc", script], cwd=tmp_path)

    assert key("RATE = 1") != key("RATE = 2")
