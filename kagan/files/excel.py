"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from kagan.errors import InputError
from kagan.files.sheets import Record, Sheet, batches_of
from kagan.files.skipped import Skipped
from kagan.files.unpacking import Content
from kagan.store.atomic import atomic_path

MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
# Rows are padded up to their last cell, which may be thousands of columns out.
_MOST_CELLS = 50_000_000
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_UNFIT = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def sheet_of_workbook(content: Content, header: bool | None, *, strict: bool) -> Sheet:
    """The sheet with the most rows, as others tend to be notes. A formula is its last computed value."""
    import openpyxl

    origin = content.origin
    try:
        _refuse_entities(zipfile.ZipFile(content.file), origin)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content.file, read_only=True, data_only=True, keep_links=False)
            pages = ((page.title, list(_records(page, origin))) for page in book.worksheets)
            title, records = max(pages, key=lambda page: len(page[1]), default=("", []))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to cause.
        raise InputError(f"{origin} is not a readable Excel workbook: {error}") from None
    notes = (
        [f"{origin} has {len(book.worksheets)} sheets; took {title!r}, the longest."]
        if len(book.worksheets) > 1
        else []
    )
    return Sheet(lambda: batches_of(records), Skipped(origin, strict=strict, unit="row"), header, notes=notes)


def write_workbook(path: Path, rows: Sequence[Sequence[str | float]]) -> None:
    """Every text is stored as a text, so none is ever run as a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    texts = (_escaped(value) for row in rows for value in row if isinstance(value, str))
    if len(rows) > MOST_ROWS or max(map(len, texts)) > _MOST_CHARACTERS:
        raise InputError(
            f"Cannot write {path}: a sheet holds {MOST_ROWS:,} rows and a cell {_MOST_CHARACTERS:,} characters. "
            "Use .csv."
        )
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("matches")
    page.freeze_panes = "A2"
    page.column_dimensions["A"].width = page.column_dimensions["B"].width = 50

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(page, _escaped(text))
        # The format keeps it a text if someone edits it.
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        page.append([text_cell(value) if isinstance(value, str) else value for value in row])
    with atomic_path(path) as scratch:
        book.save(scratch)


def _refuse_entities(archive: zipfile.ZipFile, origin: str) -> None:
    for member in archive.infolist():
        with archive.open(member) as part:
            tail = b""
            while chunk := part.read(io.DEFAULT_BUFFER_SIZE << 7):
                if b"<!ENTITY" in (tail := tail[-8:] + chunk.replace(b"\0", b"")):
                    raise InputError(f"{origin} declares XML entities, which no spreadsheet does.")


def _records(page: Any, origin: str) -> Iterator[Record]:
    page.reset_dimensions()  # Some programs state them wrongly.
    cells = 0
    rows: Iterable[tuple[Any, ...]] = page.iter_rows(values_only=True)
    for number, row in enumerate(rows, 1):
        if (cells := cells + len(row)) > _MOST_CELLS or number > MOST_ROWS:
            raise InputError(f"{origin} has too many cells, with the empty ones between them. Save it as CSV.")
        if row.count(None) < len(row):
            yield number, ["" if value is None else _text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, str):
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value).encode(errors="replace").decode()
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _escaped(text: str) -> str:
    return _UNFIT.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
