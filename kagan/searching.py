"""Searching, comparing and promoting from Python. The arguments are the flags of the commands with the same names."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypedDict, Unpack

import pyarrow as pa

from kagan.data.user_files import Options, options_by_role
from kagan.model import Model
from kagan.runtime.errands import plain, run_errand

Place = str | PathLike[str]


class Running(TypedDict, total=False):
    """Where trials are run and their state is kept. `worker_wait` is in seconds, or text such as "10m"."""

    name: str
    resume: bool
    storage: Place
    cluster: Place
    cpus_per_trial: int
    gpus_per_trial: float
    max_concurrent: int
    worker_wait: float | str


class Summary(dict[str, Any]):
    """What the command prints with `--json`. Its keys are attributes too, as are those of the objects in it."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name!r} here, but: {', '.join(self)}.")
        return self[name]


class SearchResult(Summary):
    """A search's summary, with the `model` that it shipped, and its `trials` as a table in the order of their numbers.

    The table has `number`, `score`, `state`, `phase`, `parent` and each searched setting. A search that was only
    submitted, with `detach`, has neither.
    """

    trials: pa.Table
    model: Model


def search(
    dataset: Place,
    *,
    trials: int | None = None,
    time_budget: float | str | None = None,
    metric: str | None = None,
    folds: int | None = None,
    space: Mapping[str, Any] | Place | None = None,
    sampler: str | None = None,
    pruner: str | None = None,
    from_: Place | None = None,
    method: str | type | None = None,
    preset: str | None = None,
    config: Place | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    labels: int | None = None,
    fold: int = 1,
    evidence: str | None = None,
    options: Options = None,
    promote: bool = False,
    register: bool = True,
    address: str | None = None,
    detach: bool = False,
    **running: Unpack[Running],
) -> SearchResult:
    """Search for the best settings on Ray, and register the winner in MLflow.

    It runs in a process of its own, so the caller's signals, environment and Ray stay as they are. Progress goes to
    the logger `kagan`. After a `KeyboardInterrupt`, call it again with `resume=True`.
    """
    found = SearchResult(_call("search", locals()))
    if rows := found.pop("rows", None):
        found.trials, found.model = pa.Table.from_pylist(rows), Model.load(found["model_folder"])
    return found


def compare(
    *entries: Place | type | Sequence[Place | type],
    dataset: Place | Sequence[Place],
    folds: int | None = None,
    seeds: int | None = None,
    metric: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    labels: int | None = None,
    fold: int = 1,
    evidence: str | None = None,
    options: Options = None,
    **running: Unpack[Running],
) -> Summary:
    """Compare methods, files of settings or models on held-out folds of the known pairs of one dataset or several.

    The result's `differences` has, for each entry after the first, its `gain` over that, between `low` and `high`.
    """
    arguments = {name: value for name, value in locals().items() if name != "dataset"}
    lists = {"entries": [each for entry in entries for each in _listed(entry)], "datasets": _listed(dataset)}
    return _call("compare", arguments | lists)


def promote(
    dataset: Place,
    *,
    version: int | str | None = None,
    force: bool = False,
    min_confidence: float = 0,
    fold: int = 1,
    options: Options = None,
) -> Summary:
    """Make `version`, or else the best comparable one, the champion if it is better.

    The result has `changed`, the `champion` afterwards, the `reason` and the `gain`.
    """
    return _call("promote", locals())


def rollback(dataset: Place, *, fold: int = 1) -> Summary:
    """Undo the last promotion. The result is as for `promote`."""
    return _call("rollback", locals())


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | PathLike | type) else list(given)


def _call(function: str, given: dict[str, Any]) -> Summary:
    arguments, running = dict(given), given.get("running", {})
    for name in running.keys() - Running.__annotations__:
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    if arguments.get("options") is not None:
        arguments["options"] = options_by_role(arguments["options"])
    if "running" in arguments:
        stated = {name: value for name, value in (given | running).items() if name != "running" and value is not None}
        shown = (f"{name}={json.loads(json.dumps(value, default=plain))!r}" for name, value in stated.items())
        arguments["running"] = running | {"command": f"kagan.{function}({', '.join(shown)})"}
    if "from_" in arguments:
        arguments["warm_start"] = arguments.pop("from_")
    return json.loads(json.dumps(run_errand(function, arguments)), object_hook=Summary)
