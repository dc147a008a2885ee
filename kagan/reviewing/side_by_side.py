"""Two entities in one table, with a row for every field and every relation that either has."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, TypeVar

from scipy import sparse

from kagan.data.directory import clipped
from kagan.data.names import UNNAMED, plain_name, short
from kagan.matching.attributes import JOINED_BY, Comparison
from kagan.reviewing.describing import Describer

Row = dict[str, Any]
K = TypeVar("K", bound=Hashable)
# Set by hand: two relations of different names share a row if the model gives their match this score.
_LEAST_RELATION_SCORE = 0.1


def field_rows(ours: Describer, theirs: Describer, pair: tuple[int, int], compared: Sequence[Comparison]) -> list[Row]:
    """Fields share a row if the model has `compared` them, or else if they have one name. Names come first."""
    held, rows = (ours.fields(pair[0]), theirs.fields(pair[1])), []
    left = [dict(own) for own in held]
    for each in compared:
        cells = []
        ends = (each.source_attribute, each.source_value), (each.target_attribute, each.target_value)
        for (label, text), own, unshown in zip(ends, held, left, strict=True):
            cells.append((label, sorted(own.get(label, [text]), key=lambda other: other != text)))
            for part in (label, *label.split(JOINED_BY)):
                unshown.pop(part, None)
        rows.append((cells, "alike" if each.agrees else "differs"))
    plain = {label: plain_name(label) for own in left for label in own}
    for labels in _paired(left[0], left[1], lambda a, b: plain[a] == plain[b]):
        cells = [(label or "", own.get(label or "", [])) for label, own in zip(labels, left, strict=True)]
        rows.append((cells, "differs" if all(labels) else ""))
    ranks = dict(zip(ours.graph.attributes, ours.ranks.tolist(), strict=True))
    rows.sort(key=lambda row: (ranks.get(row[0][0][0], UNNAMED), not row[1], _natural(row[0][0][0] or row[0][1][0])))
    return [
        {
            "source": {"name": route(first[0]), "texts": first[1]},
            "target": {"name": route(second[0]), "texts": second[1]},
            "verdict": "same" if _words(first[1]) == _words(second[1]) else verdict,
        }
        for (first, second), verdict in rows
    ]


def edge_rows(
    ours: Describer, theirs: Describer, pair: tuple[int, int], relations: sparse.csr_array, most: int
) -> list[Row]:
    """Relations share a row if they have one name, or if the model matches them. Each lists `most` neighbours."""
    held = ours.neighbours(pair[0]), theirs.neighbours(pair[1])
    n_ours, n_theirs = len(ours.graph.relations), len(theirs.graph.relations)
    names = [{each: side.relation(each) for each in own} for side, own in zip((ours, theirs), held, strict=True)]
    scores = dict(relations[[each % n_ours for each in held[0]]].todok().items()) if all(held) else {}
    places = {relation: place for place, relation in enumerate(held[0])}

    def likeness(first: int, second: int) -> float:
        score = scores.get((places[first], second % n_theirs), 0) * (first // n_ours == second // n_theirs)
        return (names[0][first] == names[1][second]) + score * (score >= _LEAST_RELATION_SCORE)

    rows = [
        {
            "source": neighbour_cell(ours, first, held[0].get(first, []) if first is not None else [], most),
            "target": neighbour_cell(theirs, second, held[1].get(second, []) if second is not None else [], most),
        }
        for first, second in _paired(held[0], held[1], likeness)
    ]
    return sorted(rows, key=lambda row: (not (row["source"]["name"] and row["target"]["name"]), _edge_order(row)))


def neighbour_cell(side: Describer, relation: int | None, neighbours: list[int], most: int) -> Row:
    """The ones with the fewest edges are listed, as they say the most."""
    listed = sorted(neighbours, key=side.graph.structure.degrees.__getitem__)[:most]
    links = sorted(({"id": each, "name": side.describe(each)} for each in listed), key=lambda link: str(link["name"]))
    name = "" if relation is None else side.relation(relation)
    return {"name": name, "links": links, "more": len(neighbours) - len(listed)}


def route(attribute: str) -> str:
    return clipped(" / ".join(map(short, attribute.split(" / "))))


def _paired(
    ours: Iterable[K], theirs: Iterable[K], likeness: Callable[[K, K], float]
) -> Iterator[tuple[K | None, K | None]]:
    """The most alike two, again and again; and then each that is left, alone."""
    firsts, seconds = dict.fromkeys(ours), dict.fromkeys(theirs)
    alike = [(score, pair) for pair in product(firsts, seconds) if (score := likeness(*pair))]
    for _, (first, second) in sorted(alike, key=lambda each: -each[0]):
        if first in firsts and second in seconds:
            del firsts[first], seconds[second]
            yield first, second
    yield from ((first, None) for first in firsts)
    yield from ((None, second) for second in seconds)


def _edge_order(row: Row) -> tuple[bool, str]:
    name = row["source"]["name"] or row["target"]["name"]
    return name.startswith("←"), name


def _natural(label: str) -> str:
    """A key by which `line 2` comes before `line 10`."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), route(label).casefold())


def _words(texts: Iterable[str]) -> set[tuple[str, ...]]:
    return {tuple(text.casefold().split()) for text in texts}
