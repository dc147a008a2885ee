"""Running a search on a cluster whose head is another machine, through Ray's Jobs API.

The API listens on the head's loopback. It is reached, and files are copied, over the ssh access that `ray up` used.
"""

import asyncio
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
from ray.job_submission import JobStatus, JobSubmissionClient

from kagan.data.catalog import write_dataset
from kagan.data.dataset import Dataset
from kagan.errors import InputError, RunError
from tracking.location import is_server, tracking_uri
from tracking.records import TrialListener, TrialRecord
from tune.clusters.config import is_loopback
from tune.clusters.connection import answers
from tune.driving.job import EVENT_PREFIX
from tune.driving.sealing import seal
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions
from tune.state.storage_keys import credentials

_RAY = (sys.executable, "-P", "-m", "ray.scripts.scripts")
_REMOTE_RUNS = "~/kagan-runs"
_TUNNEL_SECONDS = 60
_STOP_SECONDS = 12
_log = logging.getLogger(__name__)


def head_can_track() -> bool:
    """Whether the store is a server that the head can reach too."""
    return is_server(tracking_uri()) and not is_loopback(urlsplit(tracking_uri()).hostname or "")


@contextmanager
def jobs_api(cluster_file: Path) -> Iterator[JobSubmissionClient]:
    logging.getLogger("ray.dashboard.modules.job.sdk").setLevel(logging.WARNING)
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
                client = JobSubmissionClient(f"http://127.0.0.1:{port}")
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


class Submission:
    """One search's jobs. Its state stays on the head, so any number of them can follow one another."""

    def __init__(self, client: JobSubmissionClient, cluster_file: Path, plan: Plan, folder: SearchFolder) -> None:
        self._client, self._cluster_file, self._plan, self._folder = client, cluster_file, plan, folder
        self._remote = f"{_REMOTE_RUNS}/{plan.key}"
        self._problem = ""

    def start(self, dataset: Dataset, options: RunOptions) -> str:
        """The job to follow: one that is running or has done this work, else a new one."""
        jobs = [job for job in self._client.list_jobs() if (job.metadata or {}).get("kagan.key") == self._plan.key]
        last = max(jobs, key=lambda job: job.start_time or 0, default=None)
        if last and last.submission_id:
            same_work = (last.metadata or {}).get("kagan.trials") == str(self._plan.trials)
            if not last.status.is_terminal() and not same_work:
                raise InputError(f"{self._plan.name} is still running. Change --trials once it has ended.")
            if not last.status.is_terminal() or (
                last.status == JobStatus.SUCCEEDED and same_work and not options.time_budget
            ):
                _log.info("Attaching to the job %s.", last.submission_id)
                return last.submission_id
        tracking = {name: value for name, value in os.environ.items() if name.startswith("MLFLOW_")}
        variables = credentials() | (tracking if head_can_track() else {"MLFLOW_TRACKING_URI": ""})
        with tempfile.TemporaryDirectory() as scratch:
            request = Path(scratch, self._plan.key, "request")
            write_dataset(dataset, request / "dataset.parquet")
            (request / "plan.json").write_text(self._plan.model_dump_json(), "utf-8")
            (request / "options.json").write_text(options.model_dump_json(), "utf-8")
            pad = seal(variables, request / "sealed")
            self._copy("rsync-up", f"{scratch}/", f"{_REMOTE_RUNS}/")
        job = self._client.submit_job(
            entrypoint=f"exec python -P -m tune.driving.job {self._remote}",
            submission_id=f"kagan-{self._plan.key}-{len(jobs) + 1}",
            runtime_env={"env_vars": pad | {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)}},
            metadata={"kagan.key": self._plan.key, "kagan.trials": str(self._plan.trials)},
        )
        _log.info("Submitted the job %s to the cluster in %s.", job, self._cluster_file)
        return job

    def follow(self, job: str, listener: TrialListener) -> None:
        """Pass on the job's events until it ends, then bring its study and results home.

        Ctrl-C stops the job; losing this process does not.
        """
        seen = 0

        def take(log: str) -> None:
            nonlocal seen
            for line in log[seen : log.rfind("\n") + 1].splitlines():
                self._handle(line, listener)
            seen = max(seen, log.rfind("\n") + 1)

        async def stream() -> None:
            log = ""
            async for chunk in self._client.tail_job_logs(job):
                take(log := log + chunk)

        try:
            asyncio.run(stream())
            self._wait(job, _TUNNEL_SECONDS)
        except KeyboardInterrupt:
            self._client.stop_job(job)
            self._wait(job, _STOP_SECONDS)
            take(self._client.get_job_logs(job))
            raise
        except (OSError, aiohttp.ClientError) as error:
            raise RunError(f"Lost touch with the cluster, where the search may still be running: {error}") from error
        take(self._client.get_job_logs(job))
        info = self._client.get_job_info(job)
        if info.status != JobStatus.SUCCEEDED:
            failure = InputError if info.driver_exit_code == 2 else RunError
            raise failure(self._problem or f"The job {job} is {info.status.value}: {info.message}")
        self._copy("rsync-down", f"{self._remote}/results/", f"{self._folder.path}/results/")
        self._copy("rsync-down", f"{self._remote}/{self._folder.study.name}", str(self._folder.study))

    def _handle(self, line: str, listener: TrialListener) -> None:
        if not line.startswith(EVENT_PREFIX):
            return
        event = json.loads(line.removeprefix(EVENT_PREFIX))
        if "trial" in event:
            listener(TrialRecord(**event["trial"]))
        elif event["level"] >= logging.ERROR:
            self._problem = event["message"]
        else:
            _log.log(event["level"], "%s", event["message"])

    def _wait(self, job: str, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._client.get_job_status(job).is_terminal() and time.monotonic() < deadline:
            time.sleep(0.3)

    def _copy(self, direction: str, source: str, target: str) -> None:
        command = [*_RAY, direction, str(self._cluster_file), source, target]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        if done.returncode:
            raise RunError(f"Could not copy {source} to {target}: {done.stdout.strip()[-500:]}")
