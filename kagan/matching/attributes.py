"""The values' part in an alignment, in the user's labels: which attributes correspond, and how two entities compare."""

from dataclasses import dataclass

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Graph
from kagan.runtime.arrays import Ints
from kagan.values.attribute_pairs import AGREES_FROM
from kagan.values.fitted import ValueMatcher
from kagan.values.likeness import likeness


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
    """Two entities' most alike values of two attributes that correspond. `similarity` is from 0 to 1."""

    source_attribute: str
    source_value: str
    target_attribute: str
    target_value: str
    similarity: float
    agrees: bool


def attribute_matches(source: Graph, target: Graph, matcher: ValueMatcher | None) -> list[AttributeMatch]:
    """The attributes that correspond, the most telling first."""
    if matcher is None:
        return []
    pairs = matcher.comparer.attributes
    numbers = (pairs.excess, matcher.comparer.attribute_weights, pairs.agreed, pairs.compared - pairs.agreed)
    return [
        AttributeMatch(_label(source, routes[0]), _label(target, routes[1]), *figures)
        for routes, *figures in zip(pairs.routes, *(column.tolist() for column in numbers), strict=True)
    ]


def compare_values(
    source: Graph, target: Graph, matcher: ValueMatcher | None, pair: tuple[int, int]
) -> list[Comparison]:
    """Each of the source entity's attributes against the target's that is its best match, the most telling first."""
    if matcher is None:
        return []
    comparer, ours, theirs = matcher.comparer, matcher.features, matcher.comparer.targets
    held = (np.arange(*side.cells.starts[end : end + 2]) for side, end in zip((ours, theirs), pair, strict=True))
    our_cells, their_cells = (grid.ravel() for grid in np.meshgrid(*held, indexing="ij"))
    number = comparer.pair_of_slots[ours.cells.slot[our_cells], theirs.cells.slot[their_cells]]
    first, second = ours.cells.value[our_cells[number >= 0]], theirs.cells.value[their_cells[number >= 0]]
    alike = likeness(ours.vectors, ours.meanings, theirs.vectors, theirs.meanings, comparer.n_features, first, second)
    number, shown = number[number >= 0], dict[int, int]()
    # Agreement wherever it is found; failing that, the disagreement with the attribute that corresponds best.
    for place in np.lexsort((-alike, number, alike < AGREES_FROM)).tolist():
        shown.setdefault(comparer.attributes.paths[number[place], 0], place)
    return [
        Comparison(
            _label(source, comparer.attributes.routes[number[place], 0]),
            ours.texts[first[place]].as_py(),
            _label(target, comparer.attributes.routes[number[place], 1]),
            theirs.texts[second[place]].as_py(),
            min(float(alike[place]), 1.0),
            bool(alike[place] >= AGREES_FROM),
        )
        for place in sorted(shown.values(), key=number.__getitem__)
    ]


def _label(graph: Graph, route: Ints) -> str:
    """A path in the graph's own labels, such as `address / street`."""
    relations = [graph.relations[relation] for relation in route[:2] if relation >= 0]
    return " / ".join([*relations, (graph.attributes + IDENTIFIER_ATTRIBUTES)[route[2]]])
