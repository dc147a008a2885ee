"""The end of a run: the one place where a model meets the test pairs."""

from dataclasses import dataclass
from typing import Any

from kagan.data.dataset import Dataset
from kagan.evaluation.label_free import failure_warnings
from kagan.evaluation.ranking import Metrics, evaluate
from kagan.methods.base import Method, Stage
from kagan.model import Model


@dataclass(frozen=True)
class Result:
    """A model and its scores. `score` is validation MRR, or the label-free criterion if `valid` is None."""

    model: Model
    stages: tuple[Stage, ...]
    score: float
    valid: Metrics | None
    test: Metrics | None
    test_among_test_targets: Metrics | None


def conclude(name: str, method: Method[Any], dataset: Dataset) -> Result:
    """Finish a trained (or restored) run of the method `name` and score it on the test pairs."""
    alignment = method.finish()
    warnings = failure_warnings(dataset.task, alignment.entities, method.best.valid)
    return Result(
        Model(name, dataset.source, dataset.target, alignment, warnings),
        tuple(method.stages),
        method.best.score,
        method.best.valid,
        evaluate(alignment.entities, dataset.test),
        evaluate(alignment.entities, dataset.test, among_own_targets=True),
    )
