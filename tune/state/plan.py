"""What a search is to do, fixed when it starts; and how one invocation may run it."""

import uuid
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from kagan.data.dataset import Dataset
from kagan.data.evidence import Evidence
from kagan.data.load import load_dataset
from kagan.data.reading_rules import ReadingRules
from kagan.data.user_files import Options
from kagan.errors import InputError
from kagan.methods import method_class
from kagan.methods.recipe import MEMBERS
from kagan.settings import Settings
from kagan.store.digest import digest
from tracking.records import Heading
from tune.state.phases import PlannedPhase, Turn, turn_of
from tune.state.space import Space, size

PLAN_FORMAT = 3


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class TrialSpec(_Frozen):
    """All that decides a trial's result, besides the data. `settings` is flat and complete."""

    method: str
    settings: dict[str, Any]
    seed: int
    labels: int | None = None
    evidence: Evidence = "structure"

    def configured(self) -> Settings:
        return method_class(self.method).stored(self.settings)

    def params(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "seed": self.seed,
            "evidence": self.evidence,
            "labels": "all" if self.labels is None else self.labels,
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
    space: Space = {}
    phases: list[PlannedPhase] = []
    """With none, every trial draws the whole space."""
    joins: bool = False
    """Whether it may ship several trials as one model. Searches of format 1 do not."""
    cells: list[Cell] = []
    storage: str | None = None
    submitted: bool = False
    """Whether it runs as a job on another machine, which then holds its state."""
    reading_rules: ReadingRules = ReadingRules.CURRENT

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Plan":
        """The plan in a file of any format so far. Format 1 had older reading rules, and format 2 a flag for those."""
        upgraded = {name: value for name, value in saved.items() if name != "edges_only"} | {"format": PLAN_FORMAT}
        if saved["format"] == 1 or saved.get("edges_only"):
            upgraded["reading_rules"] = ReadingRules.EDGES_ONLY
        return cls.model_validate(upgraded)

    @property
    def evidence(self) -> Evidence:
        """A grid repeats the paper's experiments, which have nothing but structure."""
        return self.base.evidence if self.base else "structure"

    @property
    def most_trials(self) -> int:
        """No point is run twice, so a small space may end the search."""
        return int(min(self.trials, size(self.space))) if self.base else self.trials

    def turn(self, number: int) -> Turn:
        return turn_of(self.phases or [PlannedPhase(name="", settings=list(self.space), trials=1)], number)

    def spec(self, number: int, drawn: dict[str, Any]) -> TrialSpec:
        if self.base is None:
            return self.cells[number].spec
        return self.base.model_copy(update={"settings": self.base.settings | drawn})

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
        return {name: drawn[name] for name in self.space}

    def heading(self, code_version: str) -> Heading:
        params = (
            self.base.params() | {name: f"searched: {bounds}" for name, bounds in self.space.items()}
            if self.base
            else {}
        )
        kind: Literal["search", "reproduce"] = "search" if self.base else "reproduce"
        tags = run_tags(self.fingerprints, code_version, self.evidence)
        return Heading(self.key, self.name, kind, self.dataset, params, tags, tuple(self.space))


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
    code_version: str = ""


def load_as_planned(
    saved: Plan | None, dataset: str, fold: int, evidence: str | None, options: Options = None
) -> Dataset:
    """The dataset, read by the rules that the `saved` plan began with, if there is one."""
    rules = saved.reading_rules if saved else ReadingRules.CURRENT
    return load_dataset(dataset, fold=fold, options=options, evidence=evidence, rules=rules)


def fingerprints(dataset: Dataset) -> dict[str, str]:
    """A hash of each part, so that a difference can be named."""
    return {
        "source graph": digest(dataset.source.structure.fingerprint, dataset.source.entities),
        "target graph": digest(dataset.target.structure.fingerprint, dataset.target.entities),
        "labelled pairs": digest(dataset.train, dataset.valid),
        **({"non-pairs": digest(dataset.ruled_out)} if len(dataset.ruled_out) else {}),
        **({"questions": digest(dataset.asked)} if len(dataset.asked) else {}),
        "test pairs": digest(dataset.test),
        **({"values": dataset.values_fingerprint} if dataset.visible else {}),
    }


def run_tags(parts: dict[str, str], code_version: str, evidence: Evidence) -> dict[str, str]:
    return {"kagan.evidence": evidence, "kagan.dataset_fingerprint": digest(parts), "kagan.code_version": code_version}


def require_storage(plan: Plan) -> None:
    """For a cluster of several machines."""
    if plan.storage is None:
        raise InputError(
            "This cluster has several machines, and they need one place for checkpoints. "
            "Add --storage s3://bucket/prefix, or --storage with a folder that every node mounts."
        )
