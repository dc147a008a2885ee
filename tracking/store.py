"""Opening the MLflow store, and the names that kagan uses in it."""

import subprocess
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

import kagan
from kagan.errors import InputError, RunError
from kagan.storage import atomic_path
from tracking.location import sqlite_file, tracking_uri, without_password

STORE_ERRORS = (MlflowException, SQLAlchemyError, OSError)


def open_store(*, create: bool = True) -> MlflowClient:
    """A client that has answered once. Unless `create`, a missing local store is an error."""
    uri = tracking_uri()
    file = sqlite_file(uri)
    if file and not create and not file.exists():
        raise InputError(
            f"There are no runs here: {file} does not exist. Run `kagan search`, or set MLFLOW_TRACKING_URI."
        )
    try:
        # MLflow builds its tables on first use, and two processes doing that at once break the store.
        with FileLock(f"{file}.lock") if file else nullcontext():
            if file and not file.exists():
                _create_whole(file)
            client = MlflowClient(uri, uri)
            client.search_experiments(max_results=1)
            client.search_registered_models(max_results=1)
    except STORE_ERRORS as error:
        raise RunError(f"Cannot use the MLflow store at {without_password(uri)}: {first_line(error)}") from error
    return client


def _create_whole(file: Path) -> None:
    """Build the tables under another name, because MLflow cannot open a store whose creation was cut short."""
    with atomic_path(file) as scratch:
        MlflowClient(f"sqlite:///{scratch}").search_experiments(max_results=1)


def experiment_for(client: MlflowClient, dataset: str) -> str:
    """The id of the dataset's experiment. A local store keeps artifacts beside its database."""
    if client.get_experiment_by_name(dataset) is None:
        file = sqlite_file(tracking_uri())
        location = (file.parent / "mlruns" / dataset).as_uri() if file else None
        with suppress(MlflowException):  # Another process may have just made it.
            client.create_experiment(dataset, location, {"mlflow.experimentKind": "custom_model_development"})
    experiment = client.get_experiment_by_name(dataset)
    if experiment is None:
        raise RunError(f"MLflow would not create the experiment {dataset}.")
    if experiment.lifecycle_stage != "active":
        raise InputError(
            f"The MLflow experiment {dataset} was deleted. Bring it back with "
            f"`mlflow experiments restore -x {experiment.experiment_id}`, or remove it for good with `mlflow gc`."
        )
    return experiment.experiment_id


def all_runs(client: MlflowClient, experiment_ids: list[str], condition: str = "") -> list[Run]:
    """Every matching run, newest first."""
    page = client.search_runs(experiment_ids, condition)
    runs = list(page)
    while page.token:
        page = client.search_runs(experiment_ids, condition, page_token=page.token)
        runs += page
    return runs


@cache
def code_version() -> str:
    """The package's version and, in a git checkout, its commit."""
    root = Path(kagan.__file__).parent.parent
    with suppress(OSError, subprocess.SubprocessError):
        if (root / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
            commit = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()
            return f"{kagan.__version__}+{commit}"
    return kagan.__version__


def first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300]
