"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kagan.errors import InputError
from kagan.files.options import ReadOptions, is_former
from kagan.files.sheets import Record, Sheet, batches_of
from kagan.files.skipped import Skipped
from kagan.files.unpacking import Content
from kagan.store.atomic import atomic_path

MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
# Rows are padded up to their last cell, which may be thousands of columns out.
_MOST_CELLS = 50_000_000
_CODE_PART = r'[0 ()-]|\\.|"[^"]*"'
_CODE_FORMAT = re.compile(f"(?:{_CODE_PART})+")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_UNFIT = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def sheet_of_workbook(content: Content, options: ReadOptions) -> Sheet:
    """The visible sheet with the most rows, as others tend to be notes. A formula is its last computed value."""
    origin = content.origin
    try:
        _refuse_entities(zipfile.ZipFile(content.file), origin)
        with warnings.catch_warnings(action="ignore"):
            pages = _pages(content, with_formulas=False)
            shown = [page for page in pages if page.sheet_state == "visible" or is_former(options)]
            read = (_Page.of(page, origin, is_plain=is_former(options)) for page in shown or pages)
            page = max(read, key=lambda each: len(each.records), default=_Page(""))
            notes = page.notes(content)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to cause.
        raise InputError(f"{origin} is not a readable Excel workbook: {error}") from None
    if len(pages) > 1:
        which = "the longest" if len(shown) == len(pages) else "the longest that is not hidden"
        notes.insert(0, f"{origin} has {len(pages)} sheets; took {page.title!r}, {which}.")
    skipped = Skipped(origin, strict=options.strict, unit="row")
    return Sheet(lambda: batches_of(page.records), skipped, options.header, notes=notes, n_pages=len(pages))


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

    try:
        for row in rows:
            page.append([text_cell(value) if isinstance(value, str) else value for value in row])
        book.save(packed := io.BytesIO())
    except Exception:
        _abandon(page)
        raise
    with atomic_path(path) as scratch:
        scratch.write_bytes(packed.getbuffer())


def _abandon(page: Any) -> None:
    """openpyxl streams a sheet to a temporary file. Left open, it would fail again on its way out, and say so."""
    for close in (lambda: page._rows.close(), lambda: page._writer.close(), lambda: page._writer.cleanup()):
        with suppress(Exception):
            close()


def _refuse_entities(archive: zipfile.ZipFile, origin: str) -> None:
    for member in archive.infolist():
        with archive.open(member) as part:
            tail = b""
            while chunk := part.read(io.DEFAULT_BUFFER_SIZE << 7):
                if b"<!ENTITY" in (tail := tail[-8:] + chunk.replace(b"\0", b"")):
                    raise InputError(f"{origin} declares XML entities, which no spreadsheet does.")


def _pages(content: Content, *, with_formulas: bool) -> list[Any]:
    import openpyxl

    book = openpyxl.load_workbook(content.file, read_only=True, data_only=not with_formulas, keep_links=False)
    for page in book.worksheets:
        page.reset_dimensions()  # Some programs state them wrongly.
    return book.worksheets


@dataclass
class _Page:
    """A sheet's rows as Excel shows them. `errors` are the cells with one, and `blanks` those that have no value."""

    title: str
    records: list[Record] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    blanks: set[tuple[int, int]] = field(default_factory=set)

    @classmethod
    def of(cls, sheet: Any, origin: str, *, is_plain: bool) -> "_Page":
        """If it `is_plain`, formats are ignored and an error is its text."""
        page, n_cells = cls(sheet.title), 0
        for number, row in enumerate(sheet.iter_rows(), 1):
            if (n_cells := n_cells + len(row)) > _MOST_CELLS or number > MOST_ROWS:
                raise InputError(f"{origin} has too many cells, with the empty ones between them. Save it as CSV.")
            if any(texts := [page._read(cell, is_plain=is_plain) for cell in row]):
                page.records.append((number, texts))
        return page

    def _read(self, cell: Any, *, is_plain: bool) -> str:
        if cell.value is None:
            if cell.data_type == "n" and hasattr(cell, "row"):
                self.blanks.add((cell.row, cell.column))
            return ""
        if cell.data_type == "e" and not is_plain:
            self.errors.append(cell.coordinate)
            return ""
        text = _text(cell.value)
        return _padded(text, cell.number_format) if cell.data_type == "n" and not is_plain else text

    def notes(self, content: Content) -> list[str]:
        notes = []
        if self.errors:
            notes.append(f"{len(self.errors)} cells hold errors, and are read as empty. The first is {self.errors[0]}.")
        if self.blanks:
            sheet = next(each for each in _pages(content, with_formulas=True) if each.title == self.title)
            formulas = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
            if unknown := [cell.coordinate for cell in formulas if (cell.row, cell.column) in self.blanks]:
                notes.append(
                    f"{len(unknown)} formulas have no stored value, and are read as empty. The first is {unknown[0]}. "
                    "Open and save the file in a spreadsheet program, which computes them."
                )
        return [f"{content.origin}: {note}" for note in notes]


def _padded(number: str, number_format: str | None) -> str:
    """A whole number as a format of zeros shows it, such as `00000` or `000-0000`. Those are codes."""
    if not (number.isdecimal() and _CODE_FORMAT.fullmatch(number_format or "")):
        return number
    parts = re.findall(_CODE_PART, number_format or "")
    if (width := parts.count("0")) < 2:
        return number
    digits = number.zfill(width)
    places = iter([digits[: len(digits) - width + 1], *digits[len(digits) - width + 1 :]])
    return "".join(next(places) if part == "0" else part.strip('"').removeprefix("\\") for part in parts)


def _text(value: object) -> str:
    if isinstance(value, str):
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value).encode(errors="replace").decode()
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _escaped(text: str) -> str:
    return _UNFIT.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
