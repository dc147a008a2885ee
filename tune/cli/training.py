"""`kagan train`."""

import time
from argparse import Namespace
from typing import Any

from kagan.data.load import load_dataset
from tune.cli.console import say, show_scores
from tune.cli.fitting import training_of
from tune.cli.inputs import announce, check_folder, dataset_flags, read_options
from tune.cli.progress import step_progress
from tune.driving.tracked_training import train_and_register
from tune.state.plan import fingerprints


def train(flags: Namespace) -> dict[str, Any]:
    began, requested = time.monotonic(), training_of(flags)
    if flags.out:
        check_folder(flags.out)
    whole = load_dataset(flags.dataset, fold=flags.fold, options=read_options(flags), evidence=flags.evidence)
    training, dataset = requested.planned(whole)
    announce(dataset)
    with step_progress() as listener:
        data_parts = fingerprints(whole.with_evidence(dataset.evidence))
        summary = train_and_register(training, dataset, data_parts, flags.out, listener)
    show_scores(summary)
    say(f"Registered as {summary['model_uri']}. To ship it: kagan promote {dataset_flags(flags)}")
    return summary | {"seconds": time.monotonic() - began}
