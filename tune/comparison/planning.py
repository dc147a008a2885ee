"""From what is to be compared to the runs on each dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from annotated_types import Ge

from kagan.data.dataset import Dataset
from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, LABEL_FREE
from kagan.files.options import ReadOptions
from kagan.methods import DEFAULT_METHOD, METHOD_PLUGINS, method_class
from kagan.methods.recipe import overridden
from kagan.training.choices import Choices
from kagan.training.place import DataPlace
from kagan.training.training import Training
from tracking.recipes import read_recipe
from tune.driving.requests import Count, RunRequest, Seed
from tune.grids.planning import Grid, GridFolder, places_of
from tune.state.plan import Cell, Plan, TrialSpec, load_as_planned
from tune.state.space import refuse_unknown

# With one seed, the five runs leave Student's t so few degrees of freedom that it misses small but steady gains.
DEFAULT_FOLDS, DEFAULT_SEEDS = 5, 2
# Runs count their seeds up from a multiple of these, so that two entries with different seeds share none.
_BETWEEN_SEEDS, _BETWEEN_REPEATS = 1_000_003, 10_007


@dataclass(frozen=True)
class ComparisonRequest:
    """Each of the `entries` is a method's name, a file of settings or a model. The first is the one to beat.

    The preset and each of the flat `settings` hold for the entries whose method has them. None leaves a choice to the
    entry, to the saved comparison that is resumed, or to the default.
    """

    entries: Sequence[str]
    datasets: Sequence[str]
    fold: Count = 1
    options: Mapping[str, ReadOptions] | None = None
    evidence: str | None = None
    labels: Annotated[int, Ge(0)] | None = None
    preset: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    seed: Seed | None = None
    metric: str | None = None
    folds: Count | None = None
    seeds: Count | None = None
    running: RunRequest = field(default_factory=RunRequest)

    @property
    def folder(self) -> GridFolder:
        return GridFolder("compare", self.running)


def plan_grids(request: ComparisonRequest) -> list[Grid]:
    if len(request.entries) < 2 or not request.datasets:
        raise InputError("A comparison needs a dataset, and at least two methods, files of settings or models.")
    return [_grid(request, place) for place in places_of(request.datasets, request.fold, request.options)]


def _grid(request: ComparisonRequest, place: DataPlace) -> Grid:
    saved = request.folder.saved(place)
    folds, seeds, metric = _sizes_and_metric(request, saved)
    entries, rows = _trainings(request, metric), _rows(request.entries)
    if saved and rows != (before := list(dict.fromkeys(cell.row for cell in saved.cells))):
        raise InputError(f"Cannot resume {saved.name} with other entries: it compares {', '.join(before)}.")
    loaded = {evidence: load_as_planned(saved, place, evidence) for evidence in {entry.evidence for entry in entries}}
    dataset = max(loaded.values(), key=lambda each: ("structure", "values", "all").index(each.evidence))
    if not len(dataset.task.labelled):
        raise InputError(f"{dataset.name} has no known pairs to compare on. Test pairs are never used to choose.")
    specs = [_spec(entry, dataset.with_evidence(loaded[entry.evidence].evidence), folds) for entry in entries]
    repeats = [request.entries[:place].count(entry) for place, entry in enumerate(request.entries)]
    cells = []
    for run, (_, fold) in enumerate(product(range(seeds), range(folds))):
        for row, spec, repeat in zip(rows, specs, repeats, strict=True):
            seed = (spec.seed * _BETWEEN_SEEDS + repeat * _BETWEEN_REPEATS + run) % 2**32
            cells.append(Cell(row=row, spec=spec.model_copy(update={"seed": seed, "held_out": (fold, folds)})))
    return Grid(place, dataset, cells)


def _sizes_and_metric(request: ComparisonRequest, saved: Plan | None) -> tuple[int, int, str]:
    folds, seeds, metric = DEFAULT_FOLDS, DEFAULT_SEEDS, str(DEFAULT_METRIC)
    if saved:
        if not (saved.cells and (held_out := saved.cells[0].spec.held_out)):
            raise InputError(f"{saved.name} is not a comparison. Choose another --name.")
        folds, metric = held_out[1], saved.cells[0].spec.metric
        seeds = sum(cell.row == saved.cells[0].row for cell in saved.cells) // folds
    folds, seeds = request.folds or folds, request.seeds or seeds
    if folds * seeds < 2:
        raise InputError("One run of each cannot tell a difference from a lucky seed. Raise --folds or --seeds.")
    if request.metric == LABEL_FREE:
        raise InputError("A comparison scores held-out pairs, so its metric cannot be agreement.")
    return folds, seeds, request.metric or metric


def _rows(entries: Sequence[str]) -> list[str]:
    """An entry that is given again is numbered. It gets other seeds, and so shows how much noise there is."""
    counts = (entries[: place + 1].count(entry) for place, entry in enumerate(entries))
    return [entry if count == 1 else f"{entry} ({count})" for entry, count in zip(entries, counts, strict=True)]


def _trainings(request: ComparisonRequest, metric: str) -> list[Training]:
    asked = {"evidence": request.evidence, "labels": request.labels, "seed": request.seed, "metric": metric}
    recipes = [Choices.split(_recipe(entry), **asked) for entry in request.entries]
    methods = [method_class(choices.method or DEFAULT_METHOD) for choices, _ in recipes]
    refuse_unknown(methods, request.settings, request.preset)
    trainings = []
    for method, (choices, settings) in zip(methods, recipes, strict=True):
        for name in request.settings.keys() & method.defaults.flat():
            settings = overridden(settings, name, request.settings[name])
        preset = request.preset if request.preset in method.presets else None
        trainings.append(Training.requested(None, preset, choices.model_dump() | settings))
    return trainings


def _recipe(entry: str) -> dict[str, Any]:
    is_stored = "/" in entry or entry.endswith((".yaml", ".yml", ".json")) or Path(entry).exists()
    return read_recipe(entry).recipe if is_stored and entry not in METHOD_PLUGINS.names() else {"method": entry}


def _spec(entry: Training, dataset: Dataset, folds: int) -> TrialSpec:
    """The entry as it fits this machine. The first fold holds out the most, so what can run there can run in all."""
    training, seen = entry.planned(dataset.holding_out(0, folds))
    method_class(training.method).check(seen.task)
    choices: dict[str, Any] = {"labels": training.labels, "evidence": seen.evidence, "metric": training.metric}
    return TrialSpec(method=training.method, settings=training.settings.flat(), seed=training.seed or 0, **choices)
