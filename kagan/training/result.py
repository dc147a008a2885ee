"""The result of a run: the one place where a model meets the test pairs."""

import logging
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from kagan.clustering.reporting import for_people
from kagan.data.dataset import Dataset
from kagan.evaluation.clusters import ClusterScores, entity_ranks, scores_on_test
from kagan.evaluation.estimate import Estimate, doubt_warnings, estimate_for_all, estimate_from_matches
from kagan.evaluation.label_free import failure_warnings
from kagan.evaluation.ranking import Metrics, evaluate, rank_pairs
from kagan.matching.alignment import Alignment
from kagan.methods.history import Stage
from kagan.methods.run import Run
from kagan.model import Model, attributes_of, model_of, parts_of, pool_of, readings_of
from kagan.ontologies.revising import revised
from kagan.runtime.arrays import Ints
from kagan.runtime.progress import working

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    """A model and its scores, each None where there are no such pairs. `notes` say what was found in the input.

    There is an `estimate` for all sources if the known ones have many more edges than the others, or many fewer; and
    if the edges alone were matched, with few validation pairs or none.

    In a pool, a rank is that of the first candidate of a record's own entity, and `test_clusters` scores the clusters.
    """

    model: Model
    stages: tuple[Stage, ...]
    valid: Metrics | None
    test: Metrics | None
    test_among_test_targets: Metrics | None
    notes: tuple[str, ...]
    estimate: Estimate | None = None
    test_clusters: ClusterScores | None = None


@working("Finishing the model")
def conclude(name: str, run: Run, dataset: Dataset, earlier: Model | None = None) -> Result:
    """Finish a trained (or restored) run of the method `name` and score it on the test pairs.

    A pool's clusters keep the ids that they had in an `earlier` model.
    """
    if (finished := run.finish()).clusters:
        clusters = for_people(finished.clusters, dataset.source, pool_of(earlier) if earlier else None)
        return _of_pool(name, run, dataset, replace(finished, clusters=clusters), finished.clusters.numbers)
    (alignment, notes, goes_by_names), valid = revised(finished, dataset), run.history.best.valid
    if likelier := alignment.decisions.likelier_cardinality:
        notes += (f"Many entities seem to have several counterparts. If so, add --cardinality {likelier}.",)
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


def _of_pool(name: str, run: Run, dataset: Dataset, alignment: Alignment, clusters: Ints) -> Result:
    notes, known = [], dataset.task.labelled
    if len(broken := known[clusters[known[:, 0]] != clusters[known[:, 1]]]):
        example = " and ".join(dataset.source.entities[end] for end in broken[0])
        notes.append(
            f"{len(broken):,} known links are not followed, such as {example}: "
            "each would overrule a no, or --duplicate-free."
        )
    if len(np.unique(clusters)) == len(clusters):
        notes.append(
            "No two records seem to be one entity. If you expected some, check how the columns were read, or add links."
        )
    for note in notes:
        _log.warning("%s", note)
    model, test = model_of(name, run.method.settings.flat(), dataset, alignment, ()), dataset.test
    ranked, clustered = (
        (Metrics.of(entity_ranks(alignment.entities, test)), scores_on_test(clusters, test))
        if len(test)
        else (None, None)
    )
    return Result(
        model, run.history.stages, run.history.best.valid, ranked, None, (*dataset.notes, *notes), None, clustered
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
        **({"test_clusters": asdict(result.test_clusters)} if result.test_clusters else {}),
        "estimate": result.estimate and asdict(result.estimate),
        "stages": [asdict(stage) for stage in result.stages],
        **describe_model(result.model),
    }


def describe_model(model: Model) -> dict[str, Any]:
    """Its evidence, how it reads and compares the values, what its scores promise, and its doubts, as plain values."""
    attributes = [asdict(match) for match in attributes_of(model)]
    doubts = {"warnings": list(model.warnings), "suspects": model.suspects().to_pylist()}
    values = {"columns": list(map(asdict, readings_of(model))), "attributes": attributes}
    expected = None if parts_of(model)[0].files else asdict(model.expected())
    return {"evidence": model.evidence, **values, "expected": expected, **doubts}
