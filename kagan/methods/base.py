"""The contract that every method keeps: it can step, save, restore and score."""

import math
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from kagan.arrays import Arrays, Floats, nest, unnest
from kagan.cache import Cache, Job, digest
from kagan.data.dataset import Task
from kagan.errors import InputError, unknown_name
from kagan.evaluation.criterion import measured
from kagan.evaluation.label_free import collapse
from kagan.evaluation.ranking import Metrics, require_finite
from kagan.matching.alignment import Alignment, calibrate
from kagan.matching.calibration import COSINE_CALIBRATION, Calibration
from kagan.matching.lonely import taught
from kagan.methods.recipe import MEMBERS, Recipe
from kagan.progress import working
from kagan.settings import Choice, Phase, Range, Settings
from kagan.similarity.scorer import Scorer
from kagan.storage import ArrayFormat
from kagan.threads import together
from kagan.values.witness import ValueWitness
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings

_CHECKPOINT = ArrayFormat("checkpoint", 1)
S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Stage:
    """A stage's best result. `score` is validation MRR, or the label-free criterion if `valid` is None."""

    name: str
    score: float
    valid: Metrics | None
    kept: bool


@dataclass(frozen=True)
class Progress:
    """One step's outcome. `score` is that of the best model so far, `current` that of this step's."""

    step: int
    stage: str
    score: float
    current: float
    curves: dict[str, float]
    time: float
    host: str


@dataclass(frozen=True)
class Candidate:
    """What a step hands in: the arrays from which `_scorer` builds a model, and the step's training curves.

    One that has all the evidence of those before it, and more, has an `allowance`: it is kept unless it scores under
    the highest of them by over that share. Any other must score higher than the one that was last kept.
    """

    stage: str
    arrays: Arrays
    curves: Mapping[str, float] = field(default_factory=dict)
    allowance: float | None = None


class Method(ABC, Generic[S]):
    """One run of a method on a task. Call `step` until `done`, then `finish`.

    Construction is cheap; the work happens in `step`. The best candidate is kept, so a stage that
    makes the score worse changes nothing.
    """

    defaults: ClassVar[Settings]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    searched: ClassVar[tuple[str, ...]] = ()
    needs_seeds: ClassVar[bool] = False
    needs_edges: ClassVar[bool] = True
    reads_values: ClassVar[bool] = False

    def __init__(self, task: Task, settings: S, *, seed: int, cache: Cache, device: str = "cpu") -> None:
        self.check(task)
        self.task, self.settings, self.seed, self.cache, self.device = task, settings, seed, cache, device
        self.history: list[Progress] = []
        self.done = False
        self.stages: list[Stage] = []
        self._best_arrays: Arrays = {}
        self._best_outcomes: Floats | None = None
        self._steps_since_gain = 0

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
        return [Phase("all", cls.searched)]

    @classmethod
    def search_space(cls, settings: S, task: Task | None = None) -> dict[str, Choice | Range]:
        ranges = settings.ranges()
        return {name: ranges[name] for phase in cls.phases(settings, task) for name in phase.settings}

    @classmethod
    def check(cls, task: Task) -> None:
        """Raise `InputError` if the method cannot run on `task`."""
        if cls.needs_seeds and not len(task.seeds):
            raise InputError("This method needs known pairs. Without any, use kagan-plus, kagan or uwt.")
        if not task.has_edges and cls.needs_edges:
            raise InputError("This method needs edges in both graphs. For records and values alone, use kagan-plus.")
        if not task.has_edges and task.values is None:
            raise InputError(
                "There is nothing to match by: a graph has no edges, and the evidence has no values on one side. "
                "Use --evidence all, or add values with --source-values and --target-values."
            )

    @property
    @abstractmethod
    def max_steps(self) -> int:
        """The most steps that these settings can take."""

    @abstractmethod
    def _advance(self) -> Candidate:
        """Do one step's work."""

    @abstractmethod
    def _scorer(self, arrays: Arrays) -> Scorer:
        """The model that a candidate's arrays stand for."""

    @property
    def first_telling_step(self) -> int:
        """The first step whose score depends on all the searched settings; no trial is stopped before it."""
        return 1

    @property
    def _patience(self) -> float:
        """Stop early after this many steps of a stage with no gain."""
        return math.inf

    @property
    def judge(self) -> ValueWitness | None:
        """The values by which matches are judged when there are no validation pairs."""
        return None

    def independent_stages(self) -> list[Job]:
        """The costly cached stages that need no other, and so can be computed ahead by anyone."""
        return []

    def _state(self) -> Arrays:
        """Whatever the next step needs that the cache cannot give: weights, optimisers, random state."""
        return {}

    def _load_state(self, state: Arrays) -> None:
        """Undo `_state`."""

    @property
    def best(self) -> Stage:
        """The last stage that was kept. There is one after the first step."""
        return next(stage for stage in reversed(self.stages) if stage.kept)

    @property
    def steps(self) -> int:
        return len(self.history)

    def step(self) -> Progress:
        """Train a little and score the result. Raises `RunError` if training has diverged."""
        with working(f"Step {self.steps + 1} of {self.max_steps}"):
            candidate = self._advance()
        with working(f"Scoring step {self.steps + 1}"):
            return self._judged(candidate)

    def _judged(self, candidate: Candidate) -> Progress:
        scorer = self._scorer(candidate.arrays).without(self.task.target.blank)
        require_finite(scorer)
        outcomes, valid = measured(self.task, scorer, self.judge)
        score = float(outcomes.mean())
        if self._record(Stage(candidate.stage, score, valid, kept=False), candidate):
            self._best_arrays, self._best_outcomes = candidate.arrays, outcomes
        curves = {f"valid_{name}": value for name, value in asdict(valid).items()} if valid else {"agreement": score}
        curves |= {"collapse": collapse(scorer), **candidate.curves}
        when_and_where = time.time(), socket.gethostname()
        self.history.append(Progress(self.steps + 1, candidate.stage, self.best.score, score, curves, *when_and_where))
        self.done = self.steps >= self.max_steps or self._steps_since_gain >= self._patience
        return self.history[-1]

    def scorer(self) -> Scorer:
        """The best model so far, as it was validated."""
        return self._scorer(self._best_arrays).without(self.task.target.blank)

    def outcomes(self) -> Floats:
        """What the best score is the mean of: a reciprocal rank for each validation pair, if there are any."""
        if self._best_outcomes is None:
            self._best_outcomes = measured(self.task, self.scorer(), self.judge)[0]
        return self._best_outcomes

    def calibration(self, scorer: Scorer) -> Calibration:
        """For the best model, whose `scorer` this is."""
        fitted = self._calibration(scorer)
        return taught(fitted, self.task, self._with_everyone(scorer)) if len(self.task.lonely) else fitted

    def _calibration(self, scorer: Scorer) -> Calibration:
        return calibrate(self.task, scorer, COSINE_CALIBRATION)

    def _with_everyone(self, scorer: Scorer) -> Scorer:
        """The best model's `scorer`, had it not known which sources have no counterpart."""
        return scorer

    @property
    def _voting(self) -> Voting:
        """By which the known pairs are checked."""
        return Voting(self.task.source, self.task.target, VotingSettings())

    def final_scorer(self, scorer: Scorer) -> Scorer:
        """What the best model's `scorer` becomes once it may use the validation pairs too."""
        return scorer

    @property
    def witness(self) -> ValueWitness | None:
        """What the best model has learnt of the values."""
        return None

    def finish(self) -> Alignment:
        scorer = self.scorer()
        if len(self.task.lonely):  # Then both vote, and a `Voting` holds one vote at a time.
            final, calibration = self.final_scorer(scorer), self.calibration(scorer)
        else:
            final, calibration = together(lambda: self.final_scorer(scorer), lambda: self.calibration(scorer))
        voting = self._voting if self.task.has_edges else None
        return Alignment.build(self.task, final, calibration, self.witness, voting)

    def _is_preferred(self, score: float, allowance: float | None) -> bool:
        if score > self.best.score:
            return True
        return allowance is not None and score >= (1 - allowance) * max(stage.score for stage in self.stages)

    def _record(self, result: Stage, candidate: Candidate) -> bool:
        """Returns whether it is kept."""
        result = replace(result, kept=not self.stages or self._is_preferred(result.score, candidate.allowance))
        self._steps_since_gain += 1
        if not self.stages or self.stages[-1].name != result.name:
            self.stages.append(result)
            self._steps_since_gain = 0
        elif result.score > self.stages[-1].score:
            self.stages[-1] = result
            self._steps_since_gain = 0
        return result.kept

    def save(self, path: Path) -> None:
        """Write one checkpoint file, atomically."""
        facts = {
            "run": self._identity(),
            "settings": self.settings.flat(),
            "history": [asdict(progress) for progress in self.history],
            "done": self.done,
            "steps_since_gain": self._steps_since_gain,
            "stages": [asdict(stage) for stage in self.stages],
        }
        _CHECKPOINT.write(path, nest("best", self._best_arrays) | nest("state", self._state()), facts)

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint exactly as the saved run would have.

        A damaged file raises `DamagedFileError` and changes nothing.
        """
        arrays, facts = _CHECKPOINT.read(path)
        # Only the saved names are compared, so a checkpoint outlives the addition of a setting.
        if facts["run"] != self._identity() or not facts["settings"].items() <= self.settings.flat().items():
            raise InputError(f"The checkpoint {path} was made with another method, data, seed or settings.")
        lacking = {
            name: value for name, value in self.settings.former_values().items() if name not in facts["settings"]
        }
        self.settings = self.settings.updated(lacking)
        self.history = [Progress(**progress) for progress in facts["history"]]
        self.done, self._steps_since_gain = facts["done"], facts["steps_since_gain"]
        self.stages = [
            Stage(**{**stage, "valid": stage["valid"] and Metrics(**stage["valid"])}) for stage in facts["stages"]
        ]
        self._best_arrays, self._best_outcomes = unnest("best", arrays), None
        self._load_state(unnest("state", arrays))

    def _identity(self) -> str:
        return digest(type(self).__name__, self.task.fingerprint, self.seed)
