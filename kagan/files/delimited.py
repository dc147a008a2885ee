"""Delimited text, as editors, databases and spreadsheets save it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.errors import InputError
from kagan.files.labels import BLANK_SPACE, Texts, clean_label
from kagan.files.options import ReadOptions
from kagan.files.quoting import CSV_DELIMITERS, holds_rows, is_quoted
from kagan.files.shapes import Shape
from kagan.files.sheets import MOST_TITLE_LINES, Batch, Record, Sheet, batches_of
from kagan.files.text import HEAD_BYTES, MAX_LINE_BYTES, Text

DELIMITERS = ("\t", "@@@", ",", ";", "|", " ")
Samples = dict[str, list[list[str]]]
"""The first rows, as each delimiter cuts them."""
_SAMPLE_ROWS, _SAMPLE_CHARACTERS, _QUOTED_SAMPLE_BYTES = 200, 1 << 16, 8 << 20
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]')
_SSSOM_HEADER = re.compile(r"(?=.*\bsubject_id\b)(?=.*\bpredicate_id\b)")
_VARIABLES = re.compile(r"\?\w+(\t\?\w+)+[\r\n]")


def sheet_of_text(text: Text, options: ReadOptions, shape: Shape, detect: Callable[[Samples], str]) -> Sheet:
    """`detect` tells the delimiter, unless the options or the file do."""
    if hint := _EXCEL_HINT.match(text.head):
        text.pass_over(hint[0][:-1])
    start, first_line = text.start, text.first_line
    marked = list(takewhile(lambda line: line.startswith(("#", "%")) or not line.strip(), text.lines()))
    text.pass_over("".join(marked))
    below = _opening(text.head)
    text.start, text.first_line = start, first_line
    delimiter = options.delimiter or (hint and hint[1]) or detect(_samples(below or _opening(text.head)))
    comments = "".join(marked[: _count_comments(marked, below, delimiter, shape)])
    text.pass_over(comments)
    is_sparql = bool(_VARIABLES.match(text.head))
    quoting = options.quoting
    if quoting is None:
        quoting = not is_sparql and _detect_quoting(text, delimiter)
    if quoting and (len(delimiter) > 1 or delimiter in '"\r\n'):
        raise InputError(f"{text.origin}: --quoting needs a delimiter of one character, other than a quote.")
    batches = partial(_plain_batches, text, delimiter)
    if quoting:
        batches = partial(_quoted_batches, text, delimiter, is_sure=bool(options.quoting))
    sheet = Sheet(batches, text.skipped, options.header, delimiter, is_sparql, text.notes, comments)
    return replace(sheet, encoding=text.encoding, is_quoted=quoting)


def lines_of(block: bytes) -> Texts:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
    bounds = np.concatenate([[0], ends, [] if block.endswith(b"\n") else [len(block)]]).astype(np.int64)
    return Texts.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(block))


def delimiter_for(shape: Shape, origin: str, samples: Samples) -> str:
    """The one that shows a header, else the one that cuts most of the first rows to the right width."""
    fits = {}
    for delimiter, sample in samples.items():
        if delimiter != " " and any(map(shape.is_header, sample[: MOST_TITLE_LINES + 1])):
            return delimiter
        exact = sum(sum(map(bool, fields)) == len(shape.roles) for fields in sample)
        fits[delimiter] = (exact + 0.6 * sum(len(fields) > 1 for fields in sample)) / max(len(sample), 1)
    # Tabs and @@@ are hardly ever part of a label, and spaces very often are.
    best = next((d for d in ("\t", "@@@") if fits[d] > 0.3), None) or max((",", ";", "|"), key=fits.__getitem__)
    widths = Counter(map(len, samples[" "]))
    if fits[best] < 0.1 and (fits[" "] > 1.2 or max(widths[2], widths[3]) > 0.9 * widths.total()):
        return " "
    if best == "," and fits[","] == fits[";"] > 1:
        raise InputError(f"{origin}: commas and semicolons both fit. Say which separates the fields with --delimiter.")
    return best if fits[best] else "\t"


def _opening(head: str) -> str:
    return head if len(head) <= _SAMPLE_CHARACTERS else head[: head.find("\n", _SAMPLE_CHARACTERS) + 1 or None]


def _samples(opening: str) -> Samples:
    def rows(delimiter: str) -> Iterator[list[str]]:
        lines = io.StringIO(opening, newline="")
        if is_quoted(opening, delimiter):
            split: Iterable[list[str]] = (fields for _, fields in _csv_records(lines, delimiter, "", 1))
        else:
            split = (line.split(None if delimiter == " " else delimiter) for line in lines)
        for cells in split:
            fields = list(map(clean_label, cells))
            while fields and not fields[-1]:
                fields.pop()
            yield from [fields] if fields else []

    return {delimiter: list(islice(rows(delimiter), _SAMPLE_ROWS)) for delimiter in DELIMITERS}


def _count_comments(marked: list[str], below: str, delimiter: str, shape: Shape) -> int:
    """How many of the `marked` lines are comments. `#fff` may be a label, and the last line may be the header."""

    def fields(line: str) -> list[str]:
        return [cell for cell in map(str.strip, line.split(None if delimiter == " " else delimiter)) if cell]

    rows = (below or "".join(marked[-_SAMPLE_ROWS:])).splitlines()[:_SAMPLE_ROWS]
    widths = Counter(len(fields(line)) for line in rows)
    count = 0
    for index, line in enumerate(marked):
        is_prose = re.match(r"[#%]([#% ]|$)", line) and (count > 0 or delimiter != "\t")
        if line.strip() and (is_prose or len(fields(line)) not in widths.keys() - {1}):
            count = index + 1
    last = fields(marked[count - 1]) if count else []
    is_header = len(last) in widths and shape.is_header(last) and not shape.is_header(fields("".join(rows[:1])))
    return count - is_header


def _detect_quoting(text: Text, delimiter: str) -> bool:
    sample = _quoted_sample(text)
    if delimiter == "\t" and _SSSOM_HEADER.match(sample):  # Its standard lets any field be quoted.
        return is_quoted(sample, delimiter, as_in_csv=True)
    quoting = is_quoted(sample, delimiter)
    if quoting and delimiter not in CSV_DELIMITERS:
        text.notes.append(
            f"{text.origin}: double quotes were read as a spreadsheet's; --quoting no keeps them in the labels."
        )
    if not quoting and delimiter in CSV_DELIMITERS and f'{delimiter}"' in sample:
        text.notes.append(
            f"{text.origin}: its double quotes do not pair up as CSV's do, so they were kept in the labels."
        )
    return quoting


def _quoted_sample(text: Text) -> str:
    """All of a small file. Of a large one, its first lines and then those that have quotes."""
    if text.size <= HEAD_BYTES:
        return text.head
    parts: list[str] = []
    for first, block in text.blocks():
        if b'"' in block or first == text.first_line:
            lines = lines_of(block)
            is_early = np.arange(first, first + len(lines)) < text.first_line + _SAMPLE_ROWS
            parts += lines.filter(pc.or_(pc.match_substring(lines, '"'), pa.array(is_early))).to_pylist()
            if sum(map(len, parts)) > _QUOTED_SAMPLE_BYTES:
                # It must not end inside a field that has a line break.
                is_whole = np.cumsum([line.count('"') for line in parts]) % 2 == 0
                return "".join(parts[: len(parts) - is_whole[::-1].argmax()])
    return "".join(parts)


def _plain_batches(text: Text, delimiter: str) -> Iterator[Batch]:
    for first, block in text.blocks():
        lines = lines_of(block)
        if delimiter == " ":
            rows = pc.utf8_split_whitespace(pc.utf8_trim(lines, BLANK_SPACE))
        else:
            rows = pc.split_pattern(lines, delimiter)
        yield Batch.of_rows(np.arange(first, first + len(lines)), rows)


def _quoted_batches(text: Text, delimiter: str, *, is_sure: bool) -> Iterator[Batch]:
    """Unless it `is_sure` that quotes wrap fields, a cell that seems to hold whole rows is reported."""

    def note_long(number: int, cells: list[str], n_lines: int) -> None:
        if is_sure or not holds_rows(cells, delimiter):
            return
        problem = (
            f"{text.origin}, line {number}: one cell spans {n_lines} lines, which look like rows of the table. "
            "If a stray double quote opens it, remove that or use --quoting no; if not, use --quoting yes."
        )
        if text.skipped.strict:
            raise InputError(problem)
        if problem not in text.notes:
            text.notes.append(problem)

    return batches_of(_csv_records(text.lines(), delimiter, text.origin, text.first_line, note_long))


def _csv_records(
    lines: Iterable[str],
    delimiter: str,
    origin: str,
    first: int,
    note_long: Callable[[int, list[str], int], None] | None = None,
) -> Iterator[Record]:
    """`note_long` is told of each record that takes several lines: its first, its cells, and how many it takes."""
    csv.field_size_limit(MAX_LINE_BYTES)
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            if note_long and (n_lines := first + reader.line_num - number) > 1:
                note_long(number, cells, n_lines)
            yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{origin}, line {number}: {error}. If quotes belong to the labels, use --quoting no."
        ) from None
