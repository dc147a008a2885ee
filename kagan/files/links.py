"""Links from any format, each with what its file says about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import yaml

from kagan.errors import InputError
from kagan.files.labels import clean_labels
from kagan.files.link_columns import LinkLayout, link_layout
from kagan.files.options import ReadOptions
from kagan.files.read import Source, opened
from kagan.files.shapes import LINKS
from kagan.files.sheets import Batch, Sheet, is_number
from kagan.files.spellings import Prefixes
from kagan.files.triples import LITERAL, Triples
from kagan.files.verdicts import Verdict, negated, of_answer, of_predicate

_NO_TERM = "sssom:NoTermFound"


class Link(NamedTuple):
    """`no` with an empty `target` says that the source has no counterpart. An answer makes the score and rank 1.

    A link `is_question` if it was proposed to a person: it has a score, and a place for an answer. One that was drawn
    at random has in `sampled_from` the least score of those that it was drawn from.
    """

    number: int
    source: str
    target: str
    verdict: Verdict = "yes"
    score: float = 1.0
    rank: float = 1.0
    is_question: bool = False
    sampled_from: float | None = None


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
            return _of_triples(read, options)
        return links_of_sheet(read, layout_of(read, options, role))


def _of_triples(triples: Triples, options: ReadOptions) -> Links:
    predicates = np.unique(triples.ids[:, 1])
    verdicts = dict(
        zip(predicates.tolist(), map(of_predicate, triples.terms.take(predicates).to_pylist()), strict=True)
    )
    says = np.isin(triples.ids[:, 1], [predicate for predicate in verdicts if verdicts[predicate] in ("yes", "no")])
    says &= triples.kinds[triples.ids[:, 2]] != LITERAL
    if len(says) and not says.any():
        raise InputError(f"{triples.origin} has no owl:sameAs, skos:exactMatch or owl:equivalentClass statement.")
    if others := (~says).sum():
        triples.notes.append(f"{triples.origin}: {others} statements are not equivalences, and are left out.")
    ends = (2, 0) if list(options.columns or ()) in (["2", "1"], ["3", "1"]) else (0, 2)
    sources, targets = (triples.terms.take(triples.ids[says, end]).to_pylist() for end in ends)
    stated = map(verdicts.__getitem__, triples.ids[says, 1].tolist())
    rows = list(map(Link, triples.numbers[says].tolist(), sources, targets, stated))
    return Links(triples.origin, triples.unit, rows, triples.notes, True, triples.prefixes)


def layout_of(sheet: Sheet, options: ReadOptions, role: str) -> LinkLayout:
    sheet.drop_titles(lambda row: options.header is not False and LINKS.is_header(row), len(LINKS.roles))
    return link_layout(sheet, options, role)


def links_of_sheet(sheet: Sheet, layout: LinkLayout) -> Links:
    rows, uses = list(_links(sheet, layout)), layout.columns
    # Questions whose scores were deleted still show by the proposals that were turned down.
    is_match = "answer" in uses and layout.has_header and sheet.head[0][1][uses["answer"] :][:1] == ["match"]
    if is_match and "score" not in uses and any(link.verdict == "no" and link.target for link in rows):
        rows = [link._replace(is_question=True) for link in rows]
    notes = sheet.notes + sheet.skipped.notes(len(rows))
    is_symmetric, is_unsure = "predicate" in uses, sheet.has_header is None and not layout.has_header
    pair = uses["source"] + 1, uses["target"] + 1
    origin = sheet.origin, sheet.skipped.unit
    return Links(*origin, rows, notes, is_symmetric, _curie_map(sheet), is_unsure, pair, "answer" in uses)


def _links(sheet: Sheet, layout: LinkLayout) -> Iterator[Link]:
    columns, judge = layout.columns, cache(_verdict)
    uses = "source", "target", "predicate", "modifier", "answer", "score", "rank", "sample"
    places = [columns.get(use) for use in uses]
    for batch in sheet.body(layout.has_header):
        sheet.require_text(columns.values())
        if len(columns) == 2 and (plain := _plain_pairs(batch, layout)):
            yield from plain
            continue
        for number, row in batch.records():
            *cells, sample = (None if place is None else row[place] if place < len(row) else "" for place in places)
            source, target, predicate, modifier, answer, score, rank = cells
            verdict, is_question = judge(predicate, modifier, answer), answer is not None and bool(score)
            if cause := _fault(row, cells, verdict, layout, sheet.delimiter):
                sheet.skipped.add(number, cause, (sheet.delimiter or ", ").join(row))
            elif target == _NO_TERM or (not target and verdict == "no"):
                yield Link(number, source or "", "", "no" if verdict != "related" else verdict, is_question=is_question)
            elif not (source and target) or source == _NO_TERM:
                verdict = "related" if predicate else "unanswered"
                yield Link(number, source or "", target or "", verdict, is_question=is_question)
            else:
                first, second = (1.0 if answer or not cell else _number(cell) for cell in (score, rank))
                least = _number(sample) if sample and is_number(sample) else None
                yield Link(number, source, target, verdict or "unanswered", first, second, is_question, least)


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _plain_pairs(batch: Batch, layout: LinkLayout) -> list[Link]:
    """The batch a column at a time, which is much quicker; or none of it, if a row needs a closer look."""
    sources, targets = (clean_labels(batch.column(layout.columns[use])).to_pylist() for use in ("source", "target"))
    is_plain = (batch.widths <= layout.width).all() and not any(
        {"", _NO_TERM} & set(each) for each in (sources, targets)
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


def _curie_map(sheet: Sheet) -> Prefixes:
    """From SSSOM's header, which is YAML in comments."""
    if "curie_map" not in sheet.comments:
        return {}
    lines = [line.rstrip("\t") for line in sheet.comments.splitlines() if line.startswith("#")]
    try:
        # Read as text throughout, or the prefix `NO` would be false.
        header = yaml.load("\n".join(re.sub("^#+", "", line) for line in lines), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        problem = getattr(error, "problem", None) or "it is malformed"
        raise InputError(f"{sheet.origin}: its SSSOM header is not YAML: {problem}.") from None
    found = header.get("curie_map") if isinstance(header, dict) else None
    return {name: iri for name, iri in found.items() if isinstance(iri, str)} if isinstance(found, dict) else {}
