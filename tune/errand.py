"""The process in which `kagan.search`, `compare`, `promote` and `rollback` do their work.

It reads one line of JSON with the call, and answers with events. It stops when its stdin is closed, so that it does not
outlive a caller who was killed.
"""

import json
import os
import signal
import sys
import threading
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Le
from pydantic import BaseModel, TypeAdapter, ValidationError

from kagan.errors import InputError
from kagan.files.options import ReadOptions
from kagan.files.yaml_files import read_mapping
from kagan.runtime.events import EventHandler, emit
from kagan.settings import flatten
from kagan.training.place import DataPlace
from tracking import registry
from tracking.recipes import read_recipe
from tracking.store import open_store
from tune.cli.inputs import announce
from tune.cli.progress import trial_progress
from tune.driving.requests import Count, SearchRequest, seconds_in
from tune.process.exits import run_and_exit
from tune.state.storage_keys import set_keys_aside

T = TypeVar("T")


class _Promotion(BaseModel):
    dataset: str
    fold: Count = 1
    options: dict[str, ReadOptions] | None = None
    version: Count | None = None
    force: bool = False
    min_confidence: Annotated[float, Ge(0), Le(1)] = 0


def search(arguments: dict[str, Any]) -> dict[str, Any]:
    from tune.driving.search import open_search

    began, config, space = time.monotonic(), arguments.pop("config"), arguments["space"]
    arguments["settings"] = (read_recipe(config).recipe if config else {}) | flatten(arguments["settings"] or {})
    arguments["space"] = read_mapping(Path(space)) if isinstance(space, str) else space
    with open_search(_checked(SearchRequest, arguments)) as opened:
        announce(opened.dataset)
        summary = opened.run(trial_progress)
    if summary.get("detached"):
        return summary
    rows = [
        {"number": each.number, "score": each.score, "state": each.state, "phase": each.phase, "parent": each.parent}
        | {name: each.chosen.get(name) for name in opened.plan.space}
        for each in opened.records()
    ]
    return summary | {"seconds": time.monotonic() - began, "rows": rows}


def compare(arguments: dict[str, Any]) -> dict[str, Any]:
    from tune.comparison.planning import ComparisonRequest, plan_grids
    from tune.comparison.results import conclude_comparison

    request = _checked(ComparisonRequest, arguments | {"settings": flatten(arguments["settings"] or {})})
    with request.folder.opened(plan_grids(request), request.settings, may_grow=True) as opened:
        return conclude_comparison(opened, opened.run(trial_progress, announce))


def promote(arguments: dict[str, Any]) -> dict[str, Any]:
    asked = _checked(_Promotion, arguments)
    place, version = DataPlace.of(asked.dataset, asked.fold, asked.options), str(asked.version or "")
    client, confidence = open_store(create=False), asked.min_confidence
    return asdict(
        registry.promote(client, place.name, version, force=asked.force, min_confidence=confidence, place=place)
    )


def rollback(arguments: dict[str, Any]) -> dict[str, Any]:
    asked = _checked(_Promotion, arguments)
    return asdict(registry.rollback(open_store(create=False), DataPlace.of(asked.dataset, asked.fold).name))


def _checked(kind: type[T], arguments: dict[str, Any]) -> T:
    """Durations may be given as text, as flags have them."""
    running = arguments.get("running", {})
    for group, name in ((arguments, "time_budget"), (running, "worker_wait")):
        if isinstance(group.get(name), str):
            group[name] = seconds_in(group[name])
    if isinstance(running.get("storage"), str):
        running["storage"] = set_keys_aside(running["storage"])
    try:
        return TypeAdapter(kind).validate_python(arguments)
    except ValidationError as error:
        first = error.errors()[0]
        argument = next(part for part in first["loc"] if part != "running")
        raise InputError(f"{argument} cannot be {first['input']!r}: {first['msg']}.") from None


def _stop_with_the_caller(pipe: int) -> None:
    os.read(pipe, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _answer() -> None:
    call = json.loads(sys.stdin.readline())
    threading.Thread(target=_stop_with_the_caller, args=(sys.stdin.fileno(),), daemon=True).start()
    # Plugins are found where the caller would find them. These come last, so that they hide nothing of kagan's.
    sys.path += [place for place in call["path"] if place not in sys.path]
    work = {each.__name__: each for each in (search, compare, promote, rollback)}[call["function"]]
    emit(result=work(call["arguments"]))


if __name__ == "__main__":
    run_and_exit(_answer, EventHandler())
