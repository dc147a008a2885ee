"""An experiment's file, and the runs that it stands for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from kagan.data.dataset import Dataset
from kagan.errors import InputError, unknown_name
from kagan.files.yaml_files import read_mapping
from kagan.methods import method_class
from kagan.settings import flatten
from tune.state.plan import Cell, TrialSpec
from tune.state.space import refuse_unknown

BUILT_IN = {file.stem: file for file in sorted(Path(__file__).with_name("experiments").glob("*.yaml"))}


class Row(BaseModel):
    """`paper` gives the published Hits@1 (%), Hits@10 (%) and mean rank for each dataset."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    name: str
    method: str = "kagan"
    preset: str | None = None
    settings: dict[str, Any] = {}
    labels: int | None = Field(default=None, ge=0)
    paper: dict[str, tuple[float, float, float]] = {}


class Experiment(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    title: str
    datasets: list[str] = Field(min_length=1)
    plots: list[Literal["bars", "labels", "collapse"]] = ["bars"]
    rows: list[Row] = Field(min_length=1)

    def cells(self, dataset: Dataset, seeds: int, changes: Mapping[str, Any]) -> list[Cell]:
        """Seed by seed, so that more seeds only add to the end. Rows that need more labels than there are drop out.

        `changes` apply to the rows whose method has the setting, unless the row sets it itself.
        """
        refuse_unknown([method_class(row.method) for row in self.rows], changes)
        specs = {}
        for row in self.rows:
            if (row.labels or 0) <= len(dataset.task.labelled):
                method = method_class(row.method)
                method.check(dataset.with_labels(row.labels).task)
                shared = {name: value for name, value in changes.items() if name in method.defaults.flat()}
                settings = method.configure(shared | flatten(row.settings), row.preset).flat()
                specs[row.name] = TrialSpec(method=row.method, settings=settings, seed=0, labels=row.labels)
        return [
            Cell(row=name, spec=spec.model_copy(update={"seed": seed}))
            for seed in range(seeds)
            for name, spec in specs.items()
        ]


def load_experiment(name: str) -> Experiment:
    """A built-in experiment, or the one in the YAML file `name`."""
    if name not in BUILT_IN and not Path(name).suffix:
        raise unknown_name("experiment", name, BUILT_IN)
    path = BUILT_IN.get(name, Path(name))
    try:
        experiment = Experiment.model_validate(read_mapping(path))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    if len({row.name for row in experiment.rows}) < len(experiment.rows):
        raise InputError(f"{path}: two rows have the same name.")
    return experiment
