"""Writing matches for a command, and saying what the file's format left out."""

import logging
from pathlib import Path

import pyarrow as pa

from kagan.files.write import LEAST_ASSERTED, rows_written, write_matches

_log = logging.getLogger(__name__)


def write_best(matches: pa.Table, path: Path, min_score: float | None) -> tuple[int, list[str]]:
    """How many rows were written, and a note if any were too unlikely to be asserted."""
    written = write_matches(matches, path, min_score=min_score)
    if not (left_out := len(rows_written(matches, path, 0)) - written):
        return written, []
    note = f"{path}: {left_out:,} matches score under {LEAST_ASSERTED} and are left out. --min-score moves that bar."
    _log.warning("%s", note)
    return written, [note]
