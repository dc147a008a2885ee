"""Whether a file that is about to be written over holds a person's work."""

from pathlib import Path

from kagan.errors import InputError
from kagan.files.links import layout_of, links_of_sheet, links_of_triples
from kagan.files.options import ReadOptions
from kagan.files.read import opened
from kagan.files.shapes import LINKS
from kagan.files.sheets import Sheet

_QUESTION_COLUMNS = ["source", "target", "score", "match"]


def holds_answers(path: Path) -> bool:
    """Whether it has a no, or anything in a column for answers, or notes beside one. kagan's matches have neither."""
    if not path.is_file():
        return False
    try:
        with opened(path, LINKS, options := ReadOptions(), "links") as read:
            if not isinstance(read, Sheet):
                return any(link.verdict == "no" for link in links_of_triples(read, options).rows)
            layout = layout_of(read, options, "links")
            if "answer" in layout.columns and layout.has_header:
                return not _has_only_questions(read) and len(read.head) > 1
            may_say_no = layout.columns.keys() & {"answer", "predicate"}
            rows = links_of_sheet(read, layout).rows if may_say_no else []
            return "answer" in layout.columns or any(link.verdict == "no" for link in rows)
    except InputError:
        return False


def holds_only_questions(path: Path) -> bool:
    """Whether it is empty, or is as `suggest` wrote it."""
    try:
        if not path.stat().st_size:
            return True
        with opened(path, LINKS, ReadOptions(strict=True), "links") as read:
            return isinstance(read, Sheet) and _has_only_questions(read)
    except InputError:
        return False


def has_rows(path: Path) -> bool:
    """Whether a table that kagan wrote has more than its header."""
    try:
        with opened(path, LINKS, ReadOptions(), "links") as read:
            return isinstance(read, Sheet) and len(read.head) > 1
    except InputError:
        return False


def _has_only_questions(sheet: Sheet) -> bool:
    is_bare = sheet.head[0][1] == _QUESTION_COLUMNS and not (sheet.comments or sheet.n_pages > 1)
    return is_bare and all((batch.widths == len(_QUESTION_COLUMNS) - 1).all() for batch in sheet.body(True))
