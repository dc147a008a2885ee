"""A search stores each stage once, for as long as a checkpoint needs it."""

from dataclasses import replace

import numpy as np
import pytest

from kagan.store.cache import DiskCache
from kagan.training.training import Training
from samples import QUICK, OtherProcessorCache, small, trained
from tune.state.shared_storage import SharedStorage


def begin(cache, **changes):
    return Training.requested("kagan", changes=QUICK | changes).start(small(), cache)


@pytest.fixture
def saved(tmp_path):
    """A storage and its three trials, from another processor. The first two have the same embeddings."""
    storage, cache = SharedStorage(str(tmp_path), "search"), OtherProcessorCache(tmp_path / "there")
    runs = [begin(cache, **changes) for changes in ({}, {"adversarial.eta": 5}, {"embedding.dim": 16})]
    for number, run in enumerate(runs):
        while not run.done:
            run.step()
            storage.save(number, run)
    return storage, runs


def stages_in(folder):
    return {file.stem for file in folder.glob("search/stages/*.npz")}


def used_by(*runs):
    return {name.content for run in runs for name in run.checkpoint().used_stages.values()}


def test_a_stage_is_stored_once_and_dropped_with_its_last_trial(saved, tmp_path):
    storage, runs = saved
    assert stages_in(tmp_path) == used_by(*runs) and len(stages_in(tmp_path)) == 6
    storage.keep_only({1})
    assert stages_in(tmp_path) == used_by(runs[1]) == used_by(runs[0])
    storage.keep_only(set())
    assert not list(tmp_path.glob("search/*/*"))


def test_a_trial_is_the_same_on_a_node_with_an_empty_cache_and_from_its_copied_checkpoint_alone(saved, tmp_path):
    storage, runs = saved
    on_node, from_copy = (begin(DiskCache(tmp_path / "here")) for _ in range(2))
    storage.restore(0, on_node)
    storage.copy_newest(0, tmp_path / "copy.npz")
    storage.keep_only(set())
    from_copy.restore(tmp_path / "copy.npz")
    for run in (on_node, from_copy):
        np.testing.assert_equal(run.finish().to_arrays(), runs[0].finish().to_arrays())


def test_with_a_damaged_stage_a_trial_starts_again_and_one_that_has_it_stores_it_again(saved, tmp_path):
    storage, runs = saved
    content = runs[0].checkpoint().used_stages["source embedding"].content
    (tmp_path / f"search/stages/{content}.npz").write_bytes(b"cut short")
    storage.restore(0, run := begin(DiskCache(tmp_path / "here")))
    assert run.steps == 0
    storage.save(1, runs[1])
    storage.restore(0, run)
    assert run.history == runs[0].history


def test_a_released_checkpoint_that_does_not_fit_is_replaced_once(saved, tmp_path):
    storage, runs = saved
    replace(runs[0].checkpoint(), used_stages=None).write(max(tmp_path.glob("search/checkpoints/0/*.npz")))
    first, second = (begin(DiskCache(tmp_path / "here")) for _ in range(2))
    assert "taken again" in storage.restore(0, first) and storage.restore(0, second) is None
    assert second.history == first.history
    assert first.history.stages == trained(begin(DiskCache(tmp_path / "here"))).history.stages
