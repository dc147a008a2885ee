"""`kagan promote` and `kagan rollback`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kagan.data.load import dataset_name
from tracking import registry
from tracking.store import open_store
from tune.cli.console import say


def promote(flags: Namespace) -> dict[str, Any]:
    dataset, version = dataset_name(flags.dataset, flags.fold), flags.version and str(flags.version)
    return _report(
        registry.promote(
            open_store(create=False), dataset, version, force=flags.force, min_confidence=flags.min_confidence
        )
    )


def rollback(flags: Namespace) -> dict[str, Any]:
    return _report(registry.rollback(open_store(create=False), dataset_name(flags.dataset, flags.fold)))


def _report(decision: registry.Decision) -> dict[str, Any]:
    say(decision.reason)
    if decision.champion:
        since = "now" if decision.changed else "still"
        say(f"models:/{decision.model}@champion is {since} version {decision.champion}.")
    return asdict(decision)
