"""Stores whose runs are deleted, that refuse writes, that are moved, or that are crowded."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mlflow.entities import ViewType

from harness import Workspace, wait_until
from kagan import Model
from tracking import registry
from tracking.leaderboard import leaderboard
from tracking.location import sqlite_uri
from tracking.store import experiment_for, open_store

pytestmark = pytest.mark.slow
ALIGN = ("align", "small/source.tsv", "small/target.tsv", "--model", "models:/kagan-small@champion", "--out", "m.tsv")


def start_training(workspace):
    """The process, frozen while it trains, and its run."""
    training = workspace.start(*workspace.train_flags(adversarial__rounds=40, adversarial__patience=99))
    wait_until(lambda: "[1/" in workspace.output())
    with closing(sqlite3.connect(workspace.path / "mlflow.db", timeout=60)) as store:
        store.execute("BEGIN EXCLUSIVE")  # So that it is not frozen in a transaction of its own.
        training.send_signal(signal.SIGSTOP)
        # Its threads run on for a moment after the signal is sent, and could still take the lock.
        assert os.WIFSTOPPED(os.waitpid(training.pid, os.WUNTRACED)[1]), workspace.output()
    (run,) = workspace.client.search_runs(["1"])
    assert not workspace.client.search_model_versions()
    return training, run.info


def collect_garbage(workspace):
    uri = workspace.tracking_uri
    workspace.run("gc", "--tracking-uri", uri, "--backend-store-uri", uri, program="mlflow")


def saved_model(workspace):
    return Model.load(workspace.output().partition("The model is saved in ")[2].splitlines()[0])


@pytest.mark.parametrize("deleted", ["run", "experiment"])
def test_a_training_whose_run_is_deleted_meanwhile_is_kept_and_registered(deleted, workspace):
    training, run = start_training(workspace)
    getattr(workspace.client, f"delete_{deleted}")(getattr(run, f"{deleted}_id"))
    training.send_signal(signal.SIGCONT)
    assert training.wait() == 0 and "was deleted while in use" in workspace.output(), workspace.output()
    (version,) = workspace.client.search_model_versions()
    assert version.run_id == run.run_id and workspace.client.get_run(run.run_id).info.status == "FINISHED"
    assert len(saved_model(workspace).match())


def test_a_training_whose_run_is_gone_for_good_keeps_its_model_and_waits_for_no_outage(workspace):
    training, run = start_training(workspace)
    workspace.client.delete_run(run.run_id)
    collect_garbage(workspace)
    training.send_signal(signal.SIGCONT)
    assert training.wait() == 1 and "not found" in workspace.output() and "not answering" not in workspace.output()
    assert len(saved_model(workspace).match())


@pytest.mark.ray
def test_no_deletion_stops_a_resume_or_registers_the_winner_twice(workspace):
    flags, client = workspace.search_flags("pruned", 2), workspace.client
    first = workspace.json(*flags)
    deletions = [
        lambda: [client.delete_run(run) for run in {first["run_id"], first["best_run_id"]}],
        lambda: client.delete_experiment("1"),
        lambda: client.delete_experiment("1") or collect_garbage(workspace),
    ]
    for delete in deletions:
        delete()
        assert workspace.json(*flags, "--resume", "--promote")["model_uri"] == first["model_uri"]
        workspace.assert_store_matches_study("pruned", 2)
        experiment = client.get_experiment_by_name("small").experiment_id
        assert len(client.search_runs([experiment], run_view_type=ViewType.ALL)) == 3
        assert len(client.search_model_versions()) == 1
    assert "answers as it is" in workspace.run(*ALIGN).stderr


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_store_goes_with_its_folder(carry, tmp_path, empty_store):
    before = Workspace(tmp_path / "before")
    shutil.copy(empty_store, before.path)
    before.run(*before.train_flags())
    before.run("promote", "--dataset", "small")
    after = Workspace(carry(before.path, tmp_path / "after it"))
    left = sorted(before.path.rglob("*"))
    assert "answers as it is" in after.run(*ALIGN).stderr
    after.run(*after.train_flags())
    assert sorted(before.path.rglob("*")) == left and before.path.exists() == (carry is shutil.copytree)
    sources = [version.source for version in after.client.search_model_versions()]
    assert len(sources) == 2 and all(source.startswith(after.path.as_uri()) for source in sources)


def test_a_database_that_is_moved_alone_keeps_the_artifacts_that_it_left(client, workspace, monkeypatch):
    experiment = experiment_for(client, "small")
    client.log_text(client.create_run(experiment).info.run_id, "kept", "note.txt")
    (workspace.path / "elsewhere").mkdir()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(Path(shutil.copy("mlflow.db", "elsewhere"))))
    assert open_store().get_experiment(experiment).artifact_location == (workspace.path / "mlruns/small").as_uri()


def test_our_model_is_found_among_hundreds(client):
    for number in range(130):
        client.create_registered_model(f"another-{number}")
    run = client.create_run(experiment_for(client, "small"), tags={"kagan.state": "complete", "kagan.name": "ours"})
    client.create_registered_model("kagan-small")
    client.create_model_version("kagan-small", "unused", run.info.run_id)
    client.set_registered_model_alias("kagan-small", "champion", "1")
    assert registry.current_uri(client, None) == "models:/kagan-small@champion"
    for number in range(130):
        client.create_registered_model(f"kagan-other-{number}")
    assert [row["aliases"] for row in leaderboard(client, None, None, 5)] == [["champion"]]
