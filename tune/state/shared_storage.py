"""The folder or S3 prefix that every node can reach: trials' checkpoints, and a copy of the study."""

import logging
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyarrow import ArrowException, fs

from kagan.errors import DamagedFileError, InputError
from kagan.methods.base import Method
from kagan.storage import atomic_path
from tracking.masking import masked
from tune.state.storage_keys import with_keys

_KEPT_PER_TRIAL = 2
_log = logging.getLogger(__name__)


class SharedStorage:
    """One search's part of `location`, a path or a URI."""

    def __init__(self, location: str, prefix: str) -> None:
        try:
            self._fs, root = fs.FileSystem.from_uri(with_keys(location))
        except (ArrowException, OSError) as error:
            raise InputError(masked(f"Cannot use --storage {location}: {error}")) from None
        self._root = f"{root}/{prefix}"

    def put(self, file: Path, name: str) -> None:
        """Store a file whole or not at all; S3 does that by itself."""
        if isinstance(self._fs, fs.LocalFileSystem):
            with atomic_path(Path(self._root, name)) as scratch:
                scratch.write_bytes(file.read_bytes())
        else:
            with self._fs.open_output_stream(f"{self._root}/{name}") as stream:
                stream.write(file.read_bytes())

    def get(self, name: str, file: Path) -> None:
        with self._fs.open_input_stream(f"{self._root}/{name}") as stream, atomic_path(file) as scratch:
            scratch.write_bytes(stream.read())

    def has(self, name: str) -> bool:
        return self._fs.get_file_info(f"{self._root}/{name}").is_file

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._fs.delete_file(f"{self._root}/{name}")

    def leave_marker(self) -> str:
        """Prove that the storage takes writes, with a file that other nodes can look for."""
        name = f"marker-{uuid.uuid4().hex}"
        with tempfile.NamedTemporaryFile() as empty:
            self.put(Path(empty.name), name)
        return name

    def save(self, number: int, method: Method[Any]) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            method.save(Path(scratch, "checkpoint"))
            self.put(Path(scratch, "checkpoint"), f"checkpoints/{number}/{method.steps:06d}.npz")
        self.remove(f"checkpoints/{number}/{method.steps - _KEPT_PER_TRIAL:06d}.npz")

    def restore(self, number: int, method: Method[Any]) -> None:
        """Bring `method` to the trial's newest sound checkpoint, if it has any."""
        with tempfile.TemporaryDirectory() as scratch:
            for name in self._checkpoints(number):
                self.get(name, Path(scratch, "checkpoint"))
                try:
                    method.restore(Path(scratch, "checkpoint"))
                    return
                except DamagedFileError:
                    _log.warning("The checkpoint %s/%s is damaged; going back to the one before.", self._root, name)

    def copy_newest(self, number: int, file: Path) -> None:
        for name in self._checkpoints(number)[:1]:
            self.get(name, file)

    def keep_only(self, numbers: set[int]) -> None:
        """Drop the checkpoints of all other trials."""
        for entry in self._list("checkpoints"):
            if entry.base_name.isdecimal() and int(entry.base_name) not in numbers:
                with suppress(FileNotFoundError):
                    self._fs.delete_dir(entry.path)

    def _checkpoints(self, number: int) -> list[str]:
        """Newest first."""
        names = [entry.base_name for entry in self._list(f"checkpoints/{number}") if entry.extension == "npz"]
        return [f"checkpoints/{number}/{name}" for name in sorted(names, reverse=True)]

    def _list(self, folder: str) -> list[fs.FileInfo]:
        return self._fs.get_file_info(fs.FileSelector(f"{self._root}/{folder}", allow_not_found=True))
