"""The values' part in an alignment, in the user's labels: which attributes correspond, and how two entities compare."""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Ints
from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Graph
from kagan.values.comparison import likeness
from kagan.values.witness import AGREES_FROM, ValueWitness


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


def attribute_matches(source: Graph, target: Graph, witness: ValueWitness | None) -> list[AttributeMatch]:
    """The most telling first."""
    if witness is None:
        return []
    channels = witness.channels
    numbers = (channels.excess, witness.channel_weights, channels.agreed, channels.compared - channels.agreed)
    return [
        AttributeMatch(_label(source, routes[0]), _label(target, routes[1]), *figures)
        for routes, *figures in zip(channels.routes, *(column.tolist() for column in numbers), strict=True)
    ]


def compare_values(
    source: Graph, target: Graph, witness: ValueWitness | None, pair: tuple[int, int]
) -> list[Comparison]:
    """Each of the source entity's attributes against the target's that is its best match, the most telling first."""
    if witness is None:
        return []
    comparer = witness.comparer
    held = (
        np.arange(*side.starts[end : end + 2])
        for side, end in zip((comparer.source, comparer.target), pair, strict=True)
    )
    ours, theirs = (grid.ravel() for grid in np.meshgrid(*held, indexing="ij"))
    channel = comparer.channel[comparer.source.slot[ours], comparer.target.slot[theirs]]
    first, second = comparer.source.item[ours[channel >= 0]], comparer.target.item[theirs[channel >= 0]]
    channel, alike = (
        channel[channel >= 0],
        likeness(comparer.items, comparer.meanings, comparer.n_features, first, second),
    )
    shown: dict[int, int] = {}
    # Agreement wherever it is found; failing that, the disagreement with the attribute that corresponds best.
    for place in np.lexsort((-alike, channel, alike < AGREES_FROM)).tolist():
        shown.setdefault(witness.channels.paths[channel[place], 0], place)
    return [
        Comparison(
            _label(source, witness.channels.routes[channel[place], 0]),
            witness.texts[first[place]].as_py(),
            _label(target, witness.channels.routes[channel[place], 1]),
            witness.texts[second[place]].as_py(),
            min(float(alike[place]), 1.0),
            bool(alike[place] >= AGREES_FROM),
        )
        for place in sorted(shown.values(), key=channel.__getitem__)
    ]


def _label(graph: Graph, route: Ints) -> str:
    """Such as `address / street`."""
    relations = [graph.relations[relation] for relation in route[:2] if relation >= 0]
    return " / ".join([*relations, (graph.attributes + IDENTIFIER_ATTRIBUTES)[route[2]]])
