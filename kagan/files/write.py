"""Tables of matches, in the format that the file's extension names."""

import csv
import io
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from kagan.errors import InputError
from kagan.files.delimited import is_quoted
from kagan.files.rdf import EQUIVALENT_PROPERTY, SAME_AS, to_iri
from kagan.storage import atomic_path, write_text

_FORMATS = (".tsv", ".csv", ".parquet", ".nt")
# A label that already starts with apostrophes and a trigger gets one more, so that the guard can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def check_destination(path: Path) -> None:
    """Refuse now what could not be written after a long run."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell the format of {path}: end its name with {', '.join(_FORMATS)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if not next(folder for folder in path.absolute().parents if folder.exists()).is_dir():
        raise InputError(f"Cannot write {path}: part of that path is a file.")


def write_matches(matches: pa.Table, path: str | PathLike[str], *, relations: bool = False) -> None:
    """Write a table from `Model.match` atomically, as `.tsv`, `.csv`, `.parquet` or `.nt`.

    `.nt` states each source's best match as `owl:sameAs`, or as `owl:equivalentProperty` for `relations`.
    """
    path = Path(path)
    check_destination(path)
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        with atomic_path(path) as scratch:
            pq.write_table(matches, scratch)
        return
    columns = ("source", "target", "score", "rank")
    rows = list(zip(*(matches[name].to_pylist() for name in columns), strict=True))
    if suffix == ".nt":
        verb = EQUIVALENT_PROPERTY if relations else SAME_AS
        write_text(path, "".join(f"<{to_iri(a)}> <{verb}> <{to_iri(b)}> .\n" for a, b, _, rank in rows if rank == 1))
        return
    guard = as_spreadsheet_text if suffix == ".csv" else str
    cells = [columns, *((guard(a), guard(b), f"{score:.6f}", str(rank)) for a, b, score, rank in rows)]
    write_text(path, csv_text(cells) if suffix == ".csv" else _tsv_text(cells))


def as_spreadsheet_text(label: str) -> str:
    """An apostrophe stops a spreadsheet from running a label as a formula."""
    return f"'{label}" if _FORMULA.match(label) else label


def without_spreadsheet_guard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(rows: Sequence[Sequence[str]], delimiter: str = ",", *, quote_all: bool = False) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
    return text.getvalue()


def _tsv_text(rows: Sequence[Sequence[str]]) -> str:
    """Plain text, unless a label has a tab or line break or would pass for a quoted one; then all are quoted."""
    plain = "".join("\t".join(row) + "\n" for row in rows)
    is_exact = sum(map(plain.count, "\t\r\n")) == sum(map(len, rows)) and not is_quoted(plain, "\t")
    return plain if is_exact else csv_text(rows, "\t", quote_all=True)
