"""The folder or S3 prefix that every node can reach: trials' checkpoints, their stages, and a copy of the study.

A stage is stored once for the whole search, as `stages/HASH.npz`. Each trial that uses it leaves an empty file
`stages/HASH.NUMBER.use` before it looks for the stage, and a stage is dropped only when no such file is left.
"""

import logging
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

from pyarrow import ArrowException, fs

from kagan.errors import DamagedFileError, InputError
from kagan.methods.checkpoint import Checkpoint
from kagan.methods.run import Run
from kagan.runtime.arrays import Arrays
from kagan.store.atomic import atomic_path
from kagan.store.formats import ArrayFormat
from tracking.masking import masked
from tune.state.storage_keys import with_keys

_KEPT_PER_TRIAL = 2
_STAGE_FORMAT = ArrayFormat("stage of a checkpoint", 1)
_COPIED_AT_ONCE = 1 << 24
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
                shutil.copyfile(file, scratch)
        else:
            with self._fs.open_output_stream(f"{self._root}/{name}") as stream, file.open("rb") as content:
                shutil.copyfileobj(content, stream)

    def get(self, name: str, file: Path) -> None:
        with (
            self._fs.open_input_stream(f"{self._root}/{name}") as stream,
            atomic_path(file) as scratch,
            scratch.open("wb") as copy,
        ):
            shutil.copyfileobj(stream, copy, _COPIED_AT_ONCE)

    def has(self, name: str) -> bool:
        return self._fs.get_file_info(f"{self._root}/{name}").is_file

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._fs.delete_file(f"{self._root}/{name}")

    def leave_marker(self) -> str:
        """Prove that the storage takes writes, with a file that other nodes can look for."""
        self._touch(name := f"marker-{uuid.uuid4().hex}")
        return name

    def save(self, number: int, run: Run) -> None:
        """Store the trial's checkpoint, after any of its stages that the search does not have yet."""
        stages = run.method.context.stages
        with tempfile.TemporaryDirectory() as scratch:
            file, checkpoint = Path(scratch, "file"), run.checkpoint()
            for _, content in stages.names.values():
                if not self.has(use := f"stages/{content}.{number}.use"):
                    self._touch(use)
                if not self.has(f"stages/{content}.npz") and (arrays := stages.find(content)) is not None:
                    _STAGE_FORMAT.write(file, arrays)
                    self.put(file, f"stages/{content}.npz")
            checkpoint.write(file)
            self.put(file, f"checkpoints/{number}/{run.steps:06d}.npz")
        self.remove(f"checkpoints/{number}/{run.steps - _KEPT_PER_TRIAL:06d}.npz")

    def restore(self, number: int, run: Run) -> str | None:
        """Bring `run` to the trial's newest sound checkpoint, if it has any. Returns any warning of `Run.restore`."""
        with tempfile.TemporaryDirectory() as scratch:
            for name in (names := self._checkpoints(number)):
                self.get(name, Path(scratch, "checkpoint"))
                try:
                    warning = run.restore(Path(scratch, "checkpoint"), self._stage)
                except DamagedFileError:
                    _log.warning("The checkpoint %s/%s is damaged; going back to the one before.", self._root, name)
                    continue
                if warning:
                    # The steps were taken again and may be fewer, so no old checkpoint may be left to look newer.
                    self.save(number, run)
                    for outdated in set(names) - {f"checkpoints/{number}/{run.steps:06d}.npz"}:
                        self.remove(outdated)
                return warning
        return None

    def copy_newest(self, number: int, file: Path) -> None:
        """Write the trial's newest checkpoint with its stages in it, so that the one file is enough anywhere."""
        with tempfile.TemporaryDirectory() as scratch:
            for name in self._checkpoints(number):
                self.get(name, Path(scratch, "checkpoint"))
                with suppress(DamagedFileError):
                    Checkpoint.read(Path(scratch, "checkpoint")).carrying(self._stage).write(file)
                    return

    def keep_only(self, numbers: set[int]) -> None:
        """Drop the checkpoints of all other trials, and the stages that only they have used."""
        for entry in self._list("checkpoints"):
            if entry.base_name.isdecimal() and int(entry.base_name) not in numbers:
                with suppress(FileNotFoundError):
                    self._fs.delete_dir(entry.path)
        names = [entry.base_name for entry in self._list("stages") if entry.extension in ("use", "npz")]
        uses = {name for name in names if name.endswith(".use") and int(name.split(".")[1]) in numbers}
        for name in set(names) - uses - {f"{use.partition('.')[0]}.npz" for use in uses}:
            self.remove(f"stages/{name}")

    def _stage(self, content: str) -> Arrays | None:
        """The stage with this hash. A damaged one is removed, so that a trial that still has it stores it again."""
        with tempfile.TemporaryDirectory() as scratch:
            try:
                self.get(name := f"stages/{content}.npz", Path(scratch, "stage"))
                return _STAGE_FORMAT.read(Path(scratch, "stage"))[0]
            except (FileNotFoundError, DamagedFileError):
                self.remove(name)
                return None

    def _touch(self, name: str) -> None:
        with tempfile.NamedTemporaryFile() as empty:
            self.put(Path(empty.name), name)

    def _checkpoints(self, number: int) -> list[str]:
        """Newest first."""
        names = [entry.base_name for entry in self._list(f"checkpoints/{number}") if entry.extension == "npz"]
        return [f"checkpoints/{number}/{name}" for name in sorted(names, reverse=True)]

    def _list(self, folder: str) -> list[fs.FileInfo]:
        return self._fs.get_file_info(fs.FileSelector(f"{self._root}/{folder}", allow_not_found=True))
