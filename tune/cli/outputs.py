"""Writing matches for a command, and saying what the file's format left out."""

import logging
from argparse import Namespace
from pathlib import Path

import pyarrow as pa

from kagan.errors import InputError
from kagan.files.write import LEAST_ASSERTED, check_destination, rows_written, write_matches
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
    write_matches(suspects, path)
    say(f"Wrote {len(suspects):,} known pairs that look wrong to {path}.")
    return str(path)


def check_outputs(flags: Namespace, outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse now what could not be written after a long run."""
    for index, path in enumerate(outputs):
        check_destination(path)
        if path.resolve() in {other.resolve() for other in inputs + outputs[:index]}:
            raise InputError(f"Writing {path} would overwrite another file of this command. Choose another name.")
    if flags.save_model:
        check_folder(flags.save_model)
    if flags.update and not flags.model:
        raise InputError("--update needs the --model to start from.")
