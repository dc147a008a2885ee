"""Delimited text, as editors, databases and spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice, takewhile

from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.files.rows import RECORDS_ADVICE, ReadOptions, Rows, Shape
from kagan.files.text import MAX_LINE_BYTES

Record = tuple[int, list[str]]
DELIMITERS = ("\t", "@@@", ",", ";", "|", " ")
_CSV_DELIMITERS = (",", ";")
_SAMPLE = 200
MOST_TITLE_LINES = 5
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]')
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_QUOTED_FIELD = r' *"((?:[^"]|"")*+)" *'


def read_delimited(text: str, origin: str, shape: Shape, options: ReadOptions) -> Rows:
    text, hinted = without_excel_hint(text)
    delimiter = options.delimiter or hinted or _detect_delimiter(text, origin, shape)
    quoting = options.quoting if options.quoting is not None else is_quoted(text, delimiter)
    records = list(split_records(text, delimiter, quoting, origin))
    title_lines = _count_title_lines(records, shape, options)
    notes = [f"{origin}, line {number}: skipped as a title." for number, _ in records[:title_lines]]
    records = records[title_lines:]
    if quoting and options.quoting is None and delimiter not in _CSV_DELIMITERS:
        notes.append(f"{origin}: double quotes were read as a spreadsheet's; --quoting no keeps them in the labels.")
    if not quoting and options.quoting is None and delimiter in _CSV_DELIMITERS and f'{delimiter}"' in text:
        notes.append(f"{origin}: its double quotes do not pair up as CSV's do, so they were kept in the labels.")
    columns, has_header = _layout(records, origin, shape, options)
    # Without a header, only the first columns are expected. Spreadsheets drop or add empty cells at the end.
    most = len(records[0][1]) if has_header or options.columns else max(columns) + 1
    for number, fields in records[has_header:]:
        if not max(columns) < len(fields) <= most:
            raise InputError(
                f"{origin}, line {number}: expected {most} fields ({', '.join(shape.roles)}) "
                f"separated by {delimiter!r}, found {len(fields)}. "
                "If the file is laid out in another way, use --delimiter, --quoting or --columns."
                + (RECORDS_ADVICE if shape.kind == "triples" else "")
            )
    rows = [tuple([fields[column] for column in columns]) for _, fields in records[has_header:]]
    numbers = [number for number, _ in records[has_header:]]
    return Rows(
        origin,
        rows,
        numbers,
        notes=notes,
        may_start_with_header=not has_header and options.header is None,
        order_is_assumed=not (options.columns or (has_header and shape.named_columns(records[0][1]))),
    )


def without_excel_hint(text: str) -> tuple[str, str | None]:
    """The text with a first line such as `sep=;` left blank, and the delimiter that it names."""
    hint = _EXCEL_HINT.match(text)
    return (text[hint.end() - 1 :], hint[1]) if hint else (text, None)


def is_quoted(text: str, delimiter: str) -> bool:
    """Whether quotes wrap fields. In CSV they do if they can; elsewhere only if they are as a spreadsheet puts them."""
    if '"' not in text or len(delimiter) > 1:
        return False
    is_csv = delimiter in _CSV_DELIMITERS
    wrapped = bare = needless = spanning = False
    for match in _fields(delimiter).finditer(text):
        inside, plain = match.groups()
        if inside is not None:
            wrapped = True
            needless = needless or not _NEEDS_QUOTES.search(inside)
            spanning = spanning or bool(re.search(rf"[\r\n]|^\s*{re.escape(delimiter)}", inside))
        elif plain.lstrip(" ").startswith('"') or ('"' in plain and not is_csv):
            return False
        else:
            bare = bare or bool(plain.strip(" +-.0123456789"))
    # Two stray quotes look like one long field. Then the table is already whole without them.
    if spanning and _is_table_as_it_stands(text, delimiter):
        return False
    return wrapped and (is_csv or not (needless and bare))


def _is_table_as_it_stands(text: str, delimiter: str) -> bool:
    widths = [sum(map(bool, fields)) for _, fields in split_records(text, delimiter, False, "")]
    titles = len(list(takewhile(lambda width: width == 1, widths[:MOST_TITLE_LINES])))
    # Commas are common inside quotes, so with them an even width is not enough: it must be ours.
    most = 3 if delimiter in _CSV_DELIMITERS else math.inf
    is_even = len(set(widths[titles:])) == 1 and 2 <= widths[-1] <= most
    return is_even and not any('"' in line for line in text.split("\n", titles)[:titles])


@cache
def _fields(delimiter: str) -> re.Pattern[str]:
    end = f"{re.escape(delimiter)}\\r\\n"
    return re.compile(f"{_QUOTED_FIELD}(?=[{end}]|\\Z)|([^{end}]+)")


def split_records(text: str, delimiter: str, quoting: bool, origin: str) -> Iterator[Record]:
    """The rows that are not blank, each with the line it starts on and without empty cells at its end."""
    lines, clean = io.StringIO(text, newline=""), cache(clean_label)
    reader = None
    if quoting:
        if len(delimiter) > 1:
            raise InputError(f"{origin}: --quoting needs a delimiter of one character.")
        csv.field_size_limit(MAX_LINE_BYTES)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for cells in reader or (line.split(None if delimiter == " " else delimiter) for line in lines):
            fields = list(map(clean, cells))
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                yield number + 1, fields
            number = reader.line_num if reader else number + 1
    except csv.Error as error:
        raise InputError(
            f"{origin}, line {number + 1}: {error}. If quotes belong to the labels, use --quoting no."
        ) from None


def _detect_delimiter(text: str, origin: str, shape: Shape) -> str:
    """The delimiter that shows a header, else the one that cuts most of the first rows to the right width."""
    start = text[: 1 << 20]
    fits = {}
    for delimiter in DELIMITERS:
        sample = [
            fields
            for _, fields in islice(split_records(start, delimiter, is_quoted(start, delimiter), origin), _SAMPLE)
        ]
        if delimiter != " " and any(_is_header(fields, shape) for fields in sample[: MOST_TITLE_LINES + 1]):
            return delimiter
        exact = sum(sum(map(bool, fields)) == len(shape.roles) for fields in sample)
        fits[delimiter] = (exact + 0.6 * sum(len(fields) > 1 for fields in sample)) / max(len(sample), 1)
    # Tabs and @@@ are hardly ever part of a label, and spaces very often are.
    best = next((d for d in ("\t", "@@@") if fits[d] > 0.3), None) or max((",", ";", "|"), key=fits.__getitem__)
    if not fits[best] and fits[" "] > 1.2:
        return " "
    if best == "," and fits[","] == fits[";"] > 1:
        raise InputError(f"{origin}: commas and semicolons both fit. Say which separates the fields with --delimiter.")
    return best if fits[best] else "\t"


def _count_title_lines(records: list[Record], shape: Shape, options: ReadOptions) -> int:
    """Lines above a header that names the columns; else lines of one cell above the table."""
    opening = [fields for _, fields in records[: MOST_TITLE_LINES + 1]]
    count = next((index for index, fields in enumerate(opening) if sum(map(bool, fields)) > 1), 0)
    if options.header is not False:
        for index, fields in enumerate(opening):
            if _is_header(fields, shape) and all(sum(map(bool, above)) < len(shape.roles) for above in opening[:index]):
                return index
    return count


def _is_header(fields: list[str], shape: Shape) -> bool:
    """One known name is no proof, so a file of two columns needs both."""
    return bool(shape.named_columns(fields)) and sum(shape.role_of(name) is not None for name in fields) > 1


def _layout(records: list[Record], origin: str, shape: Shape, options: ReadOptions) -> tuple[list[int], bool]:
    """The column of each role, and whether the first record is a header."""
    if not records:
        raise InputError(f"{origin}, line 1: the file is empty.")
    first = records[0][1]
    if options.columns:
        by_name = all(name in first for name in options.columns) and not all(map(str.isdecimal, options.columns))
        has_header = by_name or (_is_header(first, shape) if options.header is None else options.header)
        header = first if has_header else [""] * len(first)
        return shape.chosen_columns(options.columns, header, f"{origin}, line {records[0][0]}"), has_header
    # Short names such as `s p t` or `h r t` could be a triple, and then the relation would come up again.
    looks_like_one = _is_header(first, shape) and not _recurs(first, records[1:])
    has_header = looks_like_one if options.header is None else options.header
    margin = min(next(i for i, cell in enumerate(fields) if cell) for _, fields in records)
    in_order = list(range(margin, margin + len(shape.roles)))
    if has_header and not shape.named_columns(first) and len(first) != in_order[-1] + 1:
        raise InputError(f"{origin}: cannot tell which of {first} are the {', '.join(shape.roles)}. Use --columns.")
    return (shape.named_columns(first) if has_header else None) or in_order, has_header


def _recurs(first: list[str], rest: list[Record]) -> bool:
    """Whether all cells of a would-be header of a triple file also stand in its rows."""
    return len(first) == 3 and set(first) <= {cell for _, fields in rest if fields != first for cell in fields}
