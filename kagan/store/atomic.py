"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OPEN_FILES = Path("/proc/self/fd")


@contextmanager
def atomic_path(path: Path, *, needs_name: bool = False) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds, and is removed if not.

    Where Linux allows, the scratch file has no name until it is whole, so that a killed process leaves nothing behind.
    A writer that keeps other files beside it, as SQLite does, `needs_name`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    named, unnamed = path.with_name(f".{uuid.uuid4().hex[:12]}.partial"), None if needs_name else _unnamed(path.parent)
    try:
        yield (scratch := named if unnamed is None else _OPEN_FILES / str(unnamed))
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if unnamed is not None:
            # The path is absolute, so the descriptor only makes Python call linkat, which can follow the link.
            os.link(scratch, named, src_dir_fd=unnamed)
        named.replace(path)
    finally:
        named.unlink(missing_ok=True)
        if unnamed is not None:
            os.close(unnamed)


def _unnamed(folder: Path) -> int | None:
    with suppress(AttributeError, OSError):
        return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666) if _OPEN_FILES.is_dir() else None
    return None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
