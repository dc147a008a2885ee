"""A checkpoint gives the same model wherever it is restored, although processors compute different embeddings."""

import logging
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import kagan
from described import write_names
from harness import ROOT
from kagan.data.load import load_dataset
from kagan.errors import DamagedFileError
from kagan.store.cache import DiskCache
from kagan.training.result import conclude
from kagan.training.training import Training
from samples import QUICK, OtherProcessorCache, quick_settings, small, trained, write_folder

with_embeddings = pytest.mark.parametrize("name", ["kagan-plus", "kagan", "procrustes", "uwt"])
WRITE_ELSEWHERE = """
import sys
from pathlib import Path

from kagan.data.load import load_dataset
from kagan.training.result import conclude
from kagan.training.training import Training
from samples import quick_settings, trained

folder = Path(sys.argv[1])
for name in sys.argv[2:]:
    training, dataset = Training.requested(name, changes=quick_settings(name)).planned(load_dataset(folder / "small"))
    run = trained(training.start(dataset))
    run.save(folder / f"{name}.npz")
    conclude(name, run, dataset).model.save(folder / name)
"""


def begin(name, cache):
    return Training.requested(name, changes=quick_settings(name)).start(small(), cache)


def halfway(name, cache):
    run = begin(name, cache)
    while run.steps < max(run.method.max_steps - 1, 1):
        run.step()
    return run


def curves(run):
    return [step.curves for step in run.history.steps]


@with_embeddings
def test_a_restored_run_uses_the_saved_vectors_and_not_those_of_its_own_cache(name, tmp_path):
    saved = halfway(name, OtherProcessorCache(tmp_path / "there"))
    saved.save(tmp_path / "checkpoint")
    trained(begin(name, here := DiskCache(tmp_path / "here")))
    restored = begin(name, here)
    assert restored.restore(tmp_path / "checkpoint") is None
    assert curves(trained(restored)) == curves(trained(saved))
    np.testing.assert_equal(restored.finish().to_arrays(), saved.finish().to_arrays())


def test_a_checkpoint_that_only_names_its_stages_is_refused_where_they_differ(tmp_path):
    halfway("kagan", there := OtherProcessorCache(tmp_path / "there")).checkpoint().write(tmp_path / "checkpoint")
    assert begin("kagan", there).restore(tmp_path / "checkpoint") is None
    trained(begin("kagan", here := DiskCache(tmp_path / "here")))
    with pytest.raises(DamagedFileError, match=r"embedding.*no longer kept"):
        (run := begin("kagan", here)).restore(tmp_path / "checkpoint")
    assert run.steps == 0


@with_embeddings
def test_a_checkpoint_that_names_no_stages_is_kept_if_it_fits_and_done_again_if_not(name, tmp_path, caplog):
    """Releases 0.1.0 and 0.2.0 wrote such checkpoints."""
    saved = halfway(name, there := OtherProcessorCache(tmp_path / "there"))
    replace(saved.checkpoint(), used_stages=None).write(tmp_path / "checkpoint")
    same = begin(name, there)
    assert same.restore(tmp_path / "checkpoint") is None and same.history == saved.history
    assert not caplog.messages
    other = begin(name, here := DiskCache(tmp_path / "here"))
    warning = other.restore(tmp_path / "checkpoint")
    assert "taken again" in warning and caplog.messages == [warning]
    unbroken = halfway(name, here)
    assert curves(other) == curves(unbroken)
    np.testing.assert_equal(trained(other).finish().to_arrays(), trained(unbroken).finish().to_arrays())


@pytest.mark.slow
def test_a_checkpoint_from_another_instruction_set_gives_the_same_model_with_an_empty_cache(tmp_path):
    write_names(write_folder(tmp_path / "small"))
    names, whole = ["kagan-plus", "kagan"], load_dataset(tmp_path / "small")
    elsewhere = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "KAGAN_CACHE": str(tmp_path / "there")}
    environment = os.environ | elsewhere | {"PYTHONPATH": str(ROOT / "tests/support")}
    subprocess.run([sys.executable, "-c", WRITE_ELSEWHERE, tmp_path, *names], env=environment, check=True)
    for name in names:
        training, dataset = Training.requested(name, changes=quick_settings(name)).planned(whole)
        restored = training.start(dataset, DiskCache(tmp_path / name / "empty"))
        assert restored.restore(tmp_path / f"{name}.npz") is None
        theirs, ours = kagan.Model.load(tmp_path / name).match(), conclude(name, restored, dataset).model.match()
        assert ours["target"] == theirs["target"] and not (tmp_path / name / "empty").exists()
        np.testing.assert_allclose(ours["score"], theirs["score"], atol=1e-3)
    afresh = trained(training.start(dataset))
    used_here, used_there = (run.checkpoint().used_stages["source embedding"] for run in (afresh, restored))
    assert used_here.key == used_there.key and used_here.content != used_there.content


def test_a_training_from_python_goes_on_where_it_was_interrupted(tmp_path, caplog):
    folder, settings = write_folder(tmp_path / "small"), QUICK | {"adversarial.eta": 17}
    training, dataset = Training.requested(changes=settings).planned(load_dataset(folder))

    def interrupt(run):
        if run.steps == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.run(dataset, interrupt)
    with caplog.at_level(logging.INFO):
        resumed, unbroken = (kagan.train(folder, settings=settings) for _ in range(2))
    assert caplog.text.count("Going on after step 3") == 1
    assert resumed.stages == unbroken.stages and resumed.model.match() == unbroken.model.match()
