"""Running a method to its end: the one place where a model meets the test pairs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from kagan.cache import Cache, DiskCache
from kagan.data.dataset import Dataset
from kagan.errors import InputError
from kagan.evaluation.estimate import Estimate, estimate_for_all
from kagan.evaluation.label_free import failure_warnings
from kagan.evaluation.ranking import Metrics, evaluate
from kagan.memory import bytes_available, plan_memory, runs_that_fit
from kagan.methods import method_class
from kagan.methods.base import Method, Stage
from kagan.methods.joined import Joined
from kagan.methods.kagan_plus import KaganPlus
from kagan.methods.recipe import Recipe, runs_of
from kagan.methods.updated import updated_from
from kagan.model import Model, attributes_of, model_of
from kagan.progress import working
from kagan.settings import Settings, flatten
from kagan.updating import carried_over
from kagan.values.encoder import encoder_folder
from kagan.values.scripts import encoder_advice

MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class Result:
    """A model and its scores, each None where there are no such pairs. `notes` say what was found in the input.

    There is an `estimate` for all sources if the known ones have many more edges than the others, or many fewer.
    """

    model: Model
    stages: tuple[Stage, ...]
    valid: Metrics | None
    test: Metrics | None
    test_among_test_targets: Metrics | None
    notes: tuple[str, ...]
    estimate: Estimate | None = None


def as_seen_by(name: str, dataset: Dataset, settings: Settings) -> Dataset:
    """The dataset with the evidence that the method `name` can use, and any notes on that."""
    encoder = settings.flat().get("values.encoder")
    if encoder not in (None, "none"):
        encoder_folder(encoder)
    notes: tuple[str, ...]
    if not method_class(name).reads_values:
        has_values = dataset.visible is not None
        notes = (f"{name} reads no names or values, so its evidence is the structure.",) if has_values else ()
        return replace(dataset.with_evidence("structure"), notes=dataset.notes + notes)
    if dataset.evidence == "values" and dataset.visible is None:
        notes = ("--evidence values finds no values in one of the graphs; with --evidence all, identifiers count too.",)
    else:
        notes = encoder_advice(*dataset.visible) if dataset.visible and encoder == "none" else ()
    return replace(dataset, notes=dataset.notes + notes)


def planned_for(
    dataset: Dataset, settings: Settings, fixed: Mapping[str, Any], available: float | None = None
) -> tuple[Dataset, Settings]:
    """The settings that suit these graphs and this machine's memory, and the dataset with a note on any change.

    What the user has `fixed` stays as it is, and so does a recipe.
    """
    if isinstance(settings, Recipe):
        return dataset, settings
    changes, notes = plan_memory(dataset.task, settings.flat(), flatten(fixed), available or bytes_available())
    return (
        (replace(dataset, notes=dataset.notes + notes), settings.updated(changes)) if changes else (dataset, settings)
    )


def start(
    name: str, dataset: Dataset, settings: Settings, seed: int, earlier: Model | None = None, cache: Cache | None = None
) -> Method[Any]:
    """A run of the method `name` on this machine, checked but not yet begun.

    `kagan-plus` starts from an `earlier` model, if there is one. The other methods cannot, and start afresh.
    """
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"The seed must be from 0 to {MAX_SEED}, not {seed}.")
    for run in runs_of(settings):
        runs_that_fit(dataset.task, run.flat())
    kind, cache = method_class(name), cache or DiskCache()
    if earlier is not None and kind is KaganPlus:
        kind = updated_from(carried_over(earlier, dataset))
    if isinstance(settings, Recipe):
        return Joined(kind, dataset.task, settings, seed=seed, cache=cache)
    return kind(dataset.task, settings, seed=seed, cache=cache)


@working("Finishing the model")
def conclude(name: str, method: Method[Any], dataset: Dataset) -> Result:
    """Finish a trained (or restored) run of the method `name` and score it on the test pairs."""
    alignment, valid = method.finish(), method.best.valid
    warnings = failure_warnings(dataset.task, alignment, valid)
    return Result(
        model_of(name, method.settings.flat(), dataset, alignment, warnings),
        tuple(method.stages),
        valid,
        evaluate(alignment.entities, dataset.test),
        evaluate(alignment.entities, dataset.test, among_own_targets=True),
        dataset.notes,
        estimate_for_all(dataset.task, method.outcomes() >= 1) if valid else None,
    )


def summarise(result: Result) -> dict[str, Any]:
    """The scores as plain values. `score` is validation MRR, or the label-free criterion if `valid` is None."""
    splits = {"valid": result.valid, "test": result.test, "test_among_test_targets": result.test_among_test_targets}
    return {
        "score": next(stage.score for stage in reversed(result.stages) if stage.kept),
        **{name: metrics and asdict(metrics) for name, metrics in splits.items()},
        "estimate": result.estimate and asdict(result.estimate),
        "stages": [asdict(stage) for stage in result.stages],
        **describe_model(result.model),
    }


def describe_model(model: Model) -> dict[str, Any]:
    """Its evidence, the attributes that it compares, its warnings and its suspects, as plain values."""
    attributes = [asdict(match) for match in attributes_of(model)]
    doubts = {"warnings": list(model.warnings), "suspects": model.suspects().to_pylist()}
    return {"evidence": model.evidence, "attributes": attributes, **doubts}
