"""Whether the double quotes in delimited text wrap its fields, or belong to its labels."""

import io
import math
import re
from collections import Counter
from functools import cache
from itertools import takewhile

from kagan.files.sheets import MOST_TITLE_LINES

CSV_DELIMITERS = (",", ";")
# Set by hand: with fewer delimiters, or lines that are less even, a long cell may well be an address or prose.
_LEAST_SWALLOWED_DELIMITERS, _LEAST_EVEN_SHARE = 4, 0.8
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_QUOTED_FIELD = r' *"((?:[^"]|"")*+)" *'


def is_quoted(text: str, delimiter: str, *, as_in_csv: bool = False) -> bool:
    """Whether quotes wrap fields. In CSV they do if they can; elsewhere only if they are as a spreadsheet puts them."""
    if '"' not in text or len(delimiter) > 1:
        return False
    is_csv = as_in_csv or delimiter in CSV_DELIMITERS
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


def holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a record of several lines would be as many even rows without its quotes, as if two were stray."""
    widths = [line.count(delimiter) for line in re.split(r"\r\n?|\n", delimiter.join(cells)) if line.strip()]
    usual, count = Counter(widths).most_common(1)[0] if widths else (0, 0)
    is_even = count >= _LEAST_EVEN_SHARE * len(widths) and usual >= len(cells) - 1
    return is_even and (len(widths) - 1) * usual >= _LEAST_SWALLOWED_DELIMITERS


def _is_table_as_it_stands(text: str, delimiter: str) -> bool:
    rows = (line.split(None if delimiter == " " else delimiter) for line in io.StringIO(text, newline=""))
    widths = [width for row in rows if (width := sum(bool(cell.strip()) for cell in row))]
    titles = len(list(takewhile(lambda width: width == 1, widths[:MOST_TITLE_LINES])))
    # Commas are common inside quotes, so with them an even width is not enough: it must be ours.
    most = 3 if delimiter in CSV_DELIMITERS else math.inf
    is_even = len(set(widths[titles:])) == 1 and 2 <= widths[-1] <= most
    return is_even and not any('"' in line for line in text.split("\n", titles)[:titles])


@cache
def _fields(delimiter: str) -> re.Pattern[str]:
    end = f"{re.escape(delimiter)}\\r\\n"
    return re.compile(f"{_QUOTED_FIELD}(?=[{end}]|\\Z)|([^{end}]+)")
