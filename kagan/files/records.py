"""Tables of any width, whole: records with a column for each attribute, and rows of values."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from kagan.files.delimited import Samples
from kagan.files.options import ReadOptions
from kagan.files.read import Source, opened
from kagan.files.shapes import VALUES
from kagan.files.sheets import MOST_TITLE_LINES, Sheet
from kagan.files.skipped import Skipped
from kagan.files.triples import Triples, literal_text


@dataclass
class Grid:
    """Rows of cells, the header among them. Empty cells at a row's end may be missing."""

    rows: list[list[str]]
    numbers: Sequence[int]
    skipped: Skipped
    has_header: bool | None
    notes: list[str]
    delimiter: str

    @property
    def origin(self) -> str:
        return self.skipped.origin

    def place(self, index: int) -> str:
        return f"{self.origin}, {self.skipped.unit} {self.numbers[index]}"

    def skip(self, index: int, cause: str) -> None:
        self.skipped.add(self.numbers[index], cause, (self.delimiter or ", ").join(self.rows[index]))


def find_column(header: Sequence[str], name: str | None) -> int | None:
    """The place of the column `name`, in whatever case it is written, and with or without SPARQL's `?`."""
    places = [place for place, cell in enumerate(header) if name and name.casefold() in _spellings(cell)]
    return next((place for place in places if header[place] == name), places[0] if places else None)


@contextmanager
def opened_wide(source: Source, options: ReadOptions, role: str) -> Iterator[Sheet | Triples]:
    """As `opened`, for a table of any width, and without any title above it."""
    with opened(source, VALUES, options, role, partial(_evenest_delimiter, options.id)) as read:
        if isinstance(read, Sheet):
            read.drop_titles(lambda row: find_column(row, options.id) is not None, math.inf)
        yield read


def grid_of(sheet: Sheet) -> Grid:
    numbers, rows = zip(*(record for batch in sheet.body(False) for record in batch.records()), strict=True)
    sheet.require_text(list(sheet.not_text), or_lists=True)
    margin = min(next((place for place, cell in enumerate(row) if cell), 0) for row in rows)
    cells = [row[margin:] for row in rows]
    if sheet.spells_terms:
        cells = [[cell if (text := literal_text(cell)) is None else text.strip() for cell in row] for row in cells]
    return Grid(cells, numbers, sheet.skipped, sheet.has_header, sheet.notes, sheet.delimiter)


def _spellings(cell: str) -> tuple[str, str]:
    return cell.casefold(), cell.casefold().removeprefix("?")


def _evenest_delimiter(id_column: str | None, samples: Samples) -> str:
    """The one under which the header has the id column, else under which rows are most often of one width."""
    fits: dict[str, float] = {}
    for delimiter, sample in samples.items():
        opening = [row for row in sample[: MOST_TITLE_LINES + 1] if len(row) > 1]
        if delimiter != " " and any(find_column(row, id_column) is not None for row in opening):
            return delimiter
        if opening and (delimiter != " " or not any(fit > 0.5 for fit in fits.values())):
            fits[delimiter] = sum(1 < len(row) <= len(opening[0]) for row in sample) / len(sample)
    # Tabs are hardly ever part of a value.
    return "\t" if fits.get("\t", 0) > 0.5 or not fits else max(fits, key=fits.__getitem__)
