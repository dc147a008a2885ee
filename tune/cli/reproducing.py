"""`kagan reproduce`."""

import logging
from argparse import Namespace
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name, load_dataset
from kagan.errors import InputError, RunError
from kagan.methods import method_class
from tracking.records import TrialRecord
from tune.cli.console import say, show_table
from tune.cli.inputs import announce, setting_changes
from tune.cli.progress import trial_progress
from tune.cli.running import fresh_folder, resumable, run_options, saved_plan, storage_location
from tune.clusters.config import read_cluster
from tune.clusters.connection import connected
from tune.reproduction.experiment import Experiment, load_experiment
from tune.reproduction.plots import write_plots
from tune.reproduction.tables import COLUMNS, Outcome, write_tables
from tune.state.folder import RUNS, SearchFolder, refuse_changes
from tune.state.plan import Cell, Plan, fingerprints

_DEFAULT_SEEDS = 3
_log = logging.getLogger(__name__)


def reproduce(flags: Namespace) -> dict[str, Any]:
    experiment, changes = load_experiment(flags.experiment), setting_changes(flags)
    datasets = [_open_dataset(flags, name) for name in dict.fromkeys(flags.dataset or experiment.datasets)]
    if len({dataset.name for dataset in datasets}) < len(datasets):
        raise InputError("Two of the dataset folders have the same name. Rename one.")
    grids = [(dataset, _cells(experiment, dataset, flags.seeds or _DEFAULT_SEEDS, changes)) for dataset in datasets]
    if flags.dry_run:
        return _list_runs(grids)
    cluster = read_cluster(flags.cluster)
    if not cluster.is_here:
        raise InputError(
            f"The head of {cluster.file} is another machine. Run `kagan reproduce` there: `ray attach {cluster.file}`."
        )
    options, top = run_options(flags, cluster), _folder(flags)
    with top.driving():
        plans = [_plan(flags, top, dataset, cells) for dataset, cells in grids]
        outcomes = []
        with resumable(top.path.name), connected():
            from tune.reproduction.grid import run_grid

            for dataset, plan in zip(datasets, plans, strict=True):
                folder = SearchFolder(top.path / dataset.name)
                folder.write_plan(plan)
                announce(dataset)
                with trial_progress(plan.trials, None) as show:
                    records = run_grid(folder, plan, dataset, options, show)
                outcomes += _outcomes(experiment, dataset, folder, plan, records)
        files = write_tables(outcomes, top.path) + write_plots(experiment, outcomes, top.path)
    say(f"\n{experiment.title}: mean ± standard deviation on the test pairs, against all targets\n", "bold")
    show_table(COLUMNS, (outcome.cells() for outcome in outcomes))
    say(f"Tables and plots are in {top.path}")
    if failures := sum(outcome.failures for outcome in outcomes):
        raise RunError(
            f"{failures} runs failed and are left out of the means. Their MLflow tag kagan.message says why."
        )
    return {"name": top.path.name, "rows": [outcome.as_dict() for outcome in outcomes], "files": list(map(str, files))}


def _open_dataset(flags: Namespace, name: str) -> Dataset:
    """The paper's experiments use structure alone. A saved grid's files are read as they were at its start."""
    saved = SearchFolder(_folder(flags).path / dataset_name(name, flags.fold)).read_plan() if flags.resume else None
    return load_dataset(name, fold=flags.fold, evidence="structure", edges_only=bool(saved and saved.edges_only))


def _cells(experiment: Experiment, dataset: Dataset, seeds: int, changes: dict[str, Any]) -> list[Cell]:
    cells = experiment.cells(dataset, seeds, changes)
    if not len(dataset.test) or not cells:
        raise InputError(f"{dataset.name} has no test pairs, or too few labelled pairs for any row.")
    if left_out := [row.name for row in experiment.rows if all(cell.row != row.name for cell in cells)]:
        _log.warning("%s has too few labelled pairs for: %s.", dataset.name, "; ".join(left_out))
    return cells


def _list_runs(grids: list[tuple[Dataset, list[Cell]]]) -> dict[str, Any]:
    runs = [
        {"dataset": dataset.name, "row": cell.row, **cell.spec.model_dump()}
        for dataset, cells in grids
        for cell in cells
    ]
    columns = ("dataset", "row", "method", "labels", "seed")
    show_table(columns, ([run[column] for column in columns] for run in runs))
    say(f"{len(runs)} runs.")
    return {"runs": runs}


def _folder(flags: Namespace) -> SearchFolder:
    stem = Path(flags.experiment).stem
    if flags.name:
        return SearchFolder.named(flags.name)
    if not flags.resume:
        return fresh_folder(stem)
    if not (earlier := sorted(RUNS.glob(f"{stem}-2*/*/plan.json"))):
        raise InputError(f"There is no run of {stem} to resume in {RUNS.absolute()}. Give its --name.")
    return SearchFolder.named(earlier[-1].parent.parent.name)


def _plan(flags: Namespace, top: SearchFolder, dataset: Dataset, cells: list[Cell]) -> Plan:
    """A new plan, or the saved one with any further seeds."""
    name, storage = top.path.name, storage_location(flags)
    saved = saved_plan(SearchFolder(top.path / dataset.name), flags)
    if saved is None:
        return Plan(
            name=name,
            dataset=dataset.name,
            fingerprints=fingerprints(dataset),
            trials=len(cells),
            cells=cells,
            storage=storage,
        )
    refuse_changes(name, "other data. These have changed", saved.fingerprints, fingerprints(dataset), show=False)
    refuse_changes(name, "another place", {"--storage": saved.storage}, {"--storage": storage or saved.storage})
    # Defaults may have changed since, so only what the experiment or a flag sets must be the same.
    for before, now in zip(saved.cells, cells, strict=False):
        old, new = ({"row": cell.row, **cell.spec.params()} for cell in (before, now))
        defaults = method_class(now.spec.method).defaults.flat()
        asked = [
            key for key in old.keys() & new.keys() if new[key] != defaults.get(key) or key in setting_changes(flags)
        ]
        refuse_changes(name, "other runs", {key: old[key] for key in asked}, {key: new[key] for key in asked})
    rows = {cell.row: cell.spec for cell in saved.cells}
    cells = saved.cells + [
        Cell(row=cell.row, spec=rows.get(cell.row, cell.spec).model_copy(update={"seed": cell.spec.seed}))
        for cell in (cells[len(saved.cells) :] if flags.seeds else [])
    ]
    return saved.model_copy(update={"cells": cells, "trials": len(cells)})


def _outcomes(
    experiment: Experiment, dataset: Dataset, folder: SearchFolder, plan: Plan, records: list[TrialRecord]
) -> list[Outcome]:
    outcomes = []
    for row in experiment.rows:
        if own := [record for record in records if plan.cells[record.number].row == row.name]:
            results = [result for record in own if (result := folder.read_result(record.number))]
            labels = len(dataset.task.labelled) if row.labels is None else row.labels
            outcomes.append(Outcome(dataset.name, row, labels, results, len(own) - len(results)))
    return outcomes
