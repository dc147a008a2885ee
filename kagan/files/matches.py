"""Reading any tool's matches, with their scores and ranks where it gives them."""

import math
import re
from dataclasses import dataclass, replace

from kagan.errors import InputError
from kagan.files.read import Source, read_grid
from kagan.files.records import Grid
from kagan.files.rows import LINKS, ReadOptions, Rows
from kagan.files.write import without_spreadsheet_guard

_SCORE = re.compile(r"(match)?(score|confidence|similarity|sim|measure|probability|prob)")
_SHAPE_SAMPLE = 200


@dataclass(frozen=True)
class Match:
    source: str
    target: str
    score: float = 1.0
    rank: float = 1.0


def read_matches(file: Source, options: ReadOptions, role: str, notes: list[str]) -> list[Match]:
    """Links in any format. A table's first two columns are the pair unless it names them; a third may be its score."""
    read = read_grid(file, LINKS, replace(options, id=None), role)
    notes += read.notes
    if isinstance(read, Rows):
        scores = read.scores or ["1"] * len(read.rows)
        return [Match(a, b, _number(scores[index], read.place(index))) for index, (a, b) in enumerate(read.rows)]
    first = read.rows[0]
    named = LINKS.chosen_columns(options.columns, first, read.origin) if options.columns else LINKS.named_columns(first)
    by_name = (
        all(name in first and not name.isdecimal() for name in options.columns) if options.columns else bool(named)
    )
    source, target = named or (0, 1)
    has_header = read.has_header if read.has_header is not None else by_name or _is_unlike_the_rest(read, notes)
    names = [re.sub(r"[\W_]+", "", name.casefold()) for name in first] if has_header else []
    score = next((place for place, name in enumerate(names) if _SCORE.fullmatch(name)), None)
    body = read.rows[has_header:]
    if score is None and (source, target) == (0, 1) and len(first) == 3 and "rank" not in names:
        score = 2 if all(len(row) == 3 and _is_number(row[2]) for row in body) else None
    if score is None and len(first) > 2:
        notes.append(f"{read.origin}: no column is named score, so every row counts as sure.")
    matches = []
    for index, row in enumerate(body, has_header):
        if len(first) < 2 or source >= len(row) or not row[source]:
            raise InputError(f"{read.place(index)}: expected a source and a target, found {row}.")
        if target < len(row) and row[target]:  # Some tools list a source that has no match.
            numbers = (
                1.0 if place is None else _number("".join(row[place : place + 1]), read.place(index))
                for place in (score, names.index("rank") if "rank" in names else None)
            )
            matches.append(
                Match(without_spreadsheet_guard(row[source]), without_spreadsheet_guard(row[target]), *numbers)
            )
    return matches


def _is_unlike_the_rest(grid: Grid, notes: list[str]) -> bool:
    """Whether the first row is a header of unknown names: it is text, where the other rows have numbers or IRIs."""

    def form(cell: str) -> str:
        return "number" if _is_number(cell) else "iri" if "://" in cell else "text"

    first, rest = grid.rows[0], grid.rows[1:_SHAPE_SAMPLE]
    forms = [{form(row[place]) for row in rest if place < len(row)} for place in range(len(first))]
    if all(form(cell) == "text" for cell in first) and any(found and "text" not in found for found in forms):
        notes.append(f"{grid.place(0)}: {first} is taken for a header.")
        return True
    return False


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", cell))


def _number(cell: str, place: str) -> float:
    if not _is_number(cell) or not math.isfinite(number := float(cell.replace(",", "."))):
        raise InputError(f"{place}: expected a number for the score or the rank, found {cell!r}.")
    return number
