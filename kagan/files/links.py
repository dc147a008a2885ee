"""Links from any format, each with what its file says about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import pyarrow.compute as pc
import yaml

from kagan.errors import InputError
from kagan.files.labels import changed, clean_labels
from kagan.files.link_columns import LinkLayout, link_layout
from kagan.files.options import ReadOptions
from kagan.files.read import Source, opened
from kagan.files.shapes import LINKS
from kagan.files.sheets import Batch, Sheet, is_number
from kagan.files.spellings import Prefixes, without_spreadsheet_guard
from kagan.files.stated_links import stated_links
from kagan.files.triples import LITERAL_PATTERN, Triples, literal_text
from kagan.files.verdicts import Verdict, crosses_say_no, negated, of_answer, of_predicate

_NO_TERM = ("sssom:NoTermFound", "https://w3id.org/sssom/NoTermFound")


class Link(NamedTuple):
    """`no` with an empty `target` says that the source has no counterpart. An answer makes the score and rank 1.

    A link `is_question` if it was proposed to a person: it has a score, and a place for an answer. One that was drawn
    at random has in `sampled_from` the least score of those that it was drawn from. `vocabulary` is the one in which
    the target was looked for, if the file says so.
    """

    number: int
    source: str
    target: str
    verdict: Verdict = "yes"
    score: float = 1.0
    rank: float = 1.0
    is_question: bool = False
    sampled_from: float | None = None
    vocabulary: str = ""


@dataclass
class Links:
    """With `is_symmetric` the file states equivalences, which may run either way. `columns` count from 1."""

    origin: str
    unit: str
    rows: list[Link]
    notes: list[str]
    is_symmetric: bool
    prefixes: Prefixes = field(default_factory=dict)
    may_start_with_header: bool = False
    columns: tuple[int, int] = (1, 2)
    takes_answers: bool = False

    def place(self, link: Link) -> str:
        return f"{self.origin}, {self.unit} {link.number}"


def read_links(file: Source, options: ReadOptions, role: str) -> Links:
    """The rows may be none."""
    with opened(file, LINKS, options, role) as read:
        if isinstance(read, Triples):
            return links_of_triples(read, options)
        return links_of_sheet(read, layout_of(read, options, role))


def links_of_triples(triples: Triples, options: ReadOptions) -> Links:
    stated = stated_links(triples)
    if len(triples.ids) and not stated:
        raise InputError(f"{triples.origin} has no owl:sameAs, skos:exactMatch or owl:equivalentClass statement.")
    if others := len(triples.ids) - len(stated):
        triples.notes.append(f"{triples.origin}: {others} statements are not equivalences, and are left out.")
    rows = [Link(each.number, each.source, each.target, each.verdict, vocabulary=each.vocabulary) for each in stated]
    if list(options.columns or ()) in (["2", "1"], ["3", "1"]):
        rows = [link._replace(source=link.target, target=link.source) for link in rows]
    rows = list(map(_without_term, rows))
    return Links(triples.origin, triples.unit, rows, triples.notes, True, triples.prefixes)


def _without_term(link: Link) -> Link:
    """SSSOM has a term of its own for the lack of one. To deny that says nothing of use."""
    if link.target in _NO_TERM:
        return link._replace(target="", verdict="no" if link.verdict == "yes" else "related")
    return link._replace(verdict="related") if link.source in _NO_TERM else link


def layout_of(sheet: Sheet, options: ReadOptions, role: str) -> LinkLayout:
    if sheet.spells_terms:
        _unquote_literals(sheet)
    sheet.drop_titles(lambda row: options.header is not False and LINKS.is_header(row), len(LINKS.roles))
    return link_layout(sheet, options, role)


def _unquote_literals(sheet: Sheet) -> None:
    """The results of a query may give an id, an answer or a score as a literal."""

    def plain(batch: Batch) -> Batch:
        is_literal = pc.match_substring_regex(batch.cells, LITERAL_PATTERN)
        return replace(batch, cells=changed(batch.cells, is_literal, lambda cell: (literal_text(cell) or "").strip()))

    batches = sheet.batches
    sheet.batches, sheet.spells_terms = lambda: map(plain, batches()), False
    vars(sheet).pop("head", None)


def links_of_sheet(sheet: Sheet, layout: LinkLayout) -> Links:
    rows, uses, header = list(_links(sheet, layout)), layout.columns, _sssom_header(sheet)
    if sheet.guards_formulas:
        rows = [_unguarded(link) if "'" in (link.source[:1], link.target[:1]) else link for link in rows]
    if isinstance(vocabulary := header.get("object_source"), str):
        rows = [link._replace(vocabulary=link.vocabulary or vocabulary) for link in rows]
    # Questions whose scores were deleted still show by the proposals that were turned down.
    is_match = "answer" in uses and layout.has_header and sheet.head[0][1][uses["answer"] :][:1] == ["match"]
    if is_match and "score" not in uses and any(link.verdict == "no" and link.target for link in rows):
        rows = [link._replace(is_question=True) for link in rows]
    notes = sheet.notes + sheet.skipped.notes(len(rows))
    is_symmetric, is_unsure = "predicate" in uses, sheet.has_header is None and not layout.has_header
    pair = uses["source"] + 1, uses["target"] + 1
    origin = sheet.origin, sheet.skipped.unit
    return Links(*origin, rows, notes, is_symmetric, _curie_map(header), is_unsure, pair, "answer" in uses)


def _unguarded(link: Link) -> Link:
    return link._replace(source=without_spreadsheet_guard(link.source), target=without_spreadsheet_guard(link.target))


def _own_words(sheet: Sheet, layout: LinkLayout) -> dict[str | None, str]:
    """The answers that mean something else in this file than they usually do."""
    if (place := layout.columns.get("answer")) is None:
        return {}
    if not crosses_say_no(
        {cell for batch in sheet.body(layout.has_header) for cell in batch.column(place).unique().tolist()}
    ):
        return {}
    sheet.notes.append(f"{sheet.origin}: its answers have ticks, so an x is read as no.")
    return {"x": "no", "X": "no"}


def _links(sheet: Sheet, layout: LinkLayout) -> Iterator[Link]:
    columns, judge, own_words = layout.columns, cache(_verdict), _own_words(sheet, layout)
    uses = "source", "target", "predicate", "modifier", "answer", "score", "rank", "sample", "vocabulary"
    places = [columns.get(use) for use in uses]
    for batch in sheet.body(layout.has_header):
        sheet.require_text(columns.values())
        if len(columns) == 2 and (plain := _plain_pairs(batch, layout)):
            yield from plain
            continue
        for number, row in batch.records():
            *cells, sample, vocabulary = (None if at is None else row[at] if at < len(row) else "" for at in places)
            source, target, predicate, modifier, answer, score, rank = cells
            verdict = judge(predicate, modifier, own_words.get(answer, answer))
            link = Link(number, source or "", target or "", verdict or "unanswered", vocabulary=vocabulary or "")
            link = link._replace(is_question=True) if answer is not None and score else link
            if cause := _fault(row, cells, verdict, layout, sheet.delimiter):
                sheet.skipped.add(number, cause, (sheet.delimiter or ", ").join(row))
            elif target in _NO_TERM and answer is not None and verdict != "related":
                yield link._replace(target="", verdict="no" if answer else link.verdict)
            elif target in _NO_TERM or source in _NO_TERM:
                yield _without_term(link)
            elif not target and verdict == "no":
                yield link
            elif not (source and target):
                yield link._replace(verdict="related" if predicate else "unanswered")
            else:
                first, second = (1.0 if answer or not cell else _number(cell) for cell in (score, rank))
                least = _number(sample) if sample and is_number(sample) else None
                yield link._replace(score=first, rank=second, sampled_from=least)


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _plain_pairs(batch: Batch, layout: LinkLayout) -> list[Link]:
    """The batch a column at a time, which is much quicker; or none of it, if a row needs a closer look."""
    sources, targets = (clean_labels(batch.column(layout.columns[use])).to_pylist() for use in ("source", "target"))
    is_plain = (batch.widths <= layout.width).all() and not any(
        {"", *_NO_TERM} & set(each) for each in (sources, targets)
    )
    return list(map(Link, batch.numbers.tolist(), sources, targets)) if is_plain else []


def _verdict(predicate: str | None, modifier: str | None, answer: str | None) -> Verdict | None:
    """None stands for a column that the file lacks; and, as the result, for words that are not understood."""
    stated: Verdict = "yes" if predicate is None else of_predicate(predicate)
    if modifier:
        if modifier.casefold() != "not":
            return None
        stated = negated(stated)
    if answer is None or (given := of_answer(answer)) == "yes":
        return stated
    return negated(stated) if given == "no" else given


def _fault(row: list[str], cells: list[str | None], verdict: Verdict | None, layout: LinkLayout, delimiter: str) -> str:
    source, target, predicate, modifier, answer, *numbers = cells
    # Tools list a source that has no match. But a line of one cell is more likely cut in the wrong place.
    if len(row) > layout.width or (len(layout.columns) == 2 and not target):
        if not delimiter:
            return f"expected a source and a target, found {row}."
        return (
            f"expected {layout.width} fields (source, target) separated by {delimiter!r}, found {len(row)}. "
            "If the file is laid out in another way, use --delimiter, --quoting or --columns."
        )
    if not source and predicate is None:
        return "a label is empty."
    if verdict is None:
        return f"expected yes, no or nothing, found {answer or modifier!r}."
    if wrong := [cell for cell in numbers if cell and not answer and not is_number(cell)]:
        return f"expected a number for the score or the rank, found {wrong[0]!r}."
    return ""


def _sssom_header(sheet: Sheet) -> dict[str, object]:
    """It is YAML in comments."""
    if "curie_map" not in sheet.comments:
        return {}
    lines = [line.rstrip("\t") for line in sheet.comments.splitlines() if line.startswith("#")]
    try:
        # Read as text throughout, or the prefix `NO` would be false.
        header = yaml.load("\n".join(re.sub("^#+", "", line) for line in lines), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        problem = getattr(error, "problem", None) or "it is malformed"
        raise InputError(f"{sheet.origin}: its SSSOM header is not YAML: {problem}.") from None
    return header if isinstance(header, dict) else {}


def _curie_map(header: dict[str, object]) -> Prefixes:
    found = header.get("curie_map")
    return {name: iri for name, iri in found.items() if isinstance(iri, str)} if isinstance(found, dict) else {}
