"""Which columns of a table are the head, the relation and the tail."""

import re
from dataclasses import dataclass

from kagan.errors import InputError
from kagan.files.neo4j import reserved_columns
from kagan.files.options import ReadOptions, is_former
from kagan.files.shapes import RECORDS_ADVICE, TRIPLES, plain_name
from kagan.files.sheets import Record, Sheet, column_of, is_number

ROWS_TO_JUDGE = 8
_DIRECTIONS = {"directed", "undirected", "mixed"}
_QUANTITY = re.compile(r"(edge)?(weight|score|value|count|confidence|probability|distance|time(stamp)?|date)s?")


@dataclass(frozen=True)
class Layout:
    """`columns` are three, or two if the edges have no relation. A row may have `width` cells at most."""

    columns: list[int]
    width: int
    has_header: bool
    order_is_assumed: bool = False


def layout_of(sheet: Sheet, options: ReadOptions, role: str) -> Layout:
    """Adds a note on whatever it had to guess, and raises `InputError` where two readings are likely."""
    (number, first), rest = sheet.head[0], sheet.head[1:]
    has_header = sheet.has_header
    if options.columns:
        by_name = all(name in first for name in options.columns) and not all(map(str.isdecimal, options.columns))
        has_header = by_name or (TRIPLES.is_header(first) if has_header is None else has_header)
        header = first if has_header else [""] * max(len(row) for _, row in sheet.head)
        return Layout(TRIPLES.chosen_columns(options.columns, header, sheet.place(number)), len(header), has_header)
    reserved = None if has_header is False or is_former(options) else reserved_columns(first)
    if has_header is None:
        # Short names such as `s p t` or `h r t` could be a triple, and then they would come up again.
        has_header = bool(reserved) or (TRIPLES.is_header(first) and not _recurs(first, rest))
    named = reserved or (_named_columns(first, rest) if has_header else None)
    if reserved and len(reserved) == 2:
        named = _named_columns(first, rest, reserved) or reserved
    columns = named or _columns_in_order(sheet.head, rest if has_header else sheet.head)
    width = len(first) if has_header else max(max(columns) + 1, _usual_width(sheet.head) if len(columns) == 2 else 0)
    if has_header and not named and width != min(columns) + 3 and (width, len(columns)) != (min(columns) + 2, 2):
        raise InputError(
            f"{sheet.origin}: cannot tell which of {first} are the head, relation and tail. "
            f"Name them with --columns {role}=HEAD,RELATION,TAIL.{RECORDS_ADVICE}"
        )
    if named and not reserved:
        _refuse_unlikely_ends(sheet, named, role)
    uses = TRIPLES.roles if len(columns) == 3 else TRIPLES.roles[::2]
    sheet.note_columns(first if has_header else [""] * width, has_header, dict(zip(columns, uses, strict=True)), role)
    if len(columns) == 2:
        sheet.notes.append(f"{sheet.origin}: no column names a relation, so all edges have the same one.")
    return Layout(columns, width, has_header, order_is_assumed=not named)


def _named_columns(header: list[str], body: list[Record], ends: list[int] | None = None) -> list[int] | None:
    unambiguous = TRIPLES.named_columns(header)
    if not (ends := ends or (unambiguous[::2] if unambiguous else TRIPLES.ends(header))):
        return None
    others = [place for place in range(len(header)) if place not in ends]
    named = [place for _, _, place in TRIPLES.ranked(header, 1) if place in others]
    directions = [place for place in others if _are_directions(column_of(body, place))]
    # An unknown name will do for the relation if nothing else could be it.
    unknown = [p for p in others if header[p] and (len(others) == 1 or _is_categorical(column_of(body, p), len(body)))]
    for places in (named, unknown if not named or named[0] in directions else [], directions):
        fit = [p for p in places if (places is directions or p not in directions) and _may_name(header, body, p)]
        if len(fit) > 1 and places is unknown:
            return None
        if fit:
            return [ends[0], fit[0], ends[1]]
    return ends


def _may_name(header: list[str], body: list[Record], place: int) -> bool:
    """Whether the column could name relations. Weights cannot, nor can one that is mostly empty."""
    cells, is_named = column_of(body, place), TRIPLES.role_of(header[place]) == 1
    if not is_named and (_QUANTITY.fullmatch(plain_name(header[place])) or _are_fractions(cells)):
        return False
    return len(header) == 3 or "_id" in header or 2 * len(cells) >= len(body)


def _are_directions(cells: list[str]) -> bool:
    return bool(cells) and {cell.lower() for cell in set(cells)} <= _DIRECTIONS


def _are_fractions(cells: list[str]) -> bool:
    return all(map(is_number, cells)) and any("." in cell or "," in cell for cell in cells)


def _is_categorical(cells: list[str], rows: int) -> bool:
    return 0 < 3 * len(set(cells)) <= rows and not all(map(is_number, cells))


def _usual_width(records: list[Record]) -> int:
    return sorted(len(row) for _, row in records)[len(records) // 2]


def _columns_in_order(records: list[Record], body: list[Record]) -> list[int]:
    margin = min(next((place for place, cell in enumerate(row) if cell), 0) for _, row in records)
    heads, seconds = (set(column_of(body, margin + place)) for place in range(2))
    has_weights = _are_fractions(column_of(body, margin + 2)) and 4 * len(heads & seconds) >= len(seconds)
    has_pairs = sum(len(row) == margin + 2 for _, row in records) >= 0.9 * len(records)
    is_edge_list = has_pairs or (has_weights and _usual_width(records) == margin + 3)
    return list(range(margin, margin + 3 - is_edge_list))


def _refuse_unlikely_ends(sheet: Sheet, columns: list[int], role: str) -> None:
    """A column named `source` may well say where a fact comes from. Entities are many, and stand at both ends."""
    header, body = sheet.head[0][1], sheet.head[1:]
    unused = [place for place in range(min(len(header), 50)) if place not in columns]
    for end, other in ((0, -1), (-1, 0)):
        ours, theirs = set(column_of(body, columns[end])), set(column_of(body, columns[other]))
        for place in unused if ours.isdisjoint(theirs) else ():
            rival = set(column_of(body, place))
            is_copy = column_of(body, place) == column_of(body, columns[other])
            if max(3 * len(ours), ROWS_TO_JUDGE) <= len(rival) <= 4 * len(rival & theirs) and not is_copy:
                better = [place if column == columns[end] else column for column in columns]
                first, second = (",".join(str(column + 1) for column in choice) for choice in (better, columns))
                raise InputError(
                    f"{sheet.origin}: by its name {header[columns[end]]!r} is the {TRIPLES.roles[end]}, but "
                    f"{header[place]!r} looks more like it. Say which with --columns {role}={first} or "
                    f"--columns {role}={second}."
                )


def _recurs(first: list[str], rest: list[Record]) -> bool:
    """Whether all cells of a would-be header also stand in the rows."""
    return len(first) <= 3 and set(first) <= {cell for _, fields in rest if fields != first for cell in fields}
