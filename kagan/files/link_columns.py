"""Which columns of a table of links are the pair, and which say something about it."""

import re
from dataclasses import dataclass

from kagan.errors import InputError
from kagan.files.options import ReadOptions
from kagan.files.shapes import LINKS, plain_name
from kagan.files.sheets import Record, Sheet, column_of, is_number
from kagan.files.verdicts import is_predicate, of_answer

_NAMES = {
    "predicate": "predicate(id|iri|uri)?|p|relation(ship)?(type)?|(mapping|match|link)(type|relation)",
    "modifier": "(predicate)?modifier",
    "answer": "(is|isa)?(match(es|ed|ing)?|same|correct|duplicate|accepted|valid|verified|confirmed|approved|ok)"
    "|(match|review)(status|result|label|flag)|clerical(match)?(score|label)?|answer|verdict|decision|judge?ment",
    "score": "(match|similarity|confidence)?(score|probability)|confidence|conf|similarity|sim|measure|prob",
    "rank": "rank",
    "sample": "sampledfrom",
    "vocabulary": "objectsource",
}
# These say whether a pair matches only if their cells do.
_MAYBE_ANSWER = re.compile("label|gold|truth|y|class|status|result|outcome|review(ed)?|keep|value|annotation")


@dataclass(frozen=True)
class LinkLayout:
    """`columns` maps `source`, `target` and any of the keys of `_NAMES` to their places."""

    columns: dict[str, int]
    width: int
    has_header: bool


def link_layout(sheet: Sheet, options: ReadOptions, role: str) -> LinkLayout:
    (number, first), has_header = sheet.head[0], sheet.has_header
    wanted = options.columns or ()
    by_name = bool(wanted) and all(name in first for name in wanted) and not all(map(str.isdecimal, wanted))
    if has_header is None or by_name:
        has_header = by_name or LINKS.is_header(first) or _is_unlike_the_rest(sheet)
    body = sheet.head[has_header:]
    header = first if has_header else [""] * sorted(len(row) for _, row in body)[-1 - len(body) // 20]
    if wanted:
        source, target, *told = LINKS.chosen_columns(wanted, header, sheet.place(number))
    else:
        (source, target), told = _pair_columns(sheet, header, body, role), []
    columns = {"source": source, "target": target}
    for place in [*told, *(place for place in range(len(header)) if place not in (source, target, *told))]:
        name, cells = header[place], column_of(body, place)
        # Under a name, one number in every row says nothing, as `n` or `run` may be 0 throughout.
        is_guessed = place in told or not has_header or (len(header) == 3 and len(set(cells)) > 1)
        if (
            use := _use_by_name(name, cells) or (_use_by_cells(cells, name) if is_guessed else None)
        ) and use not in columns:
            columns[use] = place
            if not (name and _use_by_name(name, cells)) and place not in told:
                sheet.notes.append(f"{sheet.origin}: column {place + 1} is read as each link's {use}.")
        elif place in told:
            raise InputError(f"{sheet.origin}: column {place + 1} holds neither answers, predicates nor scores.")
        elif "answer" not in columns and {of_answer(cell) for cell in set(cells)} == {"yes", "no"}:
            sheet.notes.append(
                f"{sheet.origin}: {name or place + 1!r} is not read. If it says which rows match, "
                f"use --columns {role}={source + 1},{target + 1},{place + 1}."
            )
    sheet.note_columns(header, has_header, {place: use for use, place in columns.items()}, role)
    return LinkLayout(columns, max(len(header), target + 1), has_header)


def _pair_columns(sheet: Sheet, header: list[str], body: list[Record], role: str) -> list[int]:
    if named := LINKS.named_columns(header) or LINKS.ends(header):
        return named
    filled = [place for place in range(len(header)) if column_of(body, place)]
    labels = [
        place
        for place in filled
        if not (header[place] and _use_by_name(header[place], []))
        and not (len(filled) > 2 and all(map(is_predicate, set(column_of(body, place)))))
    ]
    others = [place for place in labels[2:] if not _use_by_cells(column_of(body, place), "")]
    if others and (any(header) or len(labels) - len(others) == 2):
        raise InputError(
            f"{sheet.origin}: cannot tell which of {sheet.head[0][1]} are the source and the target. "
            f"Name them with --columns {role}=SOURCE,TARGET, by name or position."
        )
    return labels[:2] if len(labels) > 1 else [min(filled, default=0), min(filled, default=0) + 1]


def _use_by_name(name: str, cells: list[str]) -> str | None:
    plain = plain_name(name)
    if _MAYBE_ANSWER.fullmatch(plain) and (use := _use_by_cells(cells, "")) in ("answer", "predicate"):
        return use
    use = next((use for use, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)
    if use == "predicate" and cells and plain in ("p", "matchtype") and not any(map(is_predicate, set(cells))):
        return None
    return use


def _use_by_cells(cells: list[str], name: str) -> str | None:
    """A column that has a name of its own is a score only if it looks like one."""
    distinct = set(cells)
    if not distinct or re.search("dist|cost|error|weight|count|id$", plain_name(name)):
        return None
    if all(map(is_predicate, distinct)):
        return "predicate"
    if all(map(is_number, distinct)) and not distinct <= {"0", "1", "-1"}:
        return "score" if not name or all(0 <= float(cell.replace(",", ".")) <= 1 for cell in distinct) else None
    return "answer" if sum(of_answer(cell) is not None for cell in cells) >= 0.9 * len(cells) else None


def _is_unlike_the_rest(sheet: Sheet) -> bool:
    """Whether the first row is a header of unknown names: text, over a column of numbers, IRIs or answers."""

    def is_text(cell: str) -> bool:
        return not (is_number(cell) or "://" in cell or of_answer(cell))

    (number, first), rest = sheet.head[0], sheet.head[1:200]
    columns = [set(column_of(rest, place)) for place in range(len(first))]
    has_known_name = any(_use_by_name(name, []) for name in first[2:])
    is_unlike = any(
        is_text(name) and cells and not any(map(is_text, cells))
        for name, cells in zip(first[2:], columns[2:], strict=True)
    )
    if (
        not any(is_number(cell) or "://" in cell for cell in first)
        and not any(map(set.__contains__, columns, first))
        and len(first) > 2
    ):
        if has_known_name or is_unlike:
            sheet.notes.append(f"{sheet.place(number)}: {first} is taken for a header.")
        return has_known_name or is_unlike
    return False
