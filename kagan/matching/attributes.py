"""The values' part in an alignment, in the user's labels: which attributes correspond, and how two entities compare."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Graph
from kagan.values.attribute_pairs import AGREES_FROM
from kagan.values.columns import Column
from kagan.values.fitted import ValueMatcher
from kagan.values.likeness import likeness

JOINED_BY = " + "


@dataclass(frozen=True)
class AttributeMatch:
    """`score` is how alike their values are on matched entities, beyond chance, and `weight` how much that counts.

    `agreed` and `differed` count matched pairs, out of a sample.
    """

    source: str
    target: str
    score: float
    weight: float
    agreed: int
    differed: int


@dataclass(frozen=True)
class Comparison:
    """Two entities' most alike values of two attributes that correspond. `similarity` is from 0 to 1.

    A difference `is_conflict` if nearly all other matches agree on these attributes.
    """

    source_attribute: str
    source_value: str
    target_attribute: str
    target_value: str
    similarity: float
    agrees: bool
    is_conflict: bool = False


def attribute_matches(source: Graph, target: Graph, matcher: ValueMatcher | None) -> list[AttributeMatch]:
    """The attributes that correspond, the most telling first."""
    if matcher is None:
        return []
    pairs = matcher.comparer.attributes
    numbers = (pairs.excess, matcher.comparer.attribute_weights, pairs.agreed, pairs.compared - pairs.agreed)
    return [
        AttributeMatch(*_labels(source, target, matcher, number), *figures)
        for number, figures in enumerate(zip(*(column.tolist() for column in numbers), strict=True))
    ]


def compare_values(
    source: Graph, target: Graph, matcher: ValueMatcher | None, pair: tuple[int, int], conflicts: Collection[int] = ()
) -> list[Comparison]:
    """Each of the source entity's attributes against the target's that is its best match, the most telling first.

    `conflicts` numbers the attribute pairs in which the two contradict each other.
    """
    if matcher is None:
        return []
    comparer, ours, theirs = matcher.comparer, matcher.features, matcher.comparer.targets
    held = (np.arange(*side.cells.starts[end : end + 2]) for side, end in zip((ours, theirs), pair, strict=True))
    our_cells, their_cells = (grid.ravel() for grid in np.meshgrid(*held, indexing="ij"))
    number = comparer.pair_of_slots[ours.cells.slot[our_cells], theirs.cells.slot[their_cells]]
    first, second = ours.cells.value[our_cells[number >= 0]], theirs.cells.value[their_cells[number >= 0]]
    alike = likeness(ours.vectors, ours.meanings, theirs.vectors, theirs.meanings, comparer.n_features, first, second)
    number, shown = number[number >= 0], dict[int, int]()
    is_conflict = np.isin(number, list(conflicts))
    # A conflict or else agreement, wherever it is found; failing that, the attribute that corresponds best.
    for place in np.lexsort((-alike, number, alike < AGREES_FROM, ~is_conflict)).tolist():
        shown.setdefault(comparer.attributes.paths[number[place], 0], place)

    def comparison(place: int) -> Comparison:
        our_label, their_label = _labels(source, target, matcher, number[place])
        values = our_label, ours.texts[first[place]].as_py(), their_label, theirs.texts[second[place]].as_py()
        agrees = alike[place] >= AGREES_FROM and not is_conflict[place]
        return Comparison(*values, min(float(alike[place]), 1.0), bool(agrees), bool(is_conflict[place]))

    return list(map(comparison, sorted(shown.values(), key=number.__getitem__)))


def column_label(graph: Graph, columns: Sequence[Column], attribute: int) -> str:
    """Such as `born`, or `lat + lon` for columns that are read as one. `columns` is empty in a model of format 2."""
    members = (columns and columns[attribute].members) or (attribute,)
    return JOINED_BY.join((graph.attributes + IDENTIFIER_ATTRIBUTES)[member] for member in members)


def _labels(source: Graph, target: Graph, matcher: ValueMatcher, number: int) -> tuple[str, str]:
    """An attribute pair's paths in the graphs' own labels, such as `address / street`."""
    sides = zip(
        (source, target), matcher.fitted.columns or ((), ()), matcher.comparer.attributes.routes[number], strict=True
    )
    ours, theirs = (
        " / ".join(
            [*(graph.relations[each] for each in route[:2] if each >= 0), column_label(graph, columns, route[2])]
        )
        for graph, columns, route in sides
    )
    return ours, theirs
