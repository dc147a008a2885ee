"""Kills the driver, a worker or the MLflow server at random moments, and checks that every search still ends whole.

`tests/isolated.sh python benchmarks/soak.py [--kills N] [--seed N]`
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import psutil

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/support"))
import tracking  # noqa: F401  It switches off MLflow's telemetry and its slow retries.
from harness import Workspace, free_port, mlflow_server, wait_until

TRIALS = 10
# Only a setting with no effect is searched, so every trial must give the very same curve.
TWINS = {"adversarial.patience": {"low": 1000, "high": 9999}}
# A kill comes up to this many seconds after the line, so that starting up does not draw nearly all of them.
MOMENTS = {"Search ": 6, "starting one": 15, " complete: ": 4, "the winner": 2}


class Soak:
    def __init__(self, folder: Path, seed: int) -> None:
        self.port, self.rng = free_port(), random.Random(seed)
        places = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{self.port}", "RAY_TMPDIR": str(folder)}
        self.user = Workspace(folder, **places, KAGAN_CACHE=str(folder / "cache"), RAY_worker_niceness="0")
        self.server, self.kills, self.gave_up = ExitStack(), Counter[str](), 0
        self.restart_server()

    def restart_server(self) -> None:
        self.server.close()
        self.server.enter_context(mlflow_server(self.user.path, self.port))

    def search(self, name: str, most_kills: int) -> None:
        flags = [*self.user.search_flags(name, TRIALS, TWINS, adversarial__rounds=12), "--resume"]
        driver, ended = self.user.start(*flags), {}
        while (status := driver.poll()) != 0:
            if status is not None:
                self.gave_up += status > 0
                assert status < 0 or "MLflow" in self.user.output() or "API request" in self.user.output(), (
                    self.user.output()
                )
                driver = self.user.start(*flags)
            if self.kills.total() < most_kills:
                self.kill_something(driver)
            else:
                driver.wait()
            ended = self.ended_trials(name) | ended
        self.user.assert_store_matches_study(name, TRIALS)
        assert self.ended_trials(name).items() >= ended.items(), "a trial that had ended was changed"
        trials = self.user.trials(name)
        curves = [[step["curves"] for step in trial.user_attrs.get("history", [])] for trial in trials]
        assert all(curve == max(curves, key=len)[: len(curve)] for curve in curves), "a trial took another course"
        assert "FAIL" not in [trial.state.name for trial in trials], "a trial was lost"

    def ended_trials(self, name: str) -> dict[int, str]:
        trials = [trial for trial in self.user.trials(name) if trial.state.is_finished()]
        return {trial.number: f"{trial.datetime_complete} {trial.user_attrs}" for trial in trials}

    def kill_something(self, driver: Any) -> None:
        (line,) = self.rng.choices(list(MOMENTS), [3, 6, 6, 1])
        wait_until(
            lambda: line in self.user.output() or "the winner" in self.user.output() or driver.poll() is not None
        )
        time.sleep(self.rng.uniform(0, MOMENTS[line]))
        victim = self.rng.choice(["driver", "worker", "server"])
        if driver.poll() is not None:
            return
        if victim == "driver":
            driver.kill()
            driver.wait()
        elif victim == "server":
            self.restart_server()
        elif not self.kill_worker(driver):
            return
        self.kills[victim] += 1

    def kill_worker(self, driver: Any) -> bool:
        """At most three in one driver's life, because a trial that dies four times is meant to fail."""
        while driver.poll() is None and self.user.output().count("was interrupted") < 3:
            with suppress(psutil.Error):
                for process in psutil.Process(driver.pid).children(recursive=True):
                    if process.name().startswith("ray::Trial"):
                        process.kill()
                        return True
            time.sleep(0.1)
        return False


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not os.environ.get("KAGAN_TESTS_ISOLATED"):
        sys.exit("It starts Ray and kills processes: run it under tests/isolated.sh.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        soak = Soak(Path(scratch), options.seed)
        with soak.server:
            for searches in count(1):
                soak.search(f"soak-{searches}", options.kills)
                assert len(soak.user.client.search_model_versions()) == searches, "a winner was not registered once"
                assert not soak.user.client.search_runs(["1"], "status = 'RUNNING'")
                print(
                    f"{searches} searches whole after {dict(soak.kills)}; {soak.gave_up} starts met no store",
                    flush=True,
                )
                if soak.kills.total() >= options.kills:
                    break
        soak.user.assert_no_processes()
