"""Where compiled kernels are kept, and when they are out of date.

numba's own cache looks only at a kernel's file, though the code and constants of the files that it imports are
compiled in too. It also refuses to import a kernel that it cannot cache, and two processes can mix up its entries.
Mending that takes classes that are private to numba, which is why pyproject.toml limits its version at both ends.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import caching

from kagan.runtime.folders import cache_folder
from kagan.runtime.stamps import source_stamp


def keep_on_disk(dispatcher: Any) -> None:
    """With no folder that takes writes, each process compiles for itself."""
    with suppress(RuntimeError, ValueError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func)


class _Stamped:
    """The stamp is part of the files' names, so code of other sources is never found."""

    _py_file: str
    _lineno: int

    def get_disambiguator(self) -> str:
        return f"{source_stamp(self._py_file)}-{self._lineno}"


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
        folder, stamp = Path(self.cache_path), source_stamp(str(self._file))
        # A full disk costs only the time to compile again.
        with suppress(OSError), FileLock(folder / "kernels.lock"):
            super().save_overload(sig, data)
            for outdated in folder.glob(f"{self._file.stem}.*.nb[ic]"):
                if stamp not in outdated.name:
                    outdated.unlink()
