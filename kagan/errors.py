"""The errors that callers are meant to catch."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, name or setting cannot be used. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was fine but the work failed, for example because training diverged."""


class DamagedFileError(InputError):
    """A stored file is truncated or corrupt."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a mistyped name that suggests the nearest known one, or lists them all."""
    names = sorted(known)
    nearest = [full for full in names if full.endswith(f".{name}")] or difflib.get_close_matches(name, names, 1)
    hint = f"Did you mean {' or '.join(nearest)}?" if nearest else f"Choose from: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {kind} {name!r}. {hint}")
