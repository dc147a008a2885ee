"""The result of a run: the one place where a model meets the test pairs."""

import logging
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kagan.data.dataset import Dataset
from kagan.evaluation.estimate import Estimate, doubt_warnings, estimate_for_all, estimate_from_matches
from kagan.evaluation.label_free import failure_warnings
from kagan.evaluation.ranking import Metrics, evaluate, rank_pairs
from kagan.methods.history import Stage
from kagan.methods.run import Run
from kagan.model import Model, attributes_of, model_of, readings_of
from kagan.ontologies.revising import revised
from kagan.runtime.progress import working

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    """A model and its scores, each None where there are no such pairs. `notes` say what was found in the input.

    There is an `estimate` for all sources if the known ones have many more edges than the others, or many fewer; and
    if the edges alone were matched, with few validation pairs or none.
    """

    model: Model
    stages: tuple[Stage, ...]
    valid: Metrics | None
    test: Metrics | None
    test_among_test_targets: Metrics | None
    notes: tuple[str, ...]
    estimate: Estimate | None = None


@working("Finishing the model")
def conclude(name: str, run: Run, dataset: Dataset) -> Result:
    """Finish a trained (or restored) run of the method `name` and score it on the test pairs."""
    (alignment, notes, goes_by_names), valid = revised(run.finish(), dataset), run.history.best.valid
    for note in notes:
        _log.warning("%s", note)
    if alignment.decisions.is_estimated and (hit_rate := alignment.decisions.hit_rate):
        estimate: Estimate | None = estimate_from_matches(dataset.task, hit_rate)
    else:
        estimate = estimate_for_all(dataset.task, _validation_hits(run)) if valid else None
    warnings = failure_warnings(dataset.task, alignment, valid, goes_by_names) or doubt_warnings(estimate, valid)
    return Result(
        model_of(name, run.method.settings.flat(), dataset, alignment, warnings),
        run.history.stages,
        valid,
        evaluate(alignment.entities, dataset.test),
        evaluate(alignment.entities, dataset.test, among_own_targets=True),
        dataset.notes + notes,
        estimate,
    )


def _validation_hits(run: Run) -> np.ndarray:
    """Only a metric of ranks tells which pairs came first. After any other, the pairs are ranked again."""
    if run.method.context.metric not in ("mrr", "hits_at_1"):
        return rank_pairs(run.trained().scorer, run.method.task.valid) <= 1
    return run.outcomes() >= 1


def summarise(result: Result) -> dict[str, Any]:
    """The scores as plain values. `score` is the run's metric, which is label-free if `valid` is None."""
    splits = {"valid": result.valid, "test": result.test, "test_among_test_targets": result.test_among_test_targets}
    return {
        "score": next(stage.score for stage in reversed(result.stages) if stage.kept),
        **{name: metrics and asdict(metrics) for name, metrics in splits.items()},
        "estimate": result.estimate and asdict(result.estimate),
        "stages": [asdict(stage) for stage in result.stages],
        **describe_model(result.model),
    }


def describe_model(model: Model) -> dict[str, Any]:
    """Its evidence, how it reads and compares the values, what its scores promise, and its doubts, as plain values."""
    attributes = [asdict(match) for match in attributes_of(model)]
    doubts = {"warnings": list(model.warnings), "suspects": model.suspects().to_pylist()}
    values = {"columns": list(map(asdict, readings_of(model))), "attributes": attributes}
    return {"evidence": model.evidence, **values, "expected": asdict(model.expected()), **doubts}
