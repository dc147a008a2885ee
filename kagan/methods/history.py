"""The record of a run's steps, and the rule by which its best model is selected."""

import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from kagan.data.dataset import Task
from kagan.deciding.decisions import Decisions
from kagan.evaluation.criterion import LABEL_FREE, Metric, is_label_free, measured
from kagan.evaluation.label_free import collapse
from kagan.evaluation.ranking import Metrics, require_finite
from kagan.runtime.arrays import Floats
from kagan.similarity.scorer import Scorer
from kagan.values.fitted import ValueMatcher


@dataclass(frozen=True)
class Stage:
    """A stage's best result. `score` is the run's metric, which is the label-free criterion if `valid` is None."""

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


@dataclass(frozen=True, eq=False)
class Assessment:
    """How good one model is. Its score is the mean of the `outcomes`, and the `curves` are for the charts."""

    outcomes: Floats
    valid: Metrics | None
    curves: dict[str, float]

    @classmethod
    def of(
        cls, task: Task, scorer: Scorer, judge: ValueMatcher | None, metric: Metric, decide: Callable[[], Decisions]
    ) -> "Assessment":
        """Raises `RunError` if training has diverged."""
        require_finite(scorer)
        outcomes, valid = measured(task, scorer, judge, metric, decide)
        return cls.with_curves(task, metric, outcomes, valid, collapse=collapse(scorer))

    @classmethod
    def with_curves(
        cls, task: Task, metric: Metric, outcomes: Floats, valid: Metrics | None, **more: float
    ) -> "Assessment":
        scores = {f"valid_{name}": value for name, value in asdict(valid).items()} if valid else {}
        scores.setdefault(LABEL_FREE if is_label_free(task, metric) else f"valid_{metric}", float(outcomes.mean()))
        return cls(outcomes, valid, scores | more)

    @classmethod
    def pooled(cls, folds: Sequence["Assessment"]) -> "Assessment":
        """Of the validation pairs of all the folds together."""
        sizes = [len(fold.outcomes) for fold in folds]
        curves = {name: float(np.average([f.curves[name] for f in folds], weights=sizes)) for name in folds[0].curves}
        outcomes = np.concatenate([fold.outcomes for fold in folds])
        # The curve that is the score must stay so to the last digit.
        curves |= {name: float(outcomes.mean()) for name in curves if all(f.curves[name] == f.score for f in folds)}
        valid = Metrics(**{each.name: curves[f"valid_{each.name}"] for each in fields(Metrics)})
        return cls(outcomes, valid, curves)

    @property
    def score(self) -> float:
        return float(self.outcomes.mean())


@dataclass(frozen=True)
class History:
    """A run's steps so far, and the best result of each stage that it has been through."""

    steps: tuple[Progress, ...] = ()
    stages: tuple[Stage, ...] = ()
    steps_since_gain: int = 0
    is_done: bool = False

    @property
    def best(self) -> Stage:
        """The last stage that was kept. There is one after the first step."""
        return next(stage for stage in reversed(self.stages) if stage.kept)

    def keeps(self, score: float, allowance: float | None) -> bool:
        """Whether a model with this score replaces the best so far. `allowance` is as in `Proposal`."""
        if not self.stages or score > self.best.score:
            return True
        return allowance is not None and score >= (1 - allowance) * max(stage.score for stage in self.stages)

    def after(self, result: Stage, curves: dict[str, float]) -> "History":
        """The history with one more step, which has this `result`."""
        if not self.stages or self.stages[-1].name != result.name:
            history = History(stages=(*self.stages, result))
        elif result.score > self.stages[-1].score:
            history = History(stages=(*self.stages[:-1], result))
        else:
            history = History(stages=self.stages, steps_since_gain=self.steps_since_gain + 1)
        scores, host = (history.best.score, result.score), socket.gethostname()
        return replace(
            history, steps=(*self.steps, Progress(len(self.steps) + 1, result.name, *scores, curves, time.time(), host))
        )
