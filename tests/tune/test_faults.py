"""Searches that are killed, interrupted, cut off from MLflow or short of disk."""

import os
import random
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import asdict

import psutil
import pytest

from harness import PATIENCE, free_port, mlflow_server, wait_until
from kagan.methods.checkpoint import Checkpoint

pytestmark = [pytest.mark.ray, pytest.mark.slow]
# Only a setting with no effect is searched, so every trial must give the very same curve.
TWINS = {"adversarial.patience": {"low": 1000, "high": 9999}}


def history(trial):
    return trial.user_attrs.get("history", [])


def curve(trial):
    return [step["curves"] for step in history(trial)]


def finished(workspace, name):
    return {
        trial.number: (trial.datetime_complete, history(trial))
        for trial in workspace.trials(name)
        if trial.state.is_finished()
    }


def wait_for_steps(workspace, name, count):
    wait_until(
        lambda: any(t.state.name == "RUNNING" and len(history(t)) >= count for t in workspace.trials(name)), pause=0.2
    )


def kill_a_trial(driver):
    """Whether one was found. A trial's process goes by that name only between steps."""
    with suppress(psutil.Error):
        for process in psutil.Process(driver.pid).children(recursive=True):
            if process.name().startswith("ray::Trial"):
                process.kill()
                return True
    return False


def test_ten_kills_of_the_driver_lose_nothing_and_repeat_nothing(workspace):
    cache = workspace.path / "cache"
    workspace.environment["KAGAN_CACHE"] = str(cache)
    flags = [*workspace.search_flags("battered", 16, TWINS, embedding__epochs=3000, adversarial__rounds=8), "--resume"]
    (workspace.path / "mlflow.db").unlink()

    def said(text):
        return lambda: text in workspace.output()

    # What to wait for, and the longest that the kill may come after it.
    moments = [
        (said("Search battered"), 1.5),
        (said("starting one"), 4),
        (lambda: list(cache.glob("stages/embedding-*.lock")), 0.3),
        *[(said(" complete: "), 0.6)] * 4,
        (said("the winner."), 0.2),
        *[(said("Registering the winner"), 0.15)] * 2,
    ]
    rng, seen = random.Random(7), {}
    for index, (moment, spread) in enumerate(moments):
        driver = workspace.start(*flags)
        wait_until(lambda: moment() or driver.poll() is not None, pause=0.01)  # noqa: B023
        time.sleep(rng.uniform(0, spread))
        driver.kill()
        assert driver.wait() == -signal.SIGKILL, workspace.output()
        assert index != 2 or not list(cache.glob("stages/embedding-*.npz")), "the kill was to come during embedding"
        seen = finished(workspace, "battered") | seen

    summary = workspace.json(*flags)
    workspace.assert_store_matches_study("battered", 16)
    assert finished(workspace, "battered") == seen
    assert all(curve(trial) == curve(workspace.trials("battered")[-1]) for trial in workspace.trials("battered"))
    (version,) = workspace.client.search_model_versions()
    assert version.run_id == summary["best_run_id"]
    assert workspace.json("promote", "--dataset", "small")["champion"] == "1"
    workspace.assert_no_processes()


def test_signals_stop_cleanly_and_the_printed_command_goes_on_past_a_truncated_checkpoint(workspace):
    command = workspace.search_flags("stopped", 3, TWINS, adversarial__rounds=60)
    for number, send, steps in ((signal.SIGINT, os.killpg, 3), (signal.SIGTERM, os.kill, 22)):
        driver = workspace.start(*command)
        wait_for_steps(workspace, "stopped", steps)
        send(driver.pid, number)
        assert driver.wait(PATIENCE) == 128 + number
        workspace.assert_no_processes()
        parent, children = workspace.runs("stopped")
        assert {run.info.status for run in (parent, *children)} == {"KILLED"}
        assert {trial.state.name for trial in workspace.trials("stopped")} == {"WAITING"}
        assert "Traceback" not in workspace.output()
        command = shlex.split(workspace.output().rpartition("To go on: kagan")[2])

    furthest = max(workspace.trials("stopped"), key=lambda trial: len(history(trial)))
    earlier, newest = sorted(workspace.path.glob(f"runs/stopped/checkpoints/{furthest.number}/*.npz"))[-2:]
    newest.write_bytes(newest.read_bytes()[:5000])
    driver = workspace.start(*command)
    wait_until(lambda: "starting one" in workspace.output())
    assert "already running the search" in workspace.refusal(*command)
    assert driver.wait() == 0, workspace.output()
    workspace.assert_store_matches_study("stopped", 3)
    trials = workspace.trials("stopped")
    assert curve(trials[0]) == curve(trials[1]) == curve(trials[2])
    # A checkpoint carries the times of its own steps, so this shows that the trial did not start again.
    final = max(workspace.path.glob(f"runs/stopped/checkpoints/{furthest.number}/*.npz"))
    kept = int(earlier.stem)
    assert list(map(asdict, Checkpoint.read(final).history.steps[:kept])) == history(furthest)[:kept]


def test_a_crashed_worker_process_costs_no_trial(workspace):
    driver = workspace.start(*workspace.search_flags("crashed", 2, TWINS, adversarial__rounds=40))
    wait_for_steps(workspace, "crashed", 3)
    wait_until(lambda: kill_a_trial(driver), pause=0.01)
    assert driver.wait() == 0 and "was interrupted" in workspace.output(), workspace.output()
    first, second = workspace.trials("crashed")
    assert first.state.name == second.state.name == "COMPLETE" and curve(first) == curve(second)


def test_a_trial_whose_process_keeps_dying_fails_and_says_so(workspace):
    driver = workspace.start(*workspace.search_flags("cursed", 1, TWINS, adversarial__rounds=900))
    wait_until(lambda: not kill_a_trial(driver) and driver.poll() is not None)
    assert driver.returncode == 1 and "Its process died 4 times" in workspace.output()


def test_training_goes_on_through_an_mlflow_outage_and_every_metric_arrives(workspace):
    port = free_port()
    workspace.environment["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{port}"
    with mlflow_server(workspace.path, port):
        driver = workspace.start(*workspace.search_flags("patient", 4, TWINS, adversarial__rounds=15))
        wait_for_steps(workspace, "patient", 2)
    done_before = len(finished(workspace, "patient"))
    wait_until(lambda: len(finished(workspace, "patient")) == 4 > done_before, pause=0.3)
    with mlflow_server(workspace.path, port):
        assert driver.wait() == 0, workspace.output()
        assert "MLflow is not answering" in workspace.output()
        workspace.assert_store_matches_study("patient", 4)
        assert len(workspace.client.search_model_versions()) == 1


def test_a_full_disk_is_named_and_the_search_goes_on_once_there_is_room(workspace):
    disk, flags = workspace.path / "runs", workspace.search_flags("cramped", 4)
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=250k", "tmpfs", disk], check=True)
    try:
        assert "The disk is full" in workspace.run(*flags, status=1).stderr
        assert workspace.runs("cramped")[0].info.status == "FAILED"
        assert "RUNNING" not in [run.info.status for run in workspace.runs("cramped")[1]]
        subprocess.run(["mount", "-o", "remount,size=200m", disk], check=True)
        workspace.run(*flags, "--resume")
        workspace.assert_store_matches_study("cramped", 4)
        assert "FAIL" not in [trial.state.name for trial in workspace.trials("cramped")]
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_two_searches_share_a_new_store_and_cache(workspace):
    (workspace.path / "mlflow.db").unlink()
    workspace.environment["KAGAN_CACHE"] = str(workspace.path / "cache")
    drivers = {
        name: workspace.start(*workspace.search_flags(name, 2), "--max-concurrent", 1, log=name)
        for name in ("left", "right")
    }
    for name, driver in drivers.items():
        assert driver.wait() == 0, workspace.output(name)
        workspace.assert_store_matches_study(name, 2)
    assert (
        len(workspace.client.search_model_versions())
        == len(list(workspace.path.glob("cache/stages/embedding-*.npz")))
        == 2
    )
