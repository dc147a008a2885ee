"""An experiment from its request to its tables and plots."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kagan.data.user_files import Options
from kagan.errors import InputError
from kagan.training.place import DataPlace
from tune.driving.requests import RunRequest
from tune.grids.planning import FinishedGrid, Grid, GridFolder, OpenGrids, places_of
from tune.reproduction.experiment import Experiment, load_experiment
from tune.reproduction.plots import write_plots
from tune.reproduction.tables import Outcome, write_tables
from tune.state.plan import load_as_planned

_DEFAULT_SEEDS = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReproductionRequest:
    """`experiment` is a name or a file. Without `datasets`, its own are used. The flat `settings` hold for all rows."""

    experiment: str
    datasets: Sequence[str] = ()
    fold: int = 1
    options: Options = None
    seeds: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    running: RunRequest = field(default_factory=RunRequest)

    @property
    def folder(self) -> GridFolder:
        return GridFolder(Path(self.experiment).stem, self.running)


@dataclass(frozen=True)
class Reproduction:
    """An experiment, and its runs on each dataset."""

    request: ReproductionRequest
    experiment: Experiment
    grids: list[Grid]

    @classmethod
    def of(cls, request: ReproductionRequest) -> "Reproduction":
        experiment = load_experiment(request.experiment)
        places = places_of(request.datasets or experiment.datasets, request.fold, request.options)
        return cls(request, experiment, [_grid(request, experiment, place) for place in places])

    def opened(self) -> AbstractContextManager[OpenGrids]:
        return self.request.folder.opened(self.grids, self.request.settings, may_grow=bool(self.request.seeds))

    def outcomes(self, finished: list[FinishedGrid]) -> list[Outcome]:
        outcomes = []
        for grid in finished:
            for row in self.experiment.rows:
                if own := [record for record in grid.records if grid.plan.cells[record.number].row == row.name]:
                    results = [result for record in own if (result := grid.folder.read_result(record.number))]
                    labels = len(grid.dataset.task.labelled) if row.labels is None else row.labels
                    outcomes.append(Outcome(grid.dataset.name, row, labels, results, len(own) - len(results)))
        return outcomes

    def write(self, outcomes: list[Outcome], folder: Path) -> list[Path]:
        """Write the tables and the plots, and return their files."""
        return write_tables(outcomes, folder) + write_plots(self.experiment, outcomes, folder)


def _grid(request: ReproductionRequest, experiment: Experiment, place: DataPlace) -> Grid:
    """The paper's experiments use structure alone. A saved grid keeps its rows, and the rules for reading its files."""
    dataset = load_as_planned(saved := request.folder.saved(place), place, "structure")
    if not dataset.task.has_edges:
        raise InputError(f"Experiments use edges alone, and a graph of {dataset.name} has none. Use `kagan compare`.")
    cells = experiment.cells(dataset, request.seeds or _DEFAULT_SEEDS, request.settings)
    if not len(dataset.test) or not cells:
        raise InputError(f"{dataset.name} has no test pairs, or too few labelled pairs for any row.")
    if left_out := [row.name for row in experiment.rows if all(cell.row != row.name for cell in cells)]:
        _log.warning("%s has too few labelled pairs for: %s.", dataset.name, "; ".join(left_out))
    rows = {cell.row for cell in cells}
    if saved and (kept := {cell.row for cell in saved.cells}) < rows:
        _log.warning("These rows are newer than the saved runs, and are left out: %s.", "; ".join(sorted(rows - kept)))
        cells = [cell for cell in cells if cell.row in kept]
    return Grid(place, dataset, cells)
