"""Which sources to ask a person about: those in doubt, from which an answer would spread to many others in doubt."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.data.graph import Structure
from kagan.grouping import count_alike
from kagan.matching.alignment import Alignment
from kagan.settings import Range, Settings

_TURNS = 50
_ASKED_BEFORE = 1e-6


class QuestionSettings(Settings):
    hops: Annotated[int, Range(1, 4)] = Field(default=2, ge=1)
    """How far an answer is taken to spread."""
    onward: Annotated[float, Range(0.0, 1.0)] = Field(default=0.5, ge=0)
    """The share of it that each further hop keeps."""
    crowding: Annotated[float, Range(0.5, 3.0)] = Field(default=1.5, ge=0)
    """An answer tells a neighbour apart by the number of neighbours with the same relation, to minus this power."""
    doubt_power: Annotated[float, Range(0.5, 4.0)] = Field(default=2.0, gt=0)
    """Of the source's own doubt."""
    relief: Annotated[float, Range(0.0, 1.0)] = Field(default=0.8, ge=0, le=1)
    """How much of the doubt that an answer reaches is taken as gone, so that the next question goes elsewhere."""


def most_useful(graph: Structure, alignment: Alignment, count: int, settings: QuestionSettings | None = None) -> Ints:
    """Up to `count` sources, the most useful first. Those that were asked about before come last."""
    settings, sources = settings or QuestionSettings(), np.flatnonzero(alignment.is_open & graph.is_named)
    chance = np.ones(graph.n_entities, np.float32)
    chance[sources] = alignment.top(sources, 1)[1][:, 0]
    doubt, reach = 1 - chance, _reach(graph, settings.crowding)
    # With no neighbours to help, an answer teaches most where the model is torn.
    own = chance + 1e-3
    is_new = np.where(np.isin(np.arange(graph.n_entities), alignment.asked), _ASKED_BEFORE, 1)
    chosen: list[Ints] = [sources[:0]]
    count = min(count, len(sources))
    for size in map(len, np.array_split(np.arange(count), min(max(count, 1), _TURNS))):
        worth = (doubt**settings.doubt_power * (own + _spread(reach, doubt, settings)) * is_new)[sources]
        best = np.argpartition(-worth, size - 1)[:size] if size else sources[:0]
        chosen.append(sources[best[np.argsort(-worth[best], kind="stable")]])
        sources = np.delete(sources, best)
        doubt *= _left(reach, doubt, chosen[-1], settings)
    return np.concatenate(chosen).astype(np.int32)


def _reach(graph: Structure, crowding: float) -> sparse.csr_array:
    """(entities, entities) how far knowing the row's match tells the column's, from 0 to 1."""
    edges = graph.adjacency
    alike = count_alike(edges.starts, edges.relation, edges.n_relations).astype(np.float32)
    reach = sparse.csr_array(
        (alike**-crowding, edges.neighbour.copy(), edges.starts.copy()), shape=(edges.n_nodes,) * 2
    )
    reach.sum_duplicates()
    reach.data.clip(max=1, out=reach.data)
    return reach[:-1, :-1]


def _spread(reach: sparse.csr_array, doubt: Floats, settings: QuestionSettings) -> Floats:
    """(entities,) the doubt that each one's answer would reach, passing only through what is in doubt."""
    gain = reach @ doubt
    for _ in range(settings.hops - 1):
        gain = reach @ (doubt * (1 + settings.onward * gain))
    return gain


def _left(reach: sparse.csr_array, doubt: Floats, answered: Ints, settings: QuestionSettings) -> Floats:
    """(entities,) the share of each one's doubt that is taken to outlast these answers."""
    news, left = np.zeros_like(doubt), np.ones_like(doubt)
    news[answered], left[answered] = 1, 0
    for _ in range(settings.hops):
        news = np.minimum(news @ reach, 1)
        left *= 1 - settings.relief * news
        news *= doubt * np.float32(settings.onward)
    return left
