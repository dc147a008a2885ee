"""What `search` and `reproduce` share: a name, a place for checkpoints, and how trials are run."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from kagan.errors import InputError
from tracking.masking import SECRET_OPTION
from tracking.store import code_version
from tune.cli.inputs import resume_command
from tune.clusters.config import Cluster
from tune.state.folder import RUNS, SearchFolder
from tune.state.plan import Plan, RunOptions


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


def saved_plan(folder: SearchFolder, flags: Namespace) -> Plan | None:
    """The plan to go on with, if there is one. It is never taken up without `--resume`."""
    plan = folder.read_plan()
    if plan and not flags.resume:
        raise InputError(f"{folder.path} already exists. Add --resume to go on with it, or choose another --name.")
    return plan


def storage_location(flags: Namespace, *, is_here: bool = True) -> str | None:
    if flags.storage is None or "://" in flags.storage:
        if flags.storage and SECRET_OPTION.search(flags.storage):
            raise InputError("--storage is saved with the search, so its options cannot hold a secret. Use variables.")
        return flags.storage
    if not is_here and not Path(flags.storage).is_absolute():
        raise InputError(f"--storage {flags.storage} must be an absolute path that every node mounts, or an S3 URI.")
    return str(Path(flags.storage).expanduser().absolute())


def run_options(flags: Namespace, cluster: Cluster) -> RunOptions:
    if flags.gpus_per_trial > 1 and flags.gpus_per_trial % 1:
        raise InputError("--gpus-per-trial must be a whole number, or a share of one GPU.")
    return RunOptions(
        cpus_per_trial=flags.cpus_per_trial,
        gpus_per_trial=flags.gpus_per_trial,
        max_concurrent=flags.max_concurrent,
        time_budget=getattr(flags, "time_budget", None),
        worker_wait=flags.worker_wait,
        expected_nodes=cluster.nodes,
        can_grow=cluster.can_grow,
        promote=getattr(flags, "promote", False),
        code_version=code_version(),
    )


@contextmanager
def resumable(name: str) -> Iterator[None]:
    """If the block is cut short, its message ends with the command that goes on."""
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if not isinstance(error, InputError):
            error.add_note(f"Finished work is saved. To go on: {resume_command(name, without=['--detach'])}")
        raise
