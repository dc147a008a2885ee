"""A search's own files in MLflow, from which it can be reported on, or started from, on any machine."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mlflow.entities import Run

from kagan.errors import InputError
from tracking.outages import STORE_ERRORS, first_line
from tracking.recorder import Recorder
from tracking.store import all_runs, every, open_store
from tune.state.folder import RUNS, SearchFolder

_ARTIFACT = "search"


def log_search(recorder: Recorder, folder: SearchFolder) -> None:
    """Its plan, study, recipe and scores, laid out as in its folder. Models and checkpoints are logged apart."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in (folder.plan, folder.study, folder.recipe, *folder.path.glob("results/*.json")):
            (copy := Path(scratch, file.relative_to(folder.path))).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)
        recorder.client.log_artifacts(recorder.run_id, scratch, _ARTIFACT)


@contextmanager
def found_search(name: str | None, dataset: str | None) -> Iterator[SearchFolder]:
    """The search called `name`, or else the latest on `dataset`. Its folder here is preferred to the store's copy."""
    folder = SearchFolder.named(name) if name else SearchFolder.latest_if_any(dataset)
    if folder and folder.study.exists():
        yield folder
        return
    plan = folder and folder.read_plan()
    if (run := _in_store(plan.name if plan else name, dataset)) is None:
        if plan and folder:
            raise InputError(
                f"{folder.path} holds no trials. For a search on a distant cluster, fetch them with --resume."
            )
        which = f" {name}" if name else f" on {dataset}" if dataset else ""
        raise InputError(f"There is no search{which} in {RUNS.absolute()}, and none in the MLflow store.")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            copy = open_store(create=False).download_artifacts(run.info.run_id, _ARTIFACT, scratch)
        except STORE_ERRORS as error:
            raise InputError(
                f"The store does not have the files of the search {run.info.run_name}. It gets them when the search "
                f"ends, or is resumed by this release. ({first_line(error)})"
            ) from None
        yield SearchFolder(Path(copy))


def _in_store(name: str | None, dataset: str | None) -> Run | None:
    """The latest such search's run. One that has finished is preferred."""
    try:
        client = open_store(create=False)
    except InputError:
        return None
    experiments = [each for each in every(client.search_experiments) if dataset in (None, each.name)]
    runs = [run for each in experiments for run in all_runs(client, each.experiment_id, "tags.`kagan.kind` = 'search'")]
    wanted = (run for run in runs if name in (None, run.data.tags["kagan.name"]))
    return max(wanted, key=lambda run: ("kagan.winner" in run.data.tags, run.info.start_time), default=None)
