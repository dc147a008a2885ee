"""Anything with rows and columns, a batch at a time: delimited text, a workbook, a table or query results."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.errors import InputError
from kagan.files.labels import BLANK_SPACE, Texts, clean_labels, texts_of
from kagan.files.skipped import Skipped
from kagan.runtime.arrays import Ints

Record = tuple[int, list[str]]
# Stands between the items of a list in one cell. No text file can hold it.
ITEM_SEPARATOR = "\0"
BATCH_ROWS, HEAD_ROWS, MOST_TITLE_LINES = 1 << 16, 10_000, 5
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Batch:
    """Rows that are not blank. Row i has `widths[i]` cells, without the empty ones at its end.

    Its cell j is `cells[starts[i] + j * stride]`. Cells are trimmed, but their accents are not yet composed.
    """

    numbers: Ints
    widths: Ints
    cells: Texts
    starts: Ints
    stride: int = 1

    @classmethod
    def of_rows(cls, numbers: Sequence[int] | Ints, rows: pa.Array | Sequence[Sequence[str]]) -> "Batch":
        lists = rows if isinstance(rows, pa.Array) else pa.array(rows, pa.list_(pa.large_string()))
        cells, bounds = pc.utf8_trim(lists.values, BLANK_SPACE), lists.offsets.to_numpy()
        is_filled, widths = pc.binary_length(cells).to_numpy() > 0, np.diff(bounds)
        if not is_filled.all():
            last_filled = np.maximum.accumulate(np.append(0, is_filled * np.arange(1, len(cells) + 1)))
            widths = np.maximum(last_filled[bounds[1:]] - bounds[:-1], 0)
        return cls(np.asarray(numbers, np.int64), widths, cells, bounds[:-1]).only(widths > 0)

    @classmethod
    def of_columns(cls, first_number: int, columns: Sequence[Texts]) -> "Batch":
        cells, rows = pc.utf8_trim(pa.concat_arrays(columns).fill_null(""), BLANK_SPACE), np.arange(len(columns[0]))
        is_filled = pc.binary_length(cells).to_numpy().reshape(len(columns), len(rows)) > 0
        widths = (is_filled * np.arange(1, len(columns) + 1)[:, None]).max(axis=0)
        return cls(rows + first_number, widths, cells, rows, len(rows)).only(widths > 0)

    def only(self, rows: np.ndarray | slice) -> "Batch":
        return Batch(self.numbers[rows], self.widths[rows], self.cells, self.starts[rows], self.stride)

    def column(self, place: int) -> Texts:
        """With "" for the rows that end before it."""
        places, is_short = self.starts + place * self.stride, self.widths <= place
        if not is_short.any():
            return self.cells.take(places)
        return self.cells.take(pa.array(places, mask=is_short)).fill_null("")

    def records(self) -> Iterator[Record]:
        bounds = np.append(0, np.cumsum(self.widths))
        within = np.arange(bounds[-1]) - np.repeat(bounds[:-1], self.widths)
        cells = clean_labels(self.cells.take(np.repeat(self.starts, self.widths) + within * self.stride))
        return zip(self.numbers.tolist(), pa.LargeListArray.from_arrays(bounds, cells).to_pylist(), strict=True)


@dataclass
class Sheet:
    """`batches` starts afresh at each call. The header, if there is one, is among the rows.

    `not_text` has the type of each column that is no text, of those read so far. With `spells_terms`, literals
    and blank nodes are spelt as in N-Triples. `comments` are the lines above the table that start with `#`.
    Only delimited text has an `encoding`, and only a workbook may have several pages, of which this is one.
    """

    batches: Callable[[], Iterator[Batch]]
    skipped: Skipped
    has_header: bool | None = None
    delimiter: str = ""
    spells_terms: bool = False
    notes: list[str] = field(default_factory=list)
    comments: str = ""
    not_text: dict[int, pa.DataType] = field(default_factory=dict)
    encoding: str = ""
    is_quoted: bool = False
    n_pages: int = 1

    @property
    def origin(self) -> str:
        return self.skipped.origin

    @property
    def guards_formulas(self) -> bool:
        """Whether it is CSV, in which an apostrophe stands before a label that a spreadsheet would run."""
        return self.delimiter not in ("", "\t", " ", "@@@")

    def place(self, number: int) -> str:
        return f"{self.origin}, {self.skipped.unit} {number}"

    @cached_property
    def head(self) -> list[Record]:
        """Its first rows, of which there is at least one."""
        head: list[Record] = []
        for batch in self.batches():
            head += batch.only(slice(HEAD_ROWS - len(head))).records()
            if len(head) == HEAD_ROWS:
                break
        if not head:
            self.skipped.notes(good_rows=0)
            raise InputError(f"{self.place(1)}: the file is empty.")
        return head

    def drop_titles(self, is_header: Callable[[list[str]], bool], width: float) -> None:
        """Lines of under `width` cells above a header; or else lines of one cell above the table."""
        counts = [sum(map(bool, fields)) for _, fields in self.head[: MOST_TITLE_LINES + 1]]
        headers = (i for i in range(len(counts)) if is_header(self.head[i][1]) and max(counts[:i], default=0) < width)
        titles = next(headers, next((index for index, count in enumerate(counts) if count > 1), 0))
        if titles and self.head[0][0]:
            self.notes += [f"{self.place(number)}: skipped as a title." for number, _ in self.head[:titles]]
            self.head = self.head[titles:]

    def body(self, has_header: bool) -> Iterator[Batch]:
        first = self.head[0][0] + has_header
        return (batch.only(batch.numbers >= first) for batch in self.batches())

    def require_text(self, columns: Iterable[int], *, or_lists: bool = False) -> None:
        for column in set(columns) & self.not_text.keys():
            if not (or_lists and self.not_text[column] == pa.large_list(pa.large_string())):
                name = "".join(self.head[0][1][column : column + 1])
                raise InputError(
                    f"{self.origin}: the column {name!r} holds {self.not_text[column]}, which is not text."
                )

    def note_columns(self, header: Sequence[str], has_header: bool, taken: dict[int, str], role: str) -> None:
        """Say which columns were `taken` and for what, if any that has something in it was not."""
        body = self.head[has_header:]
        left = [c for c in range(len(header)) if c not in taken and any(any(row[c : c + 1]) for _, row in body)]
        if left:

            def name(column: int) -> str:
                return repr(header[column]) if has_header and header[column] else f"column {column + 1}"

            uses = ", ".join(f"{name(column)} as the {use}" for column, use in taken.items())
            unused = ", ".join(map(name, left[:8])) + (" and others" if left[8:] else "")
            self.notes.append(f"{self.origin}: took {uses}, and not {unused}. --columns {role}=… takes others.")


def batches_of(records: Iterable[tuple[int, Sequence[str]]]) -> Iterator[Batch]:
    records, size = iter(records), HEAD_ROWS
    while some := list(islice(records, size)):
        yield Batch.of_rows([number for number, _ in some], [row for _, row in some])
        size = BATCH_ROWS


def is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell))


def column_of(records: Iterable[Record], place: int) -> list[str]:
    """Its cells that are not empty."""
    return [row[place] for _, row in records if place < len(row) and row[place]]


def header_batch(names: Sequence[str]) -> Batch:
    """As row 0. It keeps its width, even if its names are empty."""
    return Batch(np.zeros(1, int), np.array([len(names)]), texts_of(names), np.zeros(1, int))
