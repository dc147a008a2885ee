"""Running kagan, and the servers around it, as real processes."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import optuna
import psutil
import yaml
from mlflow import MlflowClient
from sqlalchemy import NullPool

from samples import QUICK, set_flags, write_folder
from tracking.location import sqlite_uri

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
# Only a hang should reach this. A busy machine can be ten times as slow as an idle one.
PATIENCE = 1200


def wait_until(condition, seconds=PATIENCE, pause=0.05):
    """A costly condition is checked less often, so that waiting takes at most a tenth of a core."""
    deadline, spent = time.monotonic() + seconds, time.thread_time()
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {condition} after {seconds} s"
        time.sleep(max(pause, 9 * (time.thread_time() - spent)))
        spent = time.thread_time()
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def responds(url):
    with suppress(OSError):
        return urllib.request.urlopen(url, timeout=2).status == 200


@contextmanager
def server(command, url, log, **options):
    """A process that is answering at `url`. It and its children are killed afterwards."""
    with log.open("a") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        wait_until(lambda: process.poll() is not None or responds(url), pause=0.2)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        with suppress(psutil.Error):
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                member.kill()
        process.wait()


def mlflow_server(folder, port, host="127.0.0.1"):
    command = [BIN / "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", f"sqlite:///{folder}/server.db", "--artifacts-destination", folder / "artifacts"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return server(command, f"http://{host}:{port}/health", folder / "mlflow.log", env=environment, cwd=folder)


@contextmanager
def postgres(password):
    """A new server from Debian's package, and its port. It will not run as root, so it sees another user id."""
    programs, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    folder, unprivileged = Path(tempfile.mkdtemp(prefix="postgres")), ["unshare", "--map-user=1000", "--map-group=1000"]
    (folder / "password").write_text(password)
    create = [programs / "initdb", "--no-sync", "-U", "kagan", "-A", "scram-sha-256", "--pwfile", folder / "password"]
    subprocess.run([*unprivileged, *create, folder / "data"], check=True, capture_output=True)
    options = ["-D", folder / "data", "-F", "-h", "127.0.0.1", "-p", str(port), "-k", ""]
    process = subprocess.Popen([*unprivileged, programs / "postgres", *options], stderr=subprocess.DEVNULL)
    try:
        ask = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
        wait_until(lambda: process.poll() is not None or subprocess.call(ask) == 0, pause=0.2)
        assert process.poll() is None
        yield port
    finally:
        process.send_signal(signal.SIGQUIT)
        process.wait()
        shutil.rmtree(folder)


@cache
def optuna_storage(file):
    """Opening one costs far more than reading from it. It keeps no connection open."""
    return optuna.storages.RDBStorage(sqlite_uri(file), engine_kwargs={"poolclass": NullPool})


def lend_kernels(copy):
    """Give a copy of the code this checkout's compiled kernels, which would take it a minute or two to make."""
    for file in ROOT.glob("kagan/**/*.nb[ic]"):
        (place := copy / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            shutil.copy(file, place)


def files_with(secret, *folders):
    files = (file for folder in folders for file in Path(folder).rglob("*") if file.is_file())
    return [file for file in files if secret.encode() in file.read_bytes()]


def command_lines():
    return "\n".join(" ".join(process.info["cmdline"] or []) for process in psutil.process_iter(["cmdline"]))


class Workspace:
    """A user's folder, with the dataset `small` in it."""

    def __init__(self, path, **variables):
        self.path = path
        self.environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "WORKSPACE": str(path)} | variables
        self.prefix = []
        write_folder(path / "small")

    def start(self, *arguments, program="kagan", log="output.log"):
        with (self.path / log).open("w") as output:
            command = [*self.prefix, program, *map(str, arguments)]
            return subprocess.Popen(
                command, cwd=self.path, env=self.environment, stdout=output, stderr=output, start_new_session=True
            )

    def output(self, log="output.log"):
        return (self.path / log).read_text()

    def run(self, *arguments, program="kagan", status=0):
        command = [*self.prefix, program, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.path, env=self.environment, capture_output=True, text=True, timeout=PATIENCE
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert program != "kagan" or "Traceback" not in done.stderr, done.stderr
        return done

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def refusal(self, *arguments):
        return self.run(*arguments, status=2).stderr

    def train_flags(self, **settings):
        fixed = QUICK | {key.replace("__", "."): value for key, value in settings.items()}
        return ["train", "--dataset", "small", "--method", "kagan", *set_flags(fixed)]

    def search_flags(self, name, trials, space=None, **settings):
        """A quick search of `kagan` on `small`. In `settings`, `__` stands for a dot."""
        space = space or {"adversarial.eta": {"low": 5, "high": 40}, "adversarial.reward": ["x", "logit"]}
        (self.path / f"{name}.yaml").write_text(yaml.safe_dump(space))
        fixed = QUICK | {key.replace("__", "."): value for key, value in settings.items()}
        flags = ["search", "--dataset", "small", "--method", "kagan", "--name", name, "--trials", trials]
        return [*flags, "--space", f"{name}.yaml", *set_flags({k: v for k, v in fixed.items() if k not in space})]

    @property
    def tracking_uri(self):
        return self.environment.get("MLFLOW_TRACKING_URI") or sqlite_uri(self.path / "mlflow.db")

    @property
    def client(self):
        return MlflowClient(self.tracking_uri, self.tracking_uri)

    def runs(self, name):
        """The search's one parent run, and its children in order."""
        experiments = [experiment.experiment_id for experiment in self.client.search_experiments()]
        runs = self.client.search_runs(experiments, f"tags.`kagan.name` = '{name}'")
        (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
        children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
        return parent, sorted(children, key=lambda run: int(run.data.tags["kagan.trial"]))

    def trials(self, name):
        study = self.path / "runs" / name / "study.db"
        return optuna.load_study(study_name=name, storage=optuna_storage(study)).trials if study.exists() else []

    def assert_store_matches_study(self, name, count):
        """Exactly `count` trials, all over, each with one run that has each of its steps once."""
        trials, (parent, children) = self.trials(name), self.runs(name)
        assert [trial.state.is_finished() for trial in trials] == [True] * count
        assert [int(run.data.tags["kagan.trial"]) for run in children] == list(range(count))
        assert parent.info.status == "FINISHED"
        for trial, run in zip(trials, children, strict=True):
            assert run.info.status == ("FAILED" if trial.state.name == "FAIL" else "FINISHED")
            logged = sorted(
                (point.step, point.value) for point in self.client.get_metric_history(run.info.run_id, "valid_mrr")
            )
            assert logged == [(step["step"], step["current"]) for step in trial.user_attrs["history"]]

    def assert_no_processes(self):
        with suppress(AssertionError):
            wait_until(lambda: not self.processes(), 300, pause=0.2)
        assert self.processes() == []

    def processes(self):
        """Whatever was started from here and still lives. Ray's workers hide their environment: go by name."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                is_ours = process.environ().get("WORKSPACE") == str(self.path) or process.name().startswith("ray::")
                if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process.cmdline())
        return found
