"""`kagan train`."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, LABEL_FREE
from kagan.training.place import DataPlace
from tracking.recipes import StoredRecipe
from tune.cli.console import say, show_scores
from tune.cli.fitting import training_of
from tune.cli.inputs import announce, check_folder, config_of, dataset_flags, read_options
from tune.cli.progress import step_progress
from tune.driving.tracked_training import Keeping, train_and_register


def train(flags: Namespace) -> dict[str, Any]:
    began, config = time.monotonic(), config_of(flags)
    requested, place = training_of(flags, config=config), _place(flags, config)
    if flags.out:
        check_folder(flags.out)
    whole = place.load(flags.evidence or requested.evidence)
    training, dataset = requested.planned(whole)
    if flags.metric not in (None, DEFAULT_METRIC, LABEL_FREE) and not len(dataset.valid):
        raise InputError(f"--metric {flags.metric} needs validation pairs, and there are none.")
    announce(dataset)
    with step_progress() as listener:
        summary = train_and_register(training, dataset, whole, place, Keeping(flags.out, flags.register), listener)
    show_scores(summary)
    ship = f"To ship the best version: kagan promote {dataset_flags(place.dataset, place.fold)}"
    say(f"Registered as {summary['model_uri']}. {ship}" if flags.register else f"Logged as {summary['model_uri']}.")
    return summary | {"seconds": time.monotonic() - began}


def _place(flags: Namespace, config: StoredRecipe) -> DataPlace:
    """A model's recipe says where its dataset was and how that was read, for whatever the flags leave open."""
    stored = DataPlace.from_description(config.data) if config.data else None
    if not (dataset := flags.dataset or (stored and stored.dataset)):
        raise InputError("Say what to train on with --dataset, or give a registered model's URI as --config.")
    fold = stored.fold if stored and not flags.dataset and flags.fold == 1 else flags.fold
    place = DataPlace.of(dataset, fold, read_options(flags))
    return (
        replace(place, options=stored.options) if stored and stored.name == place.name and not place.options else place
    )
