"""The cache's folder: who is using it, and trimming it.

A file's time of modification is its last use. A process that uses the cache holds a claim, dated when it began,
and nothing that has been used since the oldest live claim is trimmed.
"""

import math
import os
import time
import uuid
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

# Only what kagan wrote is listed, in case `KAGAN_CACHE` names a folder that holds other things too.
_CONTENTS = {
    "stages": (f"*-{'[0-9a-f]' * 24}.npz", ".*.partial", ".*.offer"),
    "datasets": ("*-v[0-9]*.parquet", ".*.partial"),
    "downloads": (f"*/*/{'[0-9a-f]' * 40}/**/*", "wk3l/*"),
    "kernels": ("**/*.nb[ic]",),
}
KINDS = tuple(_CONTENTS)
_CLAIMS = "claims"


def note_use(file: Path, root: Path) -> None:
    """Protect `file` for as long as this process lives. It need not exist yet, and the cache may be read-only."""
    with suppress(OSError):
        claim(root.absolute())
        os.utime(file)


@cache
def claim(root: Path) -> BaseFileLock:
    """The system frees it when the process ends, in whichever way."""
    _oldest_claim(root)
    lock = FileLock(root / _CLAIMS / f"{uuid.uuid4().hex}.lock", thread_local=False)
    lock.acquire()
    # A lock's own time changes whenever someone tries it.
    Path(lock.lock_file).with_suffix(".since").touch()
    return lock


def _oldest_claim(root: Path) -> float:
    """When the oldest live claim was made. Dead ones are cleared away."""
    oldest = math.inf
    for lock in (root / _CLAIMS).glob("*.lock"):
        with suppress(FileNotFoundError):
            if _is_locked(lock):
                oldest = min(oldest, lock.with_suffix(".since").stat().st_mtime)
            else:
                lock.with_suffix(".since").unlink()
                lock.unlink()
    return oldest


def _is_locked(file: Path) -> bool:
    try:
        with FileLock(file, timeout=0):
            return False
    except (Timeout, PermissionError):
        return True


@dataclass(frozen=True)
class Entry:
    kind: str
    path: Path
    size: int
    last_use: float
    is_in_use: bool


def entries(root: Path) -> list[Entry]:
    """Every cached file, the longest unused first."""
    found, since = [], _oldest_claim(root)
    for kind, patterns in _CONTENTS.items():
        for path in (path for pattern in patterns for path in (root / kind).glob(pattern) if path.is_file()):
            with suppress(FileNotFoundError):
                facts = path.stat()
                found.append(Entry(kind, path, facts.st_size, facts.st_mtime, facts.st_mtime >= since))
    return sorted(found, key=lambda entry: entry.last_use)


def trim(root: Path, max_bytes: float = math.inf, max_idle_seconds: float = math.inf) -> list[Entry]:
    """Remove the longest unused files until both limits hold or the rest is in use. Returns those removed."""
    listed, removed = entries(root), []
    total = sum(entry.size for entry in listed)
    for entry in listed:
        if entry.is_in_use or (total <= max_bytes and time.time() - entry.last_use <= max_idle_seconds):
            break
        if _remove(entry):
            total -= entry.size
            removed.append(entry)
    return removed


def _remove(entry: Entry) -> bool:
    """Unless someone has come to it since it was listed."""
    lock = entry.path.with_suffix(".lock")
    with suppress(Timeout, FileNotFoundError), FileLock(lock, timeout=0) if entry.kind == "stages" else nullcontext():
        if entry.path.stat().st_mtime == entry.last_use:
            entry.path.unlink()
            if entry.kind == "stages":
                lock.unlink()
            return True
    return False
