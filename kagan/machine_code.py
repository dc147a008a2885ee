"""Where compiled kernels are kept, and when they are out of date.

numba's own cache looks only at a kernel's file, though the code and constants of the files that it imports are
compiled in too. It also refuses to import a kernel that it cannot cache, and two processes can mix up its entries.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import caching

from kagan.cache_folder import cache_folder

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^(?:from|import) kagan\.([\w.]+)", re.MULTILINE)


def keep_on_disk(dispatcher: Any) -> None:
    """With no folder that takes writes, each process compiles for itself."""
    with suppress(RuntimeError, ValueError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func)


@cache
def source_stamp(file: Path) -> str:
    """A hash of `file` and of all the package's files that it imports, directly or not."""
    files, waiting = set(), {file}
    while waiting:
        files |= waiting
        waiting = {imported for each in waiting for imported in _read(each)[1]} - files
    return hashlib.sha256(b"".join(_read(each)[0] for each in sorted(files))).hexdigest()[:12]


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The file's own hash, and the files that it imports. A folder stands for all that are in it."""
    source = file.read_bytes()
    places = [_PACKAGE.joinpath(*name.decode().split(".")) for name in _IMPORT.findall(source)]
    imported = [each for place in places for each in (place.with_suffix(".py"), *place.glob("*.py")) if each.is_file()]
    return hashlib.sha256(source).digest(), imported


class _Stamped:
    """The stamp is part of the files' names, so code of other sources is never found."""

    _py_file: str
    _lineno: int

    def get_disambiguator(self) -> str:
        return f"{source_stamp(Path(self._py_file))}-{self._lineno}"


class _Chosen(_Stamped, caching.UserProvidedCacheLocator):
    """In `NUMBA_CACHE_DIR`."""


class _BesideSource(_Stamped, caching.InTreeCacheLocator):
    """In `__pycache__`."""


class _InOurCache(_Stamped, caching.InTreeCacheLocator):
    def get_cache_path(self) -> str:
        return str(cache_folder().absolute() / "kernels" / self.get_suitable_cache_subpath(self._py_file))


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = [_Chosen, _BesideSource, _InOurCache]


class _Cache(caching.FunctionCache):
    _impl_class = _Places

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._file = Path(function.__code__.co_filename)

    def save_overload(self, sig: Any, data: Any) -> None:
        folder, stamp = Path(self.cache_path), source_stamp(self._file)
        # A full disk costs only the time to compile again.
        with suppress(OSError), FileLock(folder / "kernels.lock"):
            super().save_overload(sig, data)
            for outdated in folder.glob(f"{self._file.stem}.*.nb[ic]"):
                if stamp not in outdated.name:
                    outdated.unlink()
