"""Opening the MLflow store, and the names that kagan uses in it."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.entities import PagedList
from sqlalchemy import NullPool, create_engine

from kagan.errors import InputError, RunError
from kagan.store.atomic import atomic_path
from tracking.location import artifact_folder, sqlite_file, sqlite_uri, tracking_uri
from tracking.masking import masked
from tracking.moving import follow_folder
from tracking.outages import STORE_ERRORS, first_line

T = TypeVar("T")
_DATABASE_SERVERS = ("postgresql", "mysql", "mssql")


def open_store(*, create: bool = True) -> MlflowClient:
    """A client that has answered once. Unless `create`, a missing local store is an error."""
    uri = tracking_uri()
    file = sqlite_file(uri)
    if file and not create and not file.exists():
        raise InputError(
            f"There are no runs here: {file} does not exist. Run `kagan search`, or set MLFLOW_TRACKING_URI."
        )
    try:
        if uri.startswith(_DATABASE_SERVERS):
            # MLflow would try even a wrong password again for two minutes.
            create_engine(uri, poolclass=NullPool).connect().close()
        # MLflow builds its tables on first use, and two processes doing that at once break the store.
        with FileLock(f"{file}.lock") if file else nullcontext():
            if file and not file.exists():
                _create_whole(file)
            client = MlflowClient(uri, uri)
            client.search_experiments(max_results=1)
            client.search_registered_models(max_results=1)
            if file:
                follow_folder(file)
    except ImportError as error:
        remedy = "For PostgreSQL, install kagan-align[postgresql] and write postgresql+psycopg2://."
        raise InputError(f"The store at {masked(uri)} needs the package {error.name}. {remedy}") from None
    except (*STORE_ERRORS, ValueError) as error:
        # With no cause, because a library's own message may quote the password.
        raise RunError(f"Cannot use the MLflow store at {masked(uri)}: {first_line(error)}") from None
    return client


def _create_whole(file: Path) -> None:
    """Build the tables under another name, because MLflow cannot open a store whose creation was cut short."""
    with atomic_path(file, needs_name=True) as scratch:
        MlflowClient(sqlite_uri(scratch)).search_experiments(max_results=1)


def experiment_for(client: MlflowClient, dataset: str) -> str:
    """The id of the dataset's experiment, which may be a deleted one."""
    if client.get_experiment_by_name(dataset) is None:
        file = sqlite_file(tracking_uri())
        location = artifact_folder(file, dataset).as_uri() if file else None
        with suppress(MlflowException):  # Another process may have just made it.
            client.create_experiment(dataset, location, {"mlflow.experimentKind": "custom_model_development"})
    experiment = client.get_experiment_by_name(dataset)
    if experiment is None:
        raise RunError(f"MLflow would not create the experiment {dataset}.")
    return experiment.experiment_id


def every(search: Callable[..., PagedList[T]], *arguments: Any) -> list[T]:
    """All the pages of one of the client's searches."""
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found


def all_runs(client: MlflowClient, experiment_id: str, condition: str = "", *, deleted_too: bool = False) -> list[Run]:
    """Every matching run, newest first."""
    return every(client.search_runs, [experiment_id], condition, ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY)
