"""Writing matches for a command, and saying what the file's format left out."""

import logging
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from kagan.errors import InputError
from kagan.files.overwriting import has_rows, holds_answers
from kagan.files.write import LEAST_ASSERTED, beside, check_destination, rows_written, write_matches
from kagan.model import Model
from tune.cli.console import say
from tune.cli.inputs import check_folder

_log = logging.getLogger(__name__)


def write_best(matches: pa.Table, path: Path, min_score: float | None) -> tuple[int, list[str]]:
    """How many rows were written, and a note if any were too unlikely to be asserted."""
    written = write_matches(matches, path, min_score=min_score)
    if not (left_out := len(rows_written(matches, path, 0)) - written):
        return written, []
    note = f"{path}: {left_out:,} matches score under {LEAST_ASSERTED} and are left out. --min-score moves that bar."
    _log.warning("%s", note)
    return written, [note]


def write_suspects(model: Model, path: Path, inputs: list[Path]) -> str | None:
    """A list from an earlier run is emptied when there are none."""
    suspects = model.suspects()
    if not (len(suspects) or path.exists()) or path.resolve() in {other.resolve() for other in inputs}:
        return None
    if holds_answers(path):
        _log.warning("%s has answers in it, so it is left as it is. Rename it to get a new list of suspects.", path)
        return None
    write_matches(suspects, path)
    say(f"Wrote {len(suspects):,} known pairs that look wrong to {path}.")
    return str(path)


@contextmanager
def saving(model: Model, flags: Namespace) -> Iterator[None]:
    """Save the model, if it is asked for, before the block that writes what comes of it.

    One that replaces its `--model` is saved after it instead: until the changes are listed, the old one is needed.
    """
    if flags.save_model and not _is_in_place(flags):
        model.save(flags.save_model)
    yield
    if _is_in_place(flags):
        model.save(flags.save_model)


def write_changes(changes: pa.Table, path: Path, flags: Namespace) -> None:
    """An update in place that is run again finds no changes, so the list of the first run is kept beside the new."""
    if _is_in_place(flags) and not len(changes) and path.is_file() and has_rows(path):
        path.replace(kept := beside(path, "earlier"))
        say(f"The changes of the update before are now in {kept}.")
    write_matches(changes, path)


def _is_in_place(flags: Namespace) -> bool:
    return bool(flags.save_model and flags.model) and Path(flags.model).resolve() == flags.save_model.resolve()


def check_output(path: Path, others: Iterable[Path]) -> None:
    """Refuse now what could not be written after a long run. `others` are the command's other files."""
    check_destination(path)
    if path.resolve() in {other.resolve() for other in others}:
        raise InputError(f"Writing {path} would overwrite another file of this command. Choose another name.")
    if holds_answers(path):
        raise InputError(f"{path} has answers in it, which would be lost. Choose another name, or remove the file.")


def check_outputs(flags: Namespace, outputs: list[Path], inputs: list[Path]) -> None:
    for index, path in enumerate(outputs):
        check_output(path, inputs + outputs[:index])
    if flags.save_model:
        check_folder(flags.save_model)
    if flags.update and not flags.model:
        raise InputError("--update needs the --model to start from.")
