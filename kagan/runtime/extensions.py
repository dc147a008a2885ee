"""Finding a class of another package, by an entry point's name or as `package.module:Class`."""

import re
import sys
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from kagan.errors import InputError, unknown_name

_REFERENCE = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")
_loaded: dict[tuple[str, str], tuple[EntryPoint, type]] = {}


@dataclass(frozen=True)
class ExtensionPoint:
    """A `kind` of thing that other packages may add under the entry points of `group`, but not by a `built_in` name."""

    kind: str
    group: str
    built_in: Collection[str]

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.built_in, *sorted(entry_points(group=self.group).names)]))

    def load(self, name: str, base: type) -> Any:
        """The subclass of `base` that is called `name`. Raises `InputError` if there is none that could be used."""
        if (self.group, name) not in _loaded:
            entry = self._entry(name)
            try:
                found = _imported(entry)
            except Exception as error:  # Another package's code may raise anything.
                raise InputError(f"Cannot load the {self.kind} {name}: {type(error).__name__}: {error}") from error
            if not (isinstance(found, type) and issubclass(found, base)):
                raise InputError(f"The {self.kind} {name} is not a subclass of kagan.plugins.{base.__name__}.")
            if lacking := sorted(getattr(found, "__abstractmethods__", ())):
                raise InputError(f"The {self.kind} {name} lacks {', '.join(lacking)}.")
            _loaded[self.group, name] = entry, found
        return _loaded[self.group, name][1]

    def _entry(self, name: str) -> EntryPoint:
        if _REFERENCE.fullmatch(name):
            return EntryPoint(name, name, self.group)
        entries = {entry.value: entry for entry in entry_points(group=self.group, name=name)}
        if len(entries) > 1:
            raise InputError(f"Several packages have a {self.kind} {name}. Give one of: {', '.join(sorted(entries))}.")
        if not entries:
            remedy = "If it comes from another package, install that, or give package.module:Class."
            raise InputError(f"{unknown_name(self.kind, name, self.names())} {remedy}")
        return next(iter(entries.values()))


def loaded_entries() -> list[EntryPoint]:
    """What this process has loaded from other packages."""
    return [entry for entry, _ in _loaded.values()]


def package_source(module: str) -> Path:
    """The folder of the top package of an imported module, or its file if it is in no package.

    A namespace package is shared, so the first regular package under it counts as the top.
    """
    parts = module.split(".")
    tops = (sys.modules[".".join(parts[:count])] for count in range(1, len(parts) + 1))
    file = Path(next(top.__file__ for top in tops if getattr(top, "__file__", None)) or "")
    return file.parent if file.stem == "__init__" else file


def _imported(entry: EntryPoint) -> Any:
    """The current folder is searched too, but last, so that it can hide nothing that is installed."""
    sys.path.append(here := str(Path.cwd()))
    try:
        return entry.load()
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(here)]
