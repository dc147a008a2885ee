"""Cross-validation: one method on several folds of the known pairs at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from kagan.methods.base import Context, Method, Proposal, Snapshot
from kagan.methods.history import Assessment, History
from kagan.runtime.arrays import Arrays, nest, unnest
from kagan.settings import Settings
from kagan.similarity.scorer import Scorer
from kagan.store.cache import Job


@dataclass(frozen=True, eq=False)
class FoldModels:
    """Each fold's snapshot at one step."""

    snapshots: tuple[Snapshot, ...]

    def to_arrays(self) -> Arrays:
        return _by_fold([snapshot.to_arrays() for snapshot in self.snapshots])

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FoldModels":
        raise TypeError("Only the folds' method knows their snapshots: use its `load_snapshot`.")


class CrossValidated(Method[Settings, FoldModels]):
    """The folds take each step together, and their validation pairs are pooled to score it.

    So one step is the best for all of them, and no fold picks its own luckiest. It gives a score, and no model to keep.
    """

    def __init__(
        self, context: Context, settings: Settings, build: Callable[[Context, Any], Method[Any, Any]], count: int
    ) -> None:
        super().__init__(context, settings)
        self.folds = [
            build(replace(context, task=task, stages=context.stages.of_part(f"fold {place}")), settings)
            for place, task in enumerate(context.task.folds(count))
        ]

    @property
    def max_steps(self) -> int:
        return min(fold.max_steps for fold in self.folds)

    @property
    def first_telling_step(self) -> int:
        return self.folds[0].first_telling_step

    def patience(self, history: History) -> float:
        return max(fold.patience(history) for fold in self.folds)

    def advance(self, history: History, best: FoldModels | None) -> Proposal[FoldModels]:
        steps = [fold.advance(history, best and best.snapshots[place]) for place, fold in enumerate(self.folds)]
        curves = {name: fmean(step.curves[name] for step in steps if name in step.curves) for name in steps[0].curves}
        return Proposal(steps[0].stage, FoldModels(tuple(step.snapshot for step in steps)), curves, steps[0].allowance)

    def assess(self, snapshot: FoldModels) -> Assessment:
        return Assessment.pooled([fold.assess(own) for fold, own in zip(self.folds, snapshot.snapshots, strict=True)])

    def scorer(self, snapshot: FoldModels) -> Scorer:
        raise TypeError("Each fold has a scorer of its own: use `Run.trained_folds`.")

    def independent_stages(self) -> list[Job]:
        return list({job.key: job for fold in self.folds for job in fold.independent_stages()}.values())

    def state(self, history: History) -> Arrays:
        return _by_fold([fold.state(history) for fold in self.folds])

    def load_state(self, state: Arrays) -> None:
        for place, fold in enumerate(self.folds):
            fold.load_state(unnest(str(place), state))

    def load_snapshot(self, arrays: Arrays) -> FoldModels:
        return FoldModels(
            tuple(fold.load_snapshot(unnest(str(place), arrays)) for place, fold in enumerate(self.folds))
        )


def _by_fold(parts: list[Arrays]) -> Arrays:
    return {name: array for place, part in enumerate(parts) for name, array in nest(str(place), part).items()}
