"""What a method provides. A `Run` steps it, selects its best model, checkpoints it and finishes it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from kagan.data.dataset import Task
from kagan.deciding.calibration import COSINE_CALIBRATION, Calibration
from kagan.deciding.dangling import with_raised_bar
from kagan.deciding.decisions import Decisions
from kagan.deciding.validation import calibrate
from kagan.errors import InputError, unknown_name
from kagan.evaluation.criterion import DEFAULT_METRIC, Metric
from kagan.matching.alignment import Alignment
from kagan.methods.history import Assessment, History, Progress
from kagan.methods.recipe import MEMBERS, Recipe
from kagan.methods.sizing import Economy, Footprint, shorter_vectors
from kagan.runtime.arrays import Arrays, Floats
from kagan.runtime.threads import together
from kagan.settings import Choice, Phase, Range, Settings
from kagan.similarity.scorer import Scorer
from kagan.store.cache import Job
from kagan.store.used_stages import UsedStages
from kagan.values.fitted import ValueMatcher
from kagan.voting.matching import Guesses
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings


class Snapshot(Protocol):
    """A method's model at one step, from which it can build a `Scorer`. Its arrays are stored in checkpoints."""

    def to_arrays(self) -> Arrays: ...

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self: ...


S = TypeVar("S", bound=Settings)
M = TypeVar("M", bound=Snapshot)


@dataclass(frozen=True)
class Context:
    """What a method works with. Costly work that trials share goes through `stages`. `metric` picks the best step."""

    task: Task
    seed: int
    stages: UsedStages
    device: str = "cpu"
    metric: Metric = DEFAULT_METRIC


@dataclass(frozen=True)
class Proposal(Generic[M]):
    """What a step hands in: a model, and the step's training curves.

    One that has all the evidence of those before it, and more, has an `allowance`: it is kept unless it scores under
    the highest of them by over that share. Any other must score higher than the one that was last kept.
    """

    stage: str
    snapshot: M
    curves: Mapping[str, float] = field(default_factory=dict)
    allowance: float | None = None


@dataclass(frozen=True, eq=False)
class Earlier:
    """What an earlier model knew, in a new task's ids, for an update to start from.

    A new entity's vector is 0, and `novelty` is each graph's share of changed triples.
    """

    guesses: Guesses
    vectors: tuple[Floats, Floats]
    novelty: tuple[float, float]


class Method(ABC, Generic[S, M]):
    """A way to align one task, with settings of the class S and models of the class M.

    Construction must be cheap: the work happens in `advance`. A subclass needs `defaults`, `snapshot_type`,
    `max_steps`, `advance` and `scorer`. All other members are hooks with a default.
    """

    defaults: ClassVar[Settings]
    snapshot_type: ClassVar[type[Snapshot]]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    searched: ClassVar[tuple[str, ...]] = ()
    """The settings that a search tunes by default. With none named, it tunes all that have a range."""
    dim_setting: ClassVar[str | None] = None
    """The setting that holds the length of its vectors, which is lowered when memory is short."""
    needs_seeds: ClassVar[bool] = False
    needs_edges: ClassVar[bool] = True
    reads_values: ClassVar[bool] = False
    can_update: ClassVar[bool] = False
    """Whether it has a `for_update`. Otherwise an update trains afresh."""
    can_resolve: ClassVar[bool] = False
    """Whether it has a `for_pool`."""
    cardinalities: ClassVar[tuple[str, ...]] = ("one-to-one", "many-to-one")
    """Those that it can be run under. Whatever gives each source its best target can serve these two."""

    def __init__(self, context: Context, settings: S) -> None:
        self.context, self.settings = context, settings
        self.task, self.seed = context.task, context.seed

    # Before a run: settings, inputs and memory.

    @classmethod
    def configure(cls, changes: Mapping[str, Any] | None = None, preset: str | None = None) -> Settings:
        """The defaults, then a preset, then `changes`."""
        if preset is not None and preset not in cls.presets:
            raise unknown_name("preset", preset, cls.presets)
        settings = cls.defaults.updated(cls.presets[preset] if preset else {})
        return (Recipe(base=settings) if changes and MEMBERS in changes else settings).updated(changes or {})

    @classmethod
    def stored(cls, settings: Mapping[str, Any]) -> Settings:
        """The flat settings of a stored run, which keep their meaning although settings have been added since."""
        return cls.configure(cls.defaults.former_values() | dict(settings))

    @classmethod
    def phases(cls, settings: S, task: Task | None) -> list[Phase]:
        """What a search tunes by default, in the order of the stages."""
        return [Phase("all", cls.searched or tuple(settings.ranges()))]

    @classmethod
    def search_space(cls, settings: S, task: Task | None = None) -> dict[str, Choice | Range]:
        ranges = settings.ranges()
        return {name: ranges[name] for phase in cls.phases(settings, task) for name in phase.settings}

    @classmethod
    def check(cls, task: Task) -> None:
        """Raise `InputError` if the method cannot run on `task`."""
        if task.files is not None and not cls.can_resolve:
            raise InputError(
                "This method aligns two graphs. To find the entities among several sources, use kagan-plus."
            )
        if task.files is not None and task.values is None:
            raise InputError(
                "Entities are found by their names and values, and the evidence has none. Use --evidence all, and "
                "--id for tables. Two graphs with edges alone can be matched by `kagan align`."
            )
        if task.rules.cardinality not in cls.cardinalities:
            raise InputError(f"This method gives a source one target. For {task.rules.cardinality}, use kagan-plus.")
        if cls.needs_seeds and not len(task.seeds):
            raise InputError("This method needs known pairs. Without any, use kagan-plus, kagan or uwt.")
        if not task.has_edges and cls.needs_edges:
            raise InputError("This method needs edges in both graphs. For records and values alone, use kagan-plus.")
        if not task.has_edges and task.values is None:
            raise InputError(
                "There is nothing to match by: a graph has no edges, and the evidence has no values on one side. "
                "Use --evidence all, or add values with --source-values and --target-values."
            )

    @classmethod
    def fetch_resources(cls, settings: S) -> str:
        """Get any files that the settings name, such as pretrained weights. Returns a hash that changes with them."""
        return ""

    @classmethod
    def advice(cls, settings: S, task: Task) -> tuple[str, ...]:
        """Notes for the user on settings that would suit this task better."""
        return ()

    @classmethod
    def footprint(cls, settings: S, task: Task) -> Footprint:
        """What the run's memory is estimated from."""
        return Footprint(dim=settings.flat()[cls.dim_setting] if cls.dim_setting and task.has_edges else 0)

    @classmethod
    def economies(cls, settings: S, task: Task, fixed: Collection[str]) -> Iterator[Economy]:
        """Ever thriftier changes to the settings that are not `fixed`. The first is made whatever the memory."""
        if cls.dim_setting is None or cls.dim_setting in fixed:
            return iter([Economy({}, for_memory=False)])
        return shorter_vectors(cls.dim_setting, cls.footprint(settings, task).dim, task)

    @classmethod
    def for_update(cls, context: Context, settings: S, earlier: Earlier) -> "Method[S, M]":
        """The method as it starts from what an `earlier` model knew. It is called only if `can_update`."""
        raise NotImplementedError

    @classmethod
    def for_pool(cls, context: Context, settings: S) -> "Method[S, Any]":
        """The method for a task that has `files`. Its `alignment` has clusters. It is called only if `can_resolve`."""
        raise NotImplementedError

    # Training.

    @property
    @abstractmethod
    def max_steps(self) -> int:
        """The most steps that these settings can take."""

    @abstractmethod
    def advance(self, history: History, best: M | None) -> Proposal[M]:
        """Do the step that follows `history`. `best` is the model that has been kept so far."""

    @abstractmethod
    def scorer(self, snapshot: M) -> Scorer:
        """The scores that a model gives to all pairs."""

    @property
    def first_telling_step(self) -> int:
        """The first step whose score depends on all the searched settings; no trial is stopped before it."""
        return 1

    def patience(self, history: History) -> float:
        """The run ends early after this many steps of a stage with no gain."""
        return math.inf

    @property
    def judge(self) -> ValueMatcher | None:
        """The values by which matches are judged when the score is label-free."""
        return None

    def independent_stages(self) -> list[Job]:
        """The costly cached stages that need no other, and so can be computed ahead by anyone."""
        return []

    # Checkpoints.

    def state(self, history: History) -> Arrays:
        """What the step after `history` needs besides the cached stages: weights, optimisers, random state."""
        return {}

    def load_state(self, state: Arrays) -> None:
        """Undo `state`."""

    def load_snapshot(self, arrays: Arrays) -> Snapshot:
        """Undo a snapshot's `to_arrays`."""
        return self.snapshot_type.from_arrays(arrays)

    def fits_its_stages(self, history: History, best: M) -> bool:
        """Whether a checkpoint of format 1, which did not name its stages, fits those that are computed here.

        It is asked after `load_state`.
        """
        return True

    def assess(self, snapshot: M) -> Assessment:
        scorer = self.scorer(snapshot).without(self.task.target.blank)
        return Assessment.of(
            self.task, scorer, self.judge, self.context.metric, lambda: self.decisions(snapshot, scorer)
        )

    def reproduces(self, step: Progress, snapshot: M) -> bool:
        """Whether `snapshot` gets the very scores that are on record for `step`."""
        return all(math.isclose(step.curves[name], value) for name, value in self.assess(snapshot).curves.items())

    # Finishing. Each hook gets the best model and its scorer.

    def calibration(self, best: M, scorer: Scorer) -> Calibration:
        """How the scores turn into chances."""
        return calibrate(self.task, scorer, COSINE_CALIBRATION)

    def with_dangling_sources(self, best: M, scorer: Scorer) -> Scorer | None:
        """The scorer had it not known which sources are dangling, or None if `calibration` has allowed for them."""
        return scorer

    def final_scorer(self, best: M, scorer: Scorer) -> Scorer:
        """What the scorer becomes once it may use the validation pairs too."""
        return scorer

    def decisions(self, best: M, scorer: Scorer) -> Decisions:
        """The chances of the scorer's matches: by default the `calibration`, with a bar that dangling sources raise."""
        fitted = self.calibration(best, scorer)
        with_dangling = self.with_dangling_sources(best, scorer) if len(self.task.dangling) else None
        return Decisions(with_raised_bar(fitted, self.task, with_dangling) if with_dangling else fitted)

    def finished(self, best: M, scorer: Scorer) -> tuple[Scorer, Decisions]:
        """The `final_scorer`, and the chances of its matches."""
        final, decisions = together(lambda: self.final_scorer(best, scorer), lambda: self.decisions(best, scorer))
        return final, decisions

    def alignment(self, best: M) -> Alignment | None:
        """The finished alignment, if it is to be made in another way than from the hooks above."""
        return None

    def values(self, best: M) -> ValueMatcher | None:
        """The fitted values that the model uses, which explain its matches."""
        return None

    @property
    def voting(self) -> Voting:
        """The neighbour voting by which the known pairs are checked for mistakes."""
        return Voting(self.task.source, self.task.target, VotingSettings(), rules=self.task.rules)
