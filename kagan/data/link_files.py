"""Known pairs, and known non-pairs, from a file of links. Whatever is left out is counted in the notes."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from kagan.data.dataset import NO_PAIRS
from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.labels import texts_of
from kagan.files.links import Link, Links
from kagan.files.spellings import expanded, find_retyped
from kagan.runtime.arrays import Ints, distinct_rows, pair_keys

_LOW_SCORE, _LISTED = 0.5, 10
_LEFT_OUT = {
    "related": "say broader, narrower or only related",
    "unanswered": "are not answered",
    "rank": "are not of rank 1",
    "zero": "score 0",
}


class Known(NamedTuple):
    """Two (n, 2) arrays of distinct ids, and the sources that were `asked` about, whether or not they were answered.

    A source that is `ruled_out` with `NO_ONE` has no counterpart.
    """

    pairs: Ints
    ruled_out: Ints
    asked: Ints


def meaning(link: Link) -> str:
    """`yes`, `no`, or why it is neither."""
    if link.verdict != "yes":
        return link.verdict
    return "rank" if link.rank != 1 else "zero" if link.score <= 0 else "yes"


def left_out_notes(links: Links) -> list[str]:
    counts = Counter(map(meaning, links.rows))
    parts = [f"{counts[kind]} {links.unit}s {why}" for kind, why in _LEFT_OUT.items() if counts[kind]]
    return [f"{links.origin}: {', and '.join(parts)}; they are no links, and are left out."] if parts else []


def known_from(files: Sequence[Links], source: Graph, target: Graph, role: str, notes: list[str]) -> Known:
    """From any number of files, which add up."""
    rows: list[tuple[Links, Link]] = []
    found, asked = [NO_PAIRS], [NO_PAIRS[:, 0]]
    for links in files:
        notes += links.notes + left_out_notes(links)
        if not (links.rows or links.takes_answers):
            raise InputError(f"{links.origin}, {links.unit} 1: it is empty, with no links.")
        if questions := [link for link in links.rows if link.is_question]:
            asked.append(ids_of(links, questions, source, target)[0][:, 0])
        if answered := _about(target, links, [link for link in links.rows if meaning(link) in ("yes", "no")], notes):
            pairs, fits = _resolved(links, answered, source, target, role)
            notes += _header_and_unknown_notes(links, answered, pairs, fits, role)
            rows += [(links, link) for link in compress(answered, fits)]
            found.append(pairs[fits])
    pairs, is_yes = np.concatenate(found), np.array([link.verdict == "yes" for _, link in rows], bool)
    # In a pool, a no stands against any yes, and a record may well have many links.
    is_used = np.ones(len(rows), bool) if source.files else ~_contradicted(rows, pairs, is_yes, notes)
    yes, no = (distinct_rows(pairs[is_used & says]) for says in (is_yes, ~is_yes))
    if rows:
        notes += _use_notes(
            list(compress(rows, is_used)), pairs[is_used & is_yes], role, may_be_many=bool(source.files)
        )
    return Known(yes, no, np.setdiff1d(np.concatenate(asked), [-1]).astype(np.int32))


def _about(target: Graph, links: Links, rows: list[Link], notes: list[str]) -> list[Link]:
    """Without the rows which say that a source has no counterpart in some other vocabulary than the `target`."""
    if not (named := {link.vocabulary for link in rows if not link.target} - {""}):
        return rows
    mapped = [link for link in rows if link.target and link.vocabulary in named]
    is_ours = ids_of(links, mapped, target, target)[0][:, 1] >= 0
    ours = {link.vocabulary for link in compress(mapped, is_ours)}
    ours |= {each for each in named - {link.vocabulary for link in mapped} if _may_name(target, each, links)}
    kept = [link for link in rows if link.target or link.vocabulary in ("", *ours)]
    if others := len(rows) - len(kept):
        notes.append(
            f"{links.origin}: {others} {links.unit}s found no term in {', '.join(sorted(named - ours))}, which does "
            "not seem to be the target, and are left out."
        )
    return kept


def _may_name(graph: Graph, vocabulary: str, links: Links) -> bool:
    """Whether the graph's IRIs start as the vocabulary's does, or have its name in them, as for `obo:mondo.owl`."""
    stem = re.sub(r"\.(owl|obo|ttl|rdf|json)$", "", expanded(vocabulary, {**graph.prefixes, **links.prefixes}))
    name = re.escape(re.split("[/#:]", stem.rstrip("/#:_"))[-1])
    pattern = f"(?i)^{re.escape(stem.rstrip('/#:_'))}[/#:_]" + f"|(^|/){name}[/#:_]" * (len(name) > 1)
    return 2 * pc.match_substring_regex(graph.keys, pattern).true_count > len(graph.structure.named)


def _use_notes(rows: list[tuple[Links, Link]], pairs: Ints, role: str, *, may_be_many: bool) -> list[str]:
    """For the rows that are used, and the `pairs` of those that say yes."""
    if not rows:
        return []
    notes, origin, unit = [], " and ".join(dict.fromkeys(links.origin for links, _ in rows)), rows[0][0].unit
    agreed, (distinct, firsts) = [row for row in rows if row[1].verdict == "yes"], _distinct(pairs)
    if denied := len(rows) - len(agreed):
        fate = "and will never be output" if role != "test" else "and play no part"
        notes.append(f"{origin}: {denied} {unit}s say no match. They are left out of the pairs, {fate}.")
    if repeats := len(pairs) - len(distinct):
        notes.append(f"{origin}: {repeats} duplicate links count once.")
    if not may_be_many and (shared := [group for column in distinct.T for group in _twice(column, firsts)]):
        listed = _listed([(agreed[first], agreed[second]) for first, second in sorted(shared)])
        notes.append(f"{origin}: {len(shared)} entities have one-to-many links; all are kept. See {listed}.")
    if low := [link for _, link in agreed if link.score < _LOW_SCORE]:
        notes.append(
            f"{origin}: {len(low)} links have a low score, under {_LOW_SCORE}, and are taken as known all the "
            f"same (first at {unit} {low[0].number}). Remove those that nobody has checked."
        )
    return notes


def _distinct(pairs: Ints) -> tuple[Ints, Ints]:
    """The distinct pairs, and where each first is."""
    firsts = np.sort(np.unique(pair_keys(*pairs.T), return_index=True)[1])
    return pairs[firsts], firsts


def _twice(entities: Ints, places: Ints) -> list[tuple[int, int]]:
    """The first two `places` of each entity that has several."""
    order = np.argsort(entities, kind="stable")
    _, starts, counts = np.unique(entities[order], return_index=True, return_counts=True)
    return [(places[order[start]], places[order[start + 1]]) for start in starts[counts > 1]]


def _listed(clashes: list[tuple[tuple[Links, Link], tuple[Links, Link]]]) -> str:
    """Where the first few pairs of rows are."""
    shown = clashes[:_LISTED]
    if len({links.origin for clash in shown for links, _ in clash}) == 1:
        return f"{shown[0][0][0].unit}s " + "; ".join(f"{a.number} and {b.number}" for (_, a), (_, b) in shown)
    return "; ".join(" and ".join(links.place(link) for links, link in clash) for clash in shown)


def ids_of(links: Links, rows: list[Link], source: Graph, target: Graph) -> tuple[Ints, Ints]:
    """The rows' (n, 2) ids, with -1 for what is unknown: as they stand, and the other way round."""
    labels = texts_of([link.source for link in rows] + [link.target for link in rows])
    ours, theirs = (
        find_retyped(graph.entities.texts, {**other.prefixes, **graph.prefixes}, labels, links.prefixes).reshape(2, -1)
        for graph, other in ((source, target), (target, source))
    )
    return np.stack([ours[0], theirs[1]], axis=1), np.stack([ours[1], theirs[0]], axis=1)


def _resolved(links: Links, rows: list[Link], source: Graph, target: Graph, role: str) -> tuple[Ints, np.ndarray]:
    """(n, 2) ids with -1 for what is unknown, and which rows are of use."""
    pairs, swapped = ids_of(links, rows, source, target)
    is_dangling = np.array([not link.target for link in rows])
    fits, fits_swapped = (pairs[:, 0] >= 0) & ((pairs[:, 1] >= 0) | is_dangling), (swapped >= 0).all(axis=1)
    is_backwards = fits_swapped.sum() > (fits & ~is_dangling).sum()
    if links.is_symmetric:
        is_turned = fits_swapped & (is_backwards | ~fits)
        pairs, fits = np.where(is_turned[:, None], swapped, pairs), fits | is_turned
    elif is_backwards:
        raise InputError(
            f"{links.place(rows[int(np.argmax(fits_swapped & ~fits))])}: the columns look swapped. {fits.sum()} links "
            f"fit as (source, target) and {fits_swapped.sum()} the other way round. "
            f"Swap them, or use --columns {role}={links.columns[1]},{links.columns[0]}."
        )
    if not fits.any():
        raise InputError(
            f"{links.place(rows[0])}: no link joins an entity of the source to one of the target, as in "
            f"{rows[0][1:3]}. Theirs are like {(source.entities[0], target.entities[0])}."
        )
    return pairs.astype(np.int32), fits


def _header_and_unknown_notes(links: Links, rows: list[Link], pairs: Ints, fits: np.ndarray, role: str) -> list[str]:
    notes, unknown, first = [], np.flatnonzero(~fits), list(rows[0][1:3])
    if links.may_start_with_header and rows[0] is links.rows[0]:
        if (pairs[0] < 0).all() or (first == ["0", "1"] and not fits[0]):
            notes.append(f"{links.place(rows[0])}: {first} names no entity and is taken for a header.")
            unknown = unknown[1:]
        elif first == ["0", "1"]:
            notes.append(
                f"{links.place(rows[0])}: {first} is read as a link. If it is pandas' header, use --header {role}=yes."
            )
    if len(unknown):
        example = f"{links.unit} {rows[unknown[0]].number}: {list(rows[unknown[0]][1:3])}"
        notes.append(
            f"{links.origin}: {len(unknown)} links name an unknown entity and are left out (first at {example})."
        )
    return notes


def _contradicted(rows: list[tuple[Links, Link]], pairs: Ints, says_yes: np.ndarray, notes: list[str]) -> np.ndarray:
    """The rows that say the opposite of another."""
    keys, dangling = pair_keys(pairs[:, 0], pairs[:, 1] + 1), pair_keys(pairs[:, 0], np.zeros(len(pairs), np.int32))
    denials = dict(zip(keys[~says_yes].tolist(), np.flatnonzero(~says_yes).tolist(), strict=True))
    is_denied = says_yes & (np.isin(keys, list(denials)) | np.isin(dangling, list(denials)))
    clashes = [(rows[i], rows[denials.get(keys[i], denials.get(dangling[i], 0))]) for i in np.flatnonzero(is_denied)]
    if clashes:
        origin = clashes[0][1][0].origin
        notes.append(f"{origin}: {len(clashes)} answers contradict another, and neither is used: {_listed(clashes)}.")
    return is_denied | (~says_yes & np.isin(keys, np.concatenate([keys[is_denied], dangling[is_denied]])))
