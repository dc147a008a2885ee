"""Running a method to its end: the one place where a model meets the test pairs."""

from dataclasses import asdict, dataclass
from typing import Any

from kagan.cache import DiskCache
from kagan.data.dataset import Dataset
from kagan.errors import InputError
from kagan.evaluation.label_free import failure_warnings
from kagan.evaluation.ranking import Metrics, evaluate
from kagan.memory import check_memory
from kagan.methods import method_class
from kagan.methods.base import Method, Stage
from kagan.model import Model
from kagan.settings import Settings

MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class Result:
    """A model and its scores, each None where there are no such pairs. `notes` say what was found in the input."""

    model: Model
    stages: tuple[Stage, ...]
    valid: Metrics | None
    test: Metrics | None
    test_among_test_targets: Metrics | None
    notes: tuple[str, ...]


def start(name: str, dataset: Dataset, settings: Settings, seed: int) -> Method[Any]:
    """A run of the method `name` on this machine, checked but not yet begun."""
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"The seed must be from 0 to {MAX_SEED}, not {seed}.")
    check_memory(dataset.task, settings.flat())
    return method_class(name)(dataset.task, settings, seed=seed, cache=DiskCache())


def conclude(name: str, method: Method[Any], dataset: Dataset) -> Result:
    """Finish a trained (or restored) run of the method `name` and score it on the test pairs."""
    alignment, valid = method.finish(), method.best.valid
    warnings = failure_warnings(dataset.task, alignment.entities, valid)
    return Result(
        Model(name, method.settings.flat(), dataset.source, dataset.target, alignment, warnings),
        tuple(method.stages),
        valid,
        evaluate(alignment.entities, dataset.test),
        evaluate(alignment.entities, dataset.test, among_own_targets=True),
        dataset.notes,
    )


def summarise(result: Result) -> dict[str, Any]:
    """The scores as plain values. `score` is validation MRR, or the label-free criterion if `valid` is None."""
    splits = {"valid": result.valid, "test": result.test, "test_among_test_targets": result.test_among_test_targets}
    return {
        "score": max(stage.score for stage in result.stages),
        **{name: metrics and asdict(metrics) for name, metrics in splits.items()},
        "stages": [asdict(stage) for stage in result.stages],
        "warnings": list(result.model.warnings),
    }
