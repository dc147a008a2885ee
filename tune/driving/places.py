"""What searches and experiments share: a folder, a place for checkpoints, and how trials are run."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from itertools import count
from pathlib import Path

from kagan.errors import InputError
from tracking.masking import SECRET_OPTION
from tracking.origin import origin_tags
from tracking.records import TrialListener
from tune.clusters.config import Cluster
from tune.driving.requests import RunRequest
from tune.state.folder import RUNS, SearchFolder
from tune.state.plan import Plan, RunOptions

Watcher = Callable[[int, float | None], AbstractContextManager[TrialListener]]
"""From the number of trials and the time budget to a listener, which hears of each trial while they run."""


def fresh_folder(stem: str) -> SearchFolder:
    """A new folder named for the time. Making it claims it, so two searches that start together differ."""
    RUNS.mkdir(exist_ok=True)
    base = f"{stem[:90].lstrip('.-')}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        folder = SearchFolder.named(base if number == 1 else f"{base}-{number}")
        try:
            folder.path.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def saved_plan(folder: SearchFolder, request: RunRequest) -> Plan | None:
    """The plan to go on with, if there is one. It is never taken up without `--resume`."""
    plan = folder.read_plan()
    if plan and not request.resume:
        raise InputError(f"{folder.path} already exists. Add --resume to go on with it, or choose another --name.")
    return plan


def storage_location(request: RunRequest, *, is_here: bool = True) -> str | None:
    if request.storage is None or "://" in request.storage:
        if request.storage and SECRET_OPTION.search(request.storage):
            raise InputError("--storage is saved with the search, so its options cannot hold a secret. Use variables.")
        return request.storage
    if not is_here and not Path(request.storage).is_absolute():
        raise InputError(f"--storage {request.storage} must be an absolute path that every node mounts, or an S3 URI.")
    return str(Path(request.storage).expanduser().absolute())


def run_options(request: RunRequest, cluster: Cluster) -> RunOptions:
    if request.gpus_per_trial > 1 and request.gpus_per_trial % 1:
        raise InputError("--gpus-per-trial must be a whole number, or a share of one GPU.")
    return RunOptions(
        cpus_per_trial=request.cpus_per_trial,
        gpus_per_trial=request.gpus_per_trial,
        max_concurrent=request.max_concurrent,
        worker_wait=request.worker_wait,
        expected_nodes=cluster.nodes,
        can_grow=cluster.can_grow,
        origin=origin_tags(request.command),
    )
