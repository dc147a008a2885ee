"""The two ways to the head of a distant cluster: the ssh access that `ray up` used, or its Jobs endpoint alone."""

import base64
import logging
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ray.exceptions import RayError
from ray.job_submission import JobStatus, JobSubmissionClient

from kagan.errors import InputError, RunError
from kagan.runtime.events import event_in
from tracking.outages import first_line
from tune.clusters.config import Cluster
from tune.clusters.connection import answers
from tune.driving.parcels import unpack_results
from tune.state.folder import SearchFolder

_RAY = (sys.executable, "-P", "-m", "ray.scripts.scripts")
_REMOTE_RUNS = "~/kagan-runs"
_TUNNEL_SECONDS = 60
NO_KAGAN_STATUS = 3


class Head(ABC):
    """It keeps each search's state in a folder named by the search's key. `name` is what users know it by."""

    def __init__(self, client: JobSubmissionClient, name: str) -> None:
        self.client, self.name = client, name

    @abstractmethod
    def submit(self, key: str, request: Path, variables: dict[str, str], **options: Any) -> str:
        """Start the job for the files in the folder `request`. The `options` are those of Ray's `submit_job`."""

    @abstractmethod
    def fetch(self, key: str, folder: SearchFolder) -> None:
        """Bring the search's study and results to `folder`."""

    def wait(self, job: str, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.client.get_job_status(job).is_terminal() and time.monotonic() < deadline:
            time.sleep(0.3)


class SshHead(Head):
    """Its Jobs API listens on its loopback, and is reached through a tunnel. Files are copied with rsync."""

    def __init__(self, client: JobSubmissionClient, cluster_file: Path) -> None:
        super().__init__(client, f"the cluster in {cluster_file}")
        self._cluster_file = cluster_file

    def submit(self, key: str, request: Path, variables: dict[str, str], **options: Any) -> str:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, key).mkdir()
            request.rename(Path(scratch, key, "request"))
            self._copy("rsync-up", f"{scratch}/", f"{_REMOTE_RUNS}/")
        entrypoint = f"exec python -P -m tune.driving.job {_REMOTE_RUNS}/{key}"
        return self.client.submit_job(entrypoint=entrypoint, runtime_env={"env_vars": variables}, **options)

    def fetch(self, key: str, folder: SearchFolder) -> None:
        self._copy("rsync-down", f"{_REMOTE_RUNS}/{key}/results/", f"{folder.path}/results/")
        self._copy("rsync-down", f"{_REMOTE_RUNS}/{key}/{folder.study.name}", str(folder.study))

    def _copy(self, direction: str, source: str, target: str) -> None:
        command = [*_RAY, direction, str(self._cluster_file), source, target]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        if done.returncode:
            raise RunError(f"Could not copy {source} to {target}: {done.stdout.strip()[-500:]}")


class EndpointHead(Head):
    """Nothing but its Jobs API is in reach. A request goes as the job's working folder, and results return in logs."""

    def submit(self, key: str, request: Path, variables: dict[str, str], **options: Any) -> str:
        entrypoint = _in_kagans_python(f"tune.driving.job {_REMOTE_RUNS}/{key} .")
        environment = {"env_vars": variables, "working_dir": str(request)}
        try:
            return self.client.submit_job(entrypoint=entrypoint, runtime_env=environment, **options)
        except (OSError, RuntimeError) as error:
            raise RunError(f"Could not submit the job to {self.name}: {first_line(error)}") from error

    def fetch(self, key: str, folder: SearchFolder) -> None:
        with tempfile.TemporaryFile() as parcel:
            while True:
                part = self._part(key, parcel.tell())
                parcel.write(base64.b64decode(part["content"]))
                if parcel.tell() >= part["size"]:
                    break
            unpack_results(parcel, folder)

    def _part(self, key: str, offset: int) -> dict[str, Any]:
        job = self.client.submit_job(
            entrypoint=_in_kagans_python(f"tune.driving.parcels {_REMOTE_RUNS}/{key} {offset}")
        )
        self.wait(job, float("inf"))
        log = self.client.get_job_logs(job)
        if self.client.get_job_status(job) != JobStatus.SUCCEEDED:
            raise RunError(f"Could not fetch the results from {self.name}: {log.strip().splitlines()[-1][:500]}")
        self.client.delete_job(job)
        return next(filter(None, map(event_in, log.splitlines())))


@contextmanager
def reached(cluster: Cluster) -> Iterator[Head]:
    for name in ("ray.dashboard.modules.job.sdk", "ray.dashboard.modules.dashboard_sdk", "ray._private.runtime_env"):
        logging.getLogger(name).setLevel(logging.WARNING)
    if cluster.file:
        with _tunnelled(cluster.file) as client:
            yield SshHead(client, cluster.file)
        return
    try:
        client = _client(cluster.address or "")
        client.list_jobs()
    except (OSError, RuntimeError, ValueError, RayError) as error:
        raise InputError(
            f"Cannot use the Ray Jobs endpoint at {cluster.address}: {first_line(error)} It is the head's dashboard, "
            "on port 8265 by default. If it asks for a token, set RAY_AUTH_MODE=token and RAY_AUTH_TOKEN."
        ) from None
    yield EndpointHead(client, f"the cluster at {cluster.address}")


def _client(address: str) -> JobSubmissionClient:
    """Ray would let these variables override the address that it is given."""
    hidden = {name: os.environ.pop(name) for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS") if name in os.environ}
    try:
        return JobSubmissionClient(address)
    finally:
        os.environ.update(hidden)


def _in_kagans_python(arguments: str) -> str:
    """A shell command that runs a module with the first Python that has kagan: the head's, or ours on a shared disk."""
    has_kagan = '"$python" -P -c "import kagan" 2>/dev/null'
    return (
        f"for python in python python3 {shlex.quote(sys.executable)}; "
        f'do if {has_kagan}; then exec "$python" -P -m {arguments}; fi; done; exit {NO_KAGAN_STATUS}'
    )


@contextmanager
def _tunnelled(cluster_file: Path) -> Iterator[JobSubmissionClient]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryFile("w+") as output:
        command = [*_RAY, "dashboard", str(cluster_file), "--port", str(port)]
        tunnel = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
        try:
            deadline = time.monotonic() + _TUNNEL_SECONDS
            while not answers(f"127.0.0.1:{port}"):
                if tunnel.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    raise _unreachable(cluster_file, output.read())
                time.sleep(0.2)
            try:
                client = _client(f"http://127.0.0.1:{port}")
            except (OSError, RuntimeError) as error:
                raise _unreachable(cluster_file, str(error)) from None
            yield client
        finally:
            with suppress(ProcessLookupError):
                os.killpg(tunnel.pid, signal.SIGTERM)
            tunnel.wait()


def _unreachable(cluster_file: Path, output: str) -> InputError:
    last_line = (output.strip() or "no answer").splitlines()[-1]
    return InputError(f"Cannot reach the head of {cluster_file} ({last_line}). Is it up? Run `ray up {cluster_file}`.")
