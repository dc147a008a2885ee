"""The versioned, pickle-free file that holds models, checkpoints and cached stages."""

import json
import math
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kagan.errors import DamagedFileError, InputError
from kagan.runtime.arrays import Arrays
from kagan.store.archive import read_archive, write_archive
from kagan.store.atomic import atomic_path

_HEADER = "__header__"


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
