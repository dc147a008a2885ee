"""A grid for each of several datasets, kept in one folder, and taken up again like a search."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kagan.data.dataset import Dataset
from kagan.data.user_files import Options
from kagan.errors import InputError
from kagan.methods import method_class
from kagan.training.place import DataPlace
from tracking.records import TrialRecord
from tune.clusters.config import read_cluster
from tune.clusters.connection import connected
from tune.driving.places import Watcher, fresh_folder, run_options, saved_plan, storage_location
from tune.driving.requests import RunRequest
from tune.state.folder import RUNS, SearchFolder, refuse_changes
from tune.state.plan import Cell, Plan, RunOptions, fingerprints


@dataclass(frozen=True)
class Grid:
    """The runs on one dataset. More seeds only add cells to the end."""

    place: DataPlace
    dataset: Dataset
    cells: list[Cell]


@dataclass(frozen=True)
class FinishedGrid:
    dataset: Dataset
    folder: SearchFolder
    plan: Plan
    records: list[TrialRecord]


@dataclass(frozen=True)
class OpenGrids:
    """A plan for each dataset, in the folder at `path`, which this process holds."""

    path: Path
    plans: list[tuple[Dataset, Plan]]
    options: RunOptions

    def run(self, watch: Watcher, on_dataset: Callable[[Dataset], None]) -> list[FinishedGrid]:
        """Train and score the runs that are still open, dataset by dataset."""
        for dataset, plan in self.plans:
            SearchFolder(self.path / dataset.name).write_plan(plan)
        finished = []
        with connected():
            from tune.grids.running import run_grid

            for dataset, plan in self.plans:
                on_dataset(dataset)
                with watch(plan.trials, None) as show:
                    records = run_grid(
                        folder := SearchFolder(self.path / dataset.name), plan, dataset, self.options, show
                    )
                finished.append(FinishedGrid(dataset, folder, plan, records))
        return finished


@dataclass(frozen=True)
class GridFolder:
    """Where the grids of a `running` request are kept. Without a name there, theirs begins with `stem`."""

    stem: str
    running: RunRequest

    def saved(self, place: DataPlace) -> Plan | None:
        """The plan of the dataset's grid, if one is being resumed."""
        return SearchFolder(self._top().path / place.name).read_plan() if self.running.resume else None

    @contextmanager
    def opened(self, grids: list[Grid], settings: Collection[str], *, may_grow: bool) -> Iterator[OpenGrids]:
        """Plan the runs or take up saved ones, and be their only driver while the block lasts.

        `settings` are the names of those that the user has set. Saved grids gain cells only if they `may_grow`.
        """
        cluster = read_cluster(self.running.cluster)
        if not cluster.is_here:
            raise InputError(
                f"The head of {cluster.file} is another machine. Run this command there: `ray attach {cluster.file}`."
            )
        options, top = run_options(self.running, cluster), self._top()
        with top.driving():
            plans = [(grid.dataset, self._plan(top, grid, settings, may_grow)) for grid in grids]
            yield OpenGrids(top.path, plans, options)

    def _top(self) -> SearchFolder:
        if self.running.name:
            return SearchFolder.named(self.running.name)
        if not self.running.resume:
            return fresh_folder(self.stem)
        if not (earlier := sorted(RUNS.glob(f"{self.stem}-2*/*/plan.json"))):
            raise InputError(f"There is no run of {self.stem} to resume in {RUNS.absolute()}. Give its --name.")
        return SearchFolder.named(earlier[-1].parent.parent.name)

    def _plan(self, top: SearchFolder, grid: Grid, settings: Collection[str], may_grow: bool) -> Plan:
        """A new plan, or the saved one with any further seeds."""
        name, storage, dataset = top.path.name, storage_location(self.running), grid.dataset
        if (saved := saved_plan(SearchFolder(top.path / dataset.name), self.running)) is None:
            return Plan(
                name=name,
                dataset=dataset.name,
                fingerprints=fingerprints(dataset),
                trials=len(grid.cells),
                cells=grid.cells,
                storage=storage,
                data=grid.place.describe(dataset),
            )
        refuse_changes(name, "other data. These have changed", saved.fingerprints, fingerprints(dataset), show=False)
        refuse_changes(name, "another place", {"--storage": saved.storage}, {"--storage": storage or saved.storage})
        # Defaults may have changed since, so only what a file or a flag sets must be the same.
        for before, now in zip(saved.cells, grid.cells, strict=False):
            old, new = ({"row": cell.row, **cell.spec.params()} for cell in (before, now))
            defaults = method_class(now.spec.method).defaults.flat()
            asked = [key for key in old.keys() & new.keys() if new[key] != defaults.get(key) or key in settings]
            refuse_changes(name, "other runs", {key: old[key] for key in asked}, {key: new[key] for key in asked})
        rows = {cell.row: cell.spec.settings for cell in saved.cells}
        cells = saved.cells + [
            Cell(row=cell.row, spec=cell.spec.model_copy(update={"settings": rows.get(cell.row, cell.spec.settings)}))
            for cell in (grid.cells[len(saved.cells) :] if may_grow else [])
        ]
        return saved.model_copy(update={"cells": cells, "trials": len(cells)})


def places_of(datasets: Iterable[str], fold: int, options: Options) -> list[DataPlace]:
    places = [DataPlace.of(name, fold, options) for name in dict.fromkeys(datasets)]
    if len({place.name for place in places}) < len(places):
        raise InputError("Two of the dataset folders have the same name. Rename one.")
    return places
