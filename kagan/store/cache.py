"""Costly stages are computed once and shared, under a hash of everything that decides their result."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from filelock import FileLock

from kagan.errors import DamagedFileError
from kagan.runtime.arrays import Arrays
from kagan.runtime.folders import cache_folder
from kagan.runtime.stamps import source_stamp
from kagan.store.cache_folder import note_use
from kagan.store.digest import digest
from kagan.store.formats import ArrayFormat

_FORMAT = ArrayFormat("cached stage", 1, mapped_from=1 << 26)
_log = logging.getLogger(__name__)


def stage_key(kind: str, file: str, *inputs: object) -> str:
    """The cache key of a stage that the module `file` computes from `inputs`.

    It covers the source of that module and of all that it imports, so a changed constant never meets a stale result.
    """
    return f"{kind}-{digest(source_stamp(file), *inputs)}"


class Job(NamedTuple):
    """A stage that may not have been computed yet: the arguments of `Cache.fetch`."""

    key: str
    compute: Callable[[], Arrays]


class Cache(Protocol):
    """Where stages are kept. `fetch` may be called from several threads, and from inside `compute`."""

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """The arrays stored under `key`, computed first if nobody has. Callers must not change them."""

    def load(self, key: str) -> Arrays | None:
        """The arrays stored under `key`, if this machine has them."""


class NoCache:
    """For work that is never done twice, such as that on one request's records."""

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        return compute()

    def load(self, key: str) -> Arrays | None:
        return None


class DiskCache:
    """A folder that any number of processes can share. A damaged entry is computed again.

    Large arrays are mapped from their files, so processes share them and the system can take their memory back.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or cache_folder() / "stages"

    def fetch(self, key: str, compute: Callable[[], Arrays], *, wait: bool = True) -> Arrays:
        """Unless it may `wait`, it raises `filelock.Timeout` while another process is computing the entry."""
        self.folder.mkdir(parents=True, exist_ok=True)
        # The system releases the lock of a killed process, so a waiter then takes over the work.
        with FileLock(self.folder / f"{key}.lock", timeout=-1 if wait else 0):
            arrays = self.load(key)
            if arrays is None:
                self.store(key, arrays := compute())
                if any(array.nbytes >= _FORMAT.mapped_from for array in arrays.values()):
                    return self.load(key) or arrays
            return arrays

    def path(self, key: str) -> Path:
        """Where the entry is or will be. It is not trimmed away while this process lives."""
        note_use(path := self.folder / f"{key}.npz", self.folder.parent)
        return path

    def load(self, key: str) -> Arrays | None:
        """The entry, or None if it is missing or damaged."""
        path = self.path(key)
        try:
            return _FORMAT.read(path)[0] if path.exists() else None
        except DamagedFileError:
            _log.warning("The cached file %s is damaged; rebuilding it.", path)
            return None

    def store(self, key: str, arrays: Arrays) -> None:
        _FORMAT.write(self.folder / f"{key}.npz", arrays)


class ThriftyCache(DiskCache):
    """It keeps only the stages that do not depend on the known pairs, for when those change all the time."""

    def store(self, key: str, arrays: Arrays) -> None:
        if not key.startswith(("voting-", "values-", "together-", "joined-", "candidates-", "pilot-", "pairs-")):
            super().store(key, arrays)
