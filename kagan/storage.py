"""Atomic writes, and the versioned, pickle-free file that holds models, checkpoints and cached stages."""

import json
import math
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kagan.archive import read_archive, write_archive
from kagan.arrays import Arrays
from kagan.errors import DamagedFileError, InputError

_HEADER = "__header__"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path` that replaces it if the block succeeds, and is removed if not."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@dataclass(frozen=True)
class ArrayFormat:
    """A kind of file: a NumPy `.npz` archive with a JSON header that names the kind and its version.

    Arrays of `mapped_from` bytes stay in the file. That suits only files that no one writes over in place.
    """

    kind: str
    version: int
    mapped_from: float = math.inf

    def write(self, path: Path, arrays: Arrays, facts: dict[str, Any] | None = None) -> None:
        """Write `arrays` and the JSON-able `facts` atomically."""
        header = json.dumps({"kind": self.kind, "version": self.version, "facts": facts or {}})
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            write_archive(file, {**arrays, _HEADER: np.frombuffer(header.encode(), np.uint8)})

    def read(self, path: Path) -> tuple[Arrays, dict[str, Any]]:
        """The arrays and facts. The archive's checksums turn any damage into a `DamagedFileError`."""
        try:
            with path.open("rb") as file:
                arrays = read_archive(file, self.mapped_from)
            header = json.loads(arrays.pop(_HEADER).tobytes())
        except FileNotFoundError:
            raise InputError(f"There is no {self.kind} at {path}.") from None
        except (PermissionError, NotADirectoryError, IsADirectoryError) as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, OSError) as error:
            raise DamagedFileError(f"{path} is damaged or is not a {self.kind}: {error}") from error
        if header["kind"] != self.kind:
            raise InputError(f"{path} holds a {header['kind']}, not a {self.kind}.")
        if header["version"] > self.version:
            raise InputError(
                f"{path} has {self.kind} format {header['version']}, and this kagan reads up to "
                f"{self.version}. Upgrade kagan-align."
            )
        return arrays, header["facts"]
