"""Running a search on a cluster whose head is another machine, through Ray's Jobs API."""

import asyncio
import logging
import os
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
from ray.job_submission import JobStatus

from kagan.data.catalog import write_dataset
from kagan.data.dataset import Dataset
from kagan.errors import InputError, RunError
from kagan.runtime.events import event_in
from tracking.location import is_server, tracking_uri
from tracking.records import TrialListener, TrialRecord
from tune.clusters.config import is_loopback
from tune.driving.heads import NO_KAGAN_STATUS, Head
from tune.driving.sealing import seal
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions
from tune.state.storage_keys import credentials
from tune.trials.plugin_bundle import bundle

_END_SECONDS = 60
_STOP_SECONDS = 12
_log = logging.getLogger(__name__)


def head_can_track() -> bool:
    """Whether the store is a server that the head can reach too."""
    return is_server(tracking_uri()) and not is_loopback(urlsplit(tracking_uri()).hostname or "")


class Submission:
    """One search's jobs. Its state stays on the head, so any number of them can follow one another."""

    def __init__(self, head: Head, plan: Plan, folder: SearchFolder) -> None:
        self._head, self._client, self._plan, self._folder = head, head.client, plan, folder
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
            request = Path(scratch, "request")
            write_dataset(dataset, request / "dataset.parquet")
            (request / "plan.json").write_text(self._plan.model_dump_json(), "utf-8")
            (request / "options.json").write_text(options.model_dump_json(), "utf-8")
            self._plan.load_plugins()
            (request / "plugins.zip").write_bytes(bundle())
            job = self._head.submit(
                self._plan.key,
                request,
                seal(variables, request / "sealed") | {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)},
                submission_id=f"kagan-{self._plan.key}-{len(jobs) + 1}",
                metadata={"kagan.key": self._plan.key, "kagan.trials": str(self._plan.trials)},
            )
        _log.info("Submitted the job %s to %s.", job, self._head.name)
        return job

    def follow(self, job: str, listener: TrialListener) -> None:
        """Pass on the job's events until it ends, then bring its study and results home.

        Ctrl-C stops the job; losing this process does not.
        """
        seen = 0

        def take(unseen: str) -> str:
            """Handle the whole lines of the log after what has been `seen`, and return the rest."""
            nonlocal seen
            lines, end, rest = unseen.rpartition("\n")
            for line in lines.split("\n"):
                self._handle(line, listener)
            seen += len(lines + end)
            return rest

        async def stream() -> None:
            rest = ""
            async for chunk in self._client.tail_job_logs(job):
                rest = take(rest + chunk)

        try:
            asyncio.run(stream())
            self._head.wait(job, _END_SECONDS)
        except KeyboardInterrupt:
            self._client.stop_job(job)
            self._head.wait(job, _STOP_SECONDS)
            take(self._client.get_job_logs(job)[seen:])
            raise
        except (OSError, aiohttp.ClientError) as error:
            raise RunError(f"Lost touch with the cluster, where the search may still be running: {error}") from error
        take(self._client.get_job_logs(job)[seen:])
        info = self._client.get_job_info(job)
        if info.driver_exit_code == NO_KAGAN_STATUS:
            raise InputError(f"kagan is not installed for `python` on the head of {self._head.name}.")
        if info.status != JobStatus.SUCCEEDED:
            failure = InputError if info.driver_exit_code == 2 else RunError
            raise failure(self._problem or f"The job {job} is {info.status.value}: {info.message}")
        self._head.fetch(self._plan.key, self._folder)

    def _handle(self, line: str, listener: TrialListener) -> None:
        if not (event := event_in(line)):
            return
        if "trial" in event:
            listener(TrialRecord(**event["trial"]))
        elif event["level"] >= logging.ERROR:
            self._problem = event["message"]
        else:
            _log.log(event["level"], "%s", event["message"])
