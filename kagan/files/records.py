"""Tables of any width: records with a column for each attribute, values, and scored matches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import pyarrow as pa

from kagan.errors import InputError
from kagan.files.delimited import DELIMITERS, MOST_TITLE_LINES, is_quoted, split_records, without_excel_hint
from kagan.files.labels import clean_label
from kagan.files.rows import ReadOptions

_SAMPLE = 200
# Stands between the items of a list in one cell. No text file can hold it.
ITEM_SEPARATOR = "\0"


@dataclass
class Grid:
    """Rows of cells, the header among them. Empty cells at a row's end may be missing."""

    origin: str
    rows: list[list[str]]
    numbers: Sequence[int]
    unit: str = "line"
    has_header: bool | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""

    def place(self, index: int) -> str:
        return f"{self.origin}, {self.unit} {self.numbers[index]}"


def find_column(header: Sequence[str], name: str | None) -> int | None:
    """The place of the column `name`, in whatever case it is written."""
    places = [place for place, cell in enumerate(header) if name and cell.casefold() == name.casefold()]
    return next((place for place in places if header[place] == name), places[0] if places else None)


def grid_of_text(text: str, origin: str, options: ReadOptions) -> Grid:
    """Delimited text, without any title above the table."""
    text, hinted = without_excel_hint(text)
    delimiter = options.delimiter or hinted or _evenest_delimiter(text[: 1 << 20], origin, options.id)
    quoting = is_quoted(text, delimiter) if options.quoting is None else options.quoting
    records = list(split_records(text, delimiter, quoting, origin))
    if not records:
        raise InputError(f"{origin}, line 1: the file is empty.")
    opening = [fields for _, fields in records[: MOST_TITLE_LINES + 1]]
    first_wide = next((index for index, fields in enumerate(opening) if sum(map(bool, fields)) > 1), 0)
    titles = next(
        (index for index, fields in enumerate(opening) if find_column(fields, options.id) is not None), first_wide
    )
    notes = [f"{origin}, line {number}: skipped as a title." for number, _ in records[:titles]]
    numbers, rows = zip(*records[titles:], strict=True)
    margin = min(next(i for i, cell in enumerate(fields) if cell) for fields in rows)
    return Grid(origin, [row[margin:] for row in rows], numbers, "line", options.header, notes, delimiter)


def grid_of_table(table: pa.Table, origin: str) -> Grid:
    """An Arrow table under its column names. A missing value is an empty cell."""
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    columns = [_cells(table.column(table.column_names.index(name)), name, origin) for name in names]
    rows = [[clean_label(name) for name in names], *map(list, zip(*columns, strict=True))]
    return Grid(origin, rows, range(len(rows)), "row", has_header=True)


def _cells(column: pa.ChunkedArray, name: str, origin: str) -> list[str]:
    is_list = pa.types.is_list(column.type) or pa.types.is_large_list(column.type)
    try:
        cells = column.cast(pa.large_list(pa.large_string()) if is_list else pa.large_string()).to_pylist()
    except pa.ArrowException:
        raise InputError(f"{origin}: the column {name!r} holds {column.type}, which is not text.") from None
    return [clean_label(ITEM_SEPARATOR.join(filter(None, cell)) if is_list else cell) if cell else "" for cell in cells]


def _evenest_delimiter(text: str, origin: str, id_column: str | None) -> str:
    """The one under which the header has the id column, else under which rows are most often of one width."""
    fits: dict[str, float] = {}
    for delimiter in DELIMITERS:
        sample = [row for _, row in islice(split_records(text, delimiter, is_quoted(text, delimiter), origin), _SAMPLE)]
        opening = [row for row in sample[: MOST_TITLE_LINES + 1] if len(row) > 1]
        if delimiter != " " and any(find_column(row, id_column) is not None for row in opening):
            return delimiter
        if opening and (delimiter != " " or not any(fit > 0.5 for fit in fits.values())):
            fits[delimiter] = sum(1 < len(row) <= len(opening[0]) for row in sample) / len(sample)
    # Tabs are hardly ever part of a value.
    return "\t" if fits.get("\t", 0) > 0.5 or not fits else max(fits, key=fits.__getitem__)
