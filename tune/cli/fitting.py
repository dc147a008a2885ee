"""From flags to a training, and showing how it goes."""

import logging
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.user_files import ROLES
from kagan.model import Model
from kagan.training.result import describe_model, summarise
from kagan.training.training import Training
from tracking.recipes import StoredRecipe
from tune.cli.console import show_scores
from tune.cli.inputs import setting_changes
from tune.cli.progress import step_progress

_log = logging.getLogger(__name__)


def open_model(place: str) -> Model:
    if ":/" not in place:
        return Model.load(place)
    from tracking.package import fetch_model

    return fetch_model(place)


def given_files(flags: Namespace, roles: Iterable[str] = ROLES) -> dict[str, Any]:
    """By role. There may be several of links."""
    return {role: path for role in roles if (path := getattr(flags, role, None))}


def input_paths(flags: Namespace) -> list[Path]:
    return [path for each in given_files(flags).values() for path in (each if isinstance(each, list) else [each])]


def training_of(flags: Namespace, *, update: bool = False, config: StoredRecipe | None = None) -> Training:
    model = open_model(flags.model) if getattr(flags, "model", None) else None
    changes = setting_changes(flags, config) | ({"metric": flags.metric} if getattr(flags, "metric", None) else {})
    if config is None:  # How many pairs of its own dataset a model used says nothing about other files.
        changes.pop("labels", None)
    return Training.requested(
        flags.method, flags.preset, changes, seed=flags.seed, labels=flags.labels, model=model, update=update
    )


def shown_model_for(training: Training, dataset: Dataset) -> tuple[Model, dict[str, Any]]:
    """`Training.model_for`, with its progress and its scores shown. Returns the model and its summary."""
    with step_progress() as listener:
        model, result = training.model_for(dataset, listener)
    if result is None:
        for warning in model.warnings:
            _log.warning("%s", warning)
        return model, {"valid": None, "estimate": None, "stages": [], "notes": dataset.notes, **describe_model(model)}
    show_scores(summary := summarise(result))
    return model, summary | {"notes": result.notes}
