"""`kagan promote` and `kagan rollback`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kagan.data.load import dataset_name
from kagan.training.place import DataPlace
from tracking import registry
from tracking.store import open_store
from tune.cli.console import say
from tune.cli.inputs import read_options


def promote(flags: Namespace) -> dict[str, Any]:
    place, version = DataPlace.of(flags.dataset, flags.fold, read_options(flags)), flags.version and str(flags.version)
    gate = {"force": flags.force, "min_confidence": flags.min_confidence, "place": place}
    return _report(registry.promote(open_store(create=False), place.name, version, **gate))


def rollback(flags: Namespace) -> dict[str, Any]:
    return _report(registry.rollback(open_store(create=False), dataset_name(flags.dataset, flags.fold)))


def _report(decision: registry.Decision) -> dict[str, Any]:
    say(decision.reason)
    if decision.champion:
        since = "now" if decision.changed else "still"
        say(f"models:/{decision.model}@champion is {since} version {decision.champion}.")
    if decision.changed:
        say("A running `mlflow models serve` keeps the version that it loaded, until it is restarted.")
    return asdict(decision)
