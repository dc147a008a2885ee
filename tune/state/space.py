"""Search spaces, in the plain form that `--space` files and saved searches use.

A setting maps to a list of choices, or to `{low, high, log}`. In a file, `default` stands for its own range.
`method` may be among them, and each other setting then applies to the methods that have it.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from kagan.data.dataset import Task
from kagan.errors import InputError, unknown_name
from kagan.methods.base import Method
from kagan.settings import Choice, Range, Settings

Space = dict[str, list[Any] | dict[str, Any]]
METHOD = "method"


def plain(bounds: Choice | Range) -> list[Any] | dict[str, Any]:
    return list(bounds.values) if isinstance(bounds, Choice) else asdict(bounds)


def default_space(
    method: type[Method[Any, Any]], settings: Settings, fixed: Collection[str], task: Task | None = None
) -> Space:
    """The method's own space, less the settings that the user has `fixed`."""
    space: Space = {
        name: plain(bounds) for name, bounds in method.search_space(settings, task).items() if name not in fixed
    }
    if not space:
        raise InputError("Every searched setting is fixed, so there is nothing to search. Use `kagan train`.")
    return space


def refuse_unknown(
    methods: Sequence[type[Method[Any, Any]]], settings: Collection[str], preset: str | None = None
) -> None:
    """Raise `InputError` for a setting or a preset that none of the `methods` has."""
    known = {name for method in methods for name in method.defaults.flat()}
    for name in sorted(set(settings) - known):
        raise unknown_name("setting", name, known)
    if preset and preset not in (presets := {name for method in methods for name in method.presets}):
        raise unknown_name("preset", preset, presets)


def methods_in(written: Mapping[str, Any] | None) -> list[str]:
    """The methods that a space chooses among, if it does."""
    if written is None or METHOD not in written:
        return []
    names = written[METHOD]
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise InputError(f"In the search space, {METHOD} must be a list of methods' names.")
    return list(dict.fromkeys(names))


def parse_space(written: Mapping[str, Any], *methods: Settings) -> Space:
    """A checked space for the `methods`' settings, with each choice and bound converted as its setting converts it."""

    def accepted(name: str, value: Any) -> Any:
        converted = [settings.updated({name: value}).flat()[name] for settings in methods if name in settings.flat()]
        return converted[0]

    space: Space = {METHOD: names} if (names := methods_in(written)) else {}
    known = {name for settings in methods for name in settings.flat()}
    ranges = {name: bounds for settings in reversed(methods) for name, bounds in settings.ranges().items()}
    for name, bounds in _entries({name: value for name, value in written.items() if name != METHOD}):
        if name not in known:
            raise unknown_name("setting in the search space", name, known)
        if bounds == "default" and name in ranges:
            bounds = plain(ranges[name])
        if isinstance(bounds, list | tuple) and bounds:
            space[name] = list(dict.fromkeys(accepted(name, value) for value in bounds))
            continue
        if not isinstance(bounds, dict) or bounds.keys() - {"log"} != {"low", "high"}:
            raise InputError(
                f"In the search space, {name} must be a list of choices or {{low: …, high: …, log: true}}."
            )
        low, high, log = (accepted(name, bounds["low"]), accepted(name, bounds["high"]), bounds.get("log", False))
        if isinstance(low, bool | str) or not isinstance(log, bool) or low > high or (log and low <= 0):
            raise InputError(f"In the search space, {name} needs numbers with low ≤ high, and low > 0 if log is true.")
        space[name] = {"low": low, "high": high, "log": log}
    if not space:
        raise InputError("The search space is empty.")
    return space


def contains(bounds: list[Any] | dict[str, Any], value: Any) -> bool:
    return value in bounds if isinstance(bounds, list) else bounds["low"] <= value <= bounds["high"]


def part_within(space: Space, point: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the point's values that the space could have drawn."""
    return {name: point[name] for name in point if name in space and contains(space[name], point[name])}


def choices(bounds: list[Any] | dict[str, Any]) -> Sequence[Any] | None:
    """All of a setting's values, or None if they have no end."""
    if isinstance(bounds, list):
        return bounds
    if isinstance(bounds["low"], int):
        return range(bounds["low"], bounds["high"] + 1)
    return [bounds["low"]] if bounds["low"] == bounds["high"] else None


def size(space: Space) -> float:
    """How many points it has."""
    return math.prod(math.inf if (values := choices(bounds)) is None else len(values) for bounds in space.values())


def largest(space: Space) -> dict[str, Any]:
    """Each searched setting at its upper end."""
    return {name: max(bounds) if isinstance(bounds, list) else bounds["high"] for name, bounds in space.items()}


def _entries(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict) and value and not value.keys() & {"low", "high"}:
            yield from _entries(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
