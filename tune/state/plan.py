"""What a search is to do, fixed when it starts; and how one invocation may run it."""

import uuid
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from kagan.data.dataset import Dataset, Task
from kagan.data.evidence import Evidence
from kagan.data.reading_rules import ReadingRules
from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, Metric
from kagan.methods import method_class
from kagan.methods.recipe import MEMBERS
from kagan.methods.run import Run
from kagan.methods.starting import new_run
from kagan.settings import Settings
from kagan.store.cache import Cache
from kagan.store.digest import digest
from kagan.training.place import DataPlace
from tracking.records import Heading
from tune.state.phases import PlannedPhase, Turn, turn_of
from tune.state.space import METHOD, Space, largest, size

PLAN_FORMAT = 3


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class TrialSpec(_Frozen):
    """All that decides a trial's result, besides the data. `settings` is flat and complete.

    With `folds`, the trial is cross-validated. With `held_out`, a fold and the number of folds, it never sees that
    fold of the known pairs, and is tested on it.
    """

    method: str
    settings: dict[str, Any]
    seed: int
    labels: int | None = None
    evidence: Evidence = "structure"
    metric: Metric = DEFAULT_METRIC
    folds: int = 0
    held_out: tuple[int, int] | None = None

    def configured(self) -> Settings:
        return method_class(self.method).stored(self.settings)

    @property
    def view(self) -> tuple[object, ...]:
        """Trials with the same view get the same task."""
        return self.held_out, self.labels, self.evidence

    def seen(self, dataset: Dataset) -> Dataset:
        """The part of the whole `dataset` that the trial may use."""
        rest = dataset.holding_out(*self.held_out) if self.held_out else dataset
        return rest.with_labels(self.labels).with_evidence(self.evidence)

    def new_run(self, task: Task, cache: Cache, **options: Any) -> Run:
        """A fresh run. The `options` are those of `kagan.methods.starting.new_run`."""
        scoring: dict[str, Any] = {"seed": self.seed, "metric": self.metric, "folds": self.folds}
        return new_run(self.method, task, self.configured(), cache=cache, **scoring, **options)

    def recipe(self) -> dict[str, Any]:
        """What `kagan train --config` needs to train its model."""
        return self.model_dump(include={"method", "evidence", "labels", "seed", "metric"}) | self.configured().flat()

    def params(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "seed": self.seed,
            "evidence": self.evidence,
            "labels": "all" if self.labels is None else self.labels,
            "metric": self.metric,
            **({"folds": self.folds} if self.folds else {}),
            **({"held_out": f"fold {self.held_out[0] + 1} of {self.held_out[1]}"} if self.held_out else {}),
            # A recipe's members could be longer than MLflow takes.
            **{name: len(value) if name == MEMBERS else value for name, value in self.settings.items()},
        }


class Cell(_Frozen):
    """One run of a grid."""

    row: str
    spec: TrialSpec


class Plan(_Frozen):
    """A search draws `space` on top of `base`. A grid has `cells` and no base."""

    format: int = PLAN_FORMAT
    key: str = Field(default_factory=lambda: uuid.uuid4().hex[:12])
    name: str
    dataset: str
    fingerprints: dict[str, str]
    trials: int
    base: TrialSpec | None = None
    other_bases: list[TrialSpec] = []
    """The base of each further method, if the space has several."""
    space: Space = {}
    phases: list[PlannedPhase] = []
    """With none, every trial draws the whole space."""
    joins: bool = False
    """Whether it may ship several trials as one model. Searches of format 1 do not."""
    sampler: str = "tpe"
    pruner: str = "halving"
    warm_start: str | None = None
    """Where the settings that it tries first came from."""
    cells: list[Cell] = []
    storage: str | None = None
    submitted: bool = False
    """Whether it runs as a job on another machine, which then holds its state."""
    address: str | None = None
    """The Jobs endpoint that it was last submitted to, if one was named."""
    reading_rules: ReadingRules = ReadingRules.CURRENT
    data: dict[str, Any] = {}
    """Where the dataset came from, how it was read, and its sizes."""

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Plan":
        """The plan in a file of any format so far. Format 1 had older reading rules, and format 2 a flag for those."""
        upgraded = {name: value for name, value in saved.items() if name != "edges_only"} | {"format": PLAN_FORMAT}
        is_oldest = saved["format"] == 1 or saved.get("edges_only")
        rules = ReadingRules.EDGES_ONLY if is_oldest else ReadingRules.WITHOUT_ONTOLOGIES
        return cls.model_validate({"reading_rules": rules} | upgraded)

    @property
    def bases(self) -> list[TrialSpec]:
        return [self.base, *self.other_bases] if self.base else []

    @property
    def evidence(self) -> Evidence:
        """What its trials may look at. A method that reads no values has only the structure in any case."""
        specs = self.bases or [cell.spec for cell in self.cells]
        return next((spec.evidence for spec in specs if spec.evidence != "structure"), "structure")

    @property
    def most_trials(self) -> int:
        """No point is run twice, so a small space may end the search."""
        n_points = sum(size(self.space_of(base)) for base in self.bases)
        return int(min(self.trials, n_points)) if self.base else self.trials

    def base_of(self, point: Mapping[str, Any]) -> TrialSpec:
        return next(base for base in self.bases if base.method == point.get(METHOD, base.method))

    def space_of(self, base: TrialSpec) -> Space:
        """The part of the space that applies to one method."""
        own: Space = {name: bounds for name, bounds in self.space.items() if name in base.settings}
        return {METHOD: [base.method], **own} if METHOD in self.space else own

    def largest_specs(self) -> list[TrialSpec]:
        """Those that need the most memory, and between them every view of the data."""
        return [self.spec(0, largest(self.space_of(base))) for base in self.bases] or [cell.spec for cell in self.cells]

    def load_plugins(self) -> None:
        """Import all that its trials need from other packages, which reading their settings does."""
        for spec in self.largest_specs():
            settings = spec.configured()
            for name, bounds in self.space_of(spec).items():
                for choice in bounds if isinstance(bounds, list) and name != METHOD else ():
                    settings.updated({name: choice})

    def turn(self, number: int) -> Turn:
        return turn_of(self.phases or [PlannedPhase(name="", settings=list(self.space), trials=1)], number)

    def spec(self, number: int, drawn: dict[str, Any]) -> TrialSpec:
        if self.base is None:
            return self.cells[number].spec
        base = self.base_of(drawn)
        return base.model_copy(update={"settings": {name: drawn.get(name, own) for name, own in base.settings.items()}})

    def foreseen(self, number: int) -> list[TrialSpec]:
        """Trials after `number` whose own settings are known before they are drawn: the cells, or the portfolios."""
        if self.base is None:
            return [cell.spec for cell in self.cells[number + 1 :]]
        specs = []
        for later in range(number + 1, min(self.most_trials, sum(phase.trials for phase in self.phases))):
            phase, _, first = self.turn(later)
            place = later - max(first, 1)
            specs += [self.spec(later, point) for point in phase.portfolio[place : place + 1]]
        return specs

    def chosen(self, number: int, drawn: dict[str, Any]) -> dict[str, Any]:
        """What sets the trial apart from the others, in a steady order."""
        if self.base is None:
            return {"row": self.cells[number].row, "seed": self.cells[number].spec.seed}
        return {name: drawn[name] for name in self.space_of(self.base_of(drawn))}

    def heading(self, origin: Mapping[str, str] | None = None) -> Heading:
        """`origin` has the tags that say who runs it, how, and with which code."""
        searched = {name: f"searched: {bounds}" for name, bounds in self.space.items()}
        params = self.base.params() | searched | {"sampler": self.sampler, "pruner": self.pruner} if self.base else {}
        is_comparison = any(cell.spec.held_out for cell in self.cells)
        kind: Literal["search", "compare", "reproduce"]
        kind = "search" if self.base else "compare" if is_comparison else "reproduce"
        tags = run_tags(self.fingerprints, origin or {}, self.evidence)
        phases = {phase.name: phase.step for phase in self.phases} if len(self.phases) > 1 else {"": 0}
        return Heading(self.key, self.name, kind, self.dataset, params, tags, tuple(self.space), self.data, phases)


class RunOptions(_Frozen):
    """These may differ each time a search is resumed."""

    cpus_per_trial: int = 1
    gpus_per_trial: float = 0
    max_concurrent: int | None = None
    time_budget: float | None = None
    worker_wait: float = 600
    expected_nodes: int = 1
    can_grow: bool = False
    promote: bool = False
    registers: bool = True
    origin: dict[str, str] = {}
    code_version: str = ""
    """Earlier releases submit their jobs with this in place of `origin`."""


def load_as_planned(saved: Plan | None, place: DataPlace, evidence: str | None) -> Dataset:
    """The dataset, read by the rules that the `saved` plan began with, if there is one."""
    return place.load(evidence, saved.reading_rules if saved else ReadingRules.CURRENT)


def fingerprints(dataset: Dataset) -> dict[str, str]:
    """A hash of each part, so that a difference can be named."""
    return {
        "source graph": digest(dataset.source.structure.fingerprint, dataset.source.entities),
        "target graph": digest(dataset.target.structure.fingerprint, dataset.target.entities),
        "labelled pairs": digest(dataset.train, dataset.valid),
        **({"non-pairs": digest(dataset.ruled_out)} if len(dataset.ruled_out) else {}),
        **({"questions": digest(dataset.asked)} if len(dataset.asked) else {}),
        **({"rules": dataset.rules.fingerprint} if dataset.rules.fingerprint else {}),
        "test pairs": digest(dataset.test),
        **({"values": dataset.values_fingerprint} if dataset.visible else {}),
    }


def run_tags(parts: dict[str, str], origin: Mapping[str, str], evidence: Evidence) -> dict[str, str]:
    return {"kagan.evidence": evidence, "kagan.dataset_fingerprint": digest(parts), **origin}


def require_storage(plan: Plan) -> None:
    """For a cluster of several machines."""
    if plan.storage is None:
        raise InputError(
            "This cluster has several machines, and they need one place for checkpoints. "
            "Add --storage s3://bucket/prefix, or --storage with a folder that every node mounts."
        )
