"""An experiment from its request to its tables and plots."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name
from kagan.errors import InputError
from kagan.methods import method_class
from tracking.records import TrialRecord
from tune.clusters.config import read_cluster
from tune.clusters.connection import connected
from tune.driving.places import Watcher, fresh_folder, run_options, saved_plan, storage_location
from tune.driving.requests import RunRequest
from tune.reproduction.experiment import Experiment, load_experiment
from tune.reproduction.plots import write_plots
from tune.reproduction.tables import Outcome, write_tables
from tune.state.folder import RUNS, SearchFolder, refuse_changes
from tune.state.plan import Cell, Plan, RunOptions, fingerprints, load_as_planned

_DEFAULT_SEEDS = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReproductionRequest:
    """`experiment` is a name or a file. Without `datasets`, its own are used. The flat `settings` hold for all rows."""

    experiment: str
    datasets: Sequence[str] = ()
    fold: int = 1
    seeds: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    running: RunRequest = field(default_factory=RunRequest)


@dataclass(frozen=True)
class Reproduction:
    """An experiment, and its runs on each dataset."""

    request: ReproductionRequest
    experiment: Experiment
    grids: list[tuple[Dataset, list[Cell]]]

    @classmethod
    def of(cls, request: ReproductionRequest) -> "Reproduction":
        experiment, seeds = load_experiment(request.experiment), request.seeds or _DEFAULT_SEEDS
        datasets = [_open_dataset(request, name) for name in dict.fromkeys(request.datasets or experiment.datasets)]
        if len({dataset.name for dataset in datasets}) < len(datasets):
            raise InputError("Two of the dataset folders have the same name. Rename one.")
        return cls(
            request, experiment, [(each, _cells(experiment, each, seeds, request.settings)) for each in datasets]
        )

    @contextmanager
    def opened(self) -> Iterator["OpenReproduction"]:
        """Plan the runs or take up saved ones, and be their only driver while the block lasts."""
        cluster = read_cluster(self.request.running.cluster)
        if not cluster.is_here:
            raise InputError(
                f"The head of {cluster.file} is another machine. Run `kagan reproduce` there: "
                f"`ray attach {cluster.file}`."
            )
        options, top = run_options(self.request.running, cluster), _folder(self.request)
        with top.driving():
            plans = [(dataset, _plan(self.request, top, dataset, cells)) for dataset, cells in self.grids]
            yield OpenReproduction(self.experiment, top.path, plans, options)


@dataclass(frozen=True)
class OpenReproduction:
    """An experiment with a plan for each dataset, whose folder at `path` this process holds."""

    experiment: Experiment
    path: Path
    plans: list[tuple[Dataset, Plan]]
    options: RunOptions

    def run(self, watch: Watcher, on_dataset: Callable[[Dataset], None]) -> list[Outcome]:
        """Train and score the runs that are still open, dataset by dataset."""
        outcomes = []
        with connected():
            from tune.reproduction.grid import run_grid

            for dataset, plan in self.plans:
                folder = SearchFolder(self.path / dataset.name)
                folder.write_plan(plan)
                on_dataset(dataset)
                with watch(plan.trials, None) as show:
                    records = run_grid(folder, plan, dataset, self.options, show)
                outcomes += _outcomes(self.experiment, dataset, folder, plan, records)
        return outcomes

    def write(self, outcomes: list[Outcome]) -> list[Path]:
        """Write the tables and the plots, and return their files."""
        return write_tables(outcomes, self.path) + write_plots(self.experiment, outcomes, self.path)


def _open_dataset(request: ReproductionRequest, name: str) -> Dataset:
    """The paper's experiments use structure alone. A saved grid's files are read as they were at its start."""
    saved = (
        SearchFolder(_folder(request).path / dataset_name(name, request.fold)).read_plan()
        if request.running.resume
        else None
    )
    return load_as_planned(saved, name, request.fold, "structure")


def _cells(experiment: Experiment, dataset: Dataset, seeds: int, changes: Mapping[str, Any]) -> list[Cell]:
    cells = experiment.cells(dataset, seeds, changes)
    if not len(dataset.test) or not cells:
        raise InputError(f"{dataset.name} has no test pairs, or too few labelled pairs for any row.")
    if left_out := [row.name for row in experiment.rows if all(cell.row != row.name for cell in cells)]:
        _log.warning("%s has too few labelled pairs for: %s.", dataset.name, "; ".join(left_out))
    return cells


def _folder(request: ReproductionRequest) -> SearchFolder:
    stem = Path(request.experiment).stem
    if request.running.name:
        return SearchFolder.named(request.running.name)
    if not request.running.resume:
        return fresh_folder(stem)
    if not (earlier := sorted(RUNS.glob(f"{stem}-2*/*/plan.json"))):
        raise InputError(f"There is no run of {stem} to resume in {RUNS.absolute()}. Give its --name.")
    return SearchFolder.named(earlier[-1].parent.parent.name)


def _plan(request: ReproductionRequest, top: SearchFolder, dataset: Dataset, cells: list[Cell]) -> Plan:
    """A new plan, or the saved one with any further seeds."""
    name, storage = top.path.name, storage_location(request.running)
    saved = saved_plan(SearchFolder(top.path / dataset.name), request.running)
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
        asked = [key for key in old.keys() & new.keys() if new[key] != defaults.get(key) or key in request.settings]
        refuse_changes(name, "other runs", {key: old[key] for key in asked}, {key: new[key] for key in asked})
    rows = {cell.row: cell.spec for cell in saved.cells}
    cells = saved.cells + [
        Cell(row=cell.row, spec=rows.get(cell.row, cell.spec).model_copy(update={"seed": cell.spec.seed}))
        for cell in (cells[len(saved.cells) :] if request.seeds else [])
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
