"""Known pairs, and known non-pairs, from a file of links. Whatever is left out is counted in the notes."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from kagan.arrays import Ints, distinct_rows, pair_keys
from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.labels import texts_of
from kagan.files.links import Link, Links
from kagan.files.spellings import find

_LOW_SCORE = 0.5
_LEFT_OUT = {
    "related": "say broader, narrower or only related",
    "unanswered": "are not answered",
    "rank": "are not of rank 1",
    "zero": "score 0",
}


class Known(NamedTuple):
    """Two (n, 2) arrays of distinct ids. A source that is `ruled_out` with `NO_ONE` has no counterpart."""

    pairs: Ints
    ruled_out: Ints


def meaning(link: Link) -> str:
    """`yes`, `no`, or why it is neither."""
    if link.verdict != "yes":
        return link.verdict
    return "rank" if link.rank != 1 else "zero" if link.score <= 0 else "yes"


def left_out_notes(links: Links) -> list[str]:
    counts = Counter(map(meaning, links.rows))
    parts = [f"{counts[kind]} {links.unit}s {why}" for kind, why in _LEFT_OUT.items() if counts[kind]]
    return [f"{links.origin}: {', and '.join(parts)}; they are no links, and are left out."] if parts else []


def known_from(links: Links, source: Graph, target: Graph, role: str, notes: list[str]) -> Known:
    notes += links.notes + left_out_notes(links)
    if not links.rows:
        raise InputError(f"{links.origin}, {links.unit} 1: it is empty, with no links.")
    rows = [link for link in links.rows if meaning(link) in ("yes", "no")]
    if not rows:
        return Known(*np.empty((2, 0, 2), np.int32))
    pairs, fits = _resolved(links, rows, source, target, role)
    notes += _header_and_unknown_notes(links, rows, pairs, fits, role)
    is_yes = np.array([link.verdict == "yes" for link in rows])
    fits &= ~_contradicted(links, rows, pairs, fits & is_yes, fits & ~is_yes, notes)
    known = Known(distinct_rows(pairs[fits & is_yes]), distinct_rows(pairs[fits & ~is_yes]))
    if denied := (fits & ~is_yes).sum():
        fate = "and will never be output" if role != "test" else "and play no part"
        notes.append(f"{links.origin}: {denied} {links.unit}s say no match. They are left out of the pairs, {fate}.")
    if repeats := (fits & is_yes).sum() - len(known.pairs):
        notes.append(f"{links.origin}: {repeats} duplicate links count once.")
    if many := sum(int((np.bincount(column) > 1).sum()) for column in known.pairs.T):
        notes.append(f"{links.origin}: {many} entities have one-to-many links; all are kept.")
    if low := [link for link, is_used in zip(rows, fits & is_yes, strict=True) if is_used and link.score < _LOW_SCORE]:
        notes.append(
            f"{links.origin}: {len(low)} links have a low score, under {_LOW_SCORE}, and are taken as known all the "
            f"same (first at {links.unit} {low[0].number}). Remove those that nobody has checked."
        )
    return known


def _resolved(links: Links, rows: list[Link], source: Graph, target: Graph, role: str) -> tuple[Ints, np.ndarray]:
    """(n, 2) ids with -1 for what is unknown, and which rows are of use."""
    labels = texts_of([link.source for link in rows] + [link.target for link in rows])
    ours, theirs = (
        find(graph.entities.texts, {**other.prefixes, **graph.prefixes}, labels, links.prefixes).reshape(2, -1)
        for graph, other in ((source, target), (target, source))
    )
    pairs, swapped = np.stack([ours[0], theirs[1]], axis=1), np.stack([ours[1], theirs[0]], axis=1)
    is_lonely = np.array([not link.target for link in rows])
    fits, fits_swapped = (pairs[:, 0] >= 0) & ((pairs[:, 1] >= 0) | is_lonely), (swapped >= 0).all(axis=1)
    is_backwards = fits_swapped.sum() > (fits & ~is_lonely).sum()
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


def _contradicted(
    links: Links, rows: list[Link], pairs: Ints, says_yes: np.ndarray, says_no: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The rows that say the opposite of another."""
    keys, lonely = pair_keys(pairs[:, 0], pairs[:, 1] + 1), pair_keys(pairs[:, 0], np.zeros(len(pairs), np.int32))
    denials = dict(zip(keys[says_no].tolist(), np.flatnonzero(says_no).tolist(), strict=True))
    is_denied = says_yes & (np.isin(keys, list(denials)) | np.isin(lonely, list(denials)))
    clashes = [(row, denials.get(keys[row], denials.get(lonely[row], 0))) for row in np.flatnonzero(is_denied)]
    if clashes:
        listed = "; ".join(f"{rows[yes].number} and {rows[no].number}" for yes, no in clashes[:10])
        notes.append(
            f"{links.origin}: {len(clashes)} answers contradict another, and neither is used: {links.unit}s {listed}."
        )
    return is_denied | (says_no & np.isin(keys, np.concatenate([keys[is_denied], lonely[is_denied]])))
