"""Which sources to ask a person about: those in doubt, from which an answer would spread to many others in doubt."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from kagan.data.graph import Structure
from kagan.matching.alignment import Alignment
from kagan.matching.second_opinions import OpinionSettings, steadiness
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.grouping import count_alike
from kagan.settings import Range, Settings

# Questions are picked in at most this many batches, which bounds the cost.
_TURNS = 50


class QuestionSettings(Settings):
    hops: Annotated[int, Range(1, 4)] = Field(default=3, ge=1)
    """How far an answer is taken to spread."""
    onward: Annotated[float, Range(0.0, 1.0)] = Field(default=0.7, ge=0)
    """The share of it that each further hop keeps."""
    crowding: Annotated[float, Range(0.5, 3.0)] = Field(default=1.5, ge=0)
    """An answer tells a neighbour apart by the number of neighbours with the same relation, to minus this power."""
    doubt_power: Annotated[float, Range(0.5, 4.0)] = Field(default=2.0, gt=0)
    """Of the source's own doubt."""
    relief: Annotated[float, Range(0.0, 1.0)] = Field(default=0.8, ge=0, le=1)
    """How much of the doubt that an answer reaches is taken as gone, so that the next question goes elsewhere."""
    opinions: OpinionSettings = OpinionSettings()


class Questioner:
    """Works out once how doubtful each source is, which takes some rounds of voting."""

    def __init__(
        self, source: Structure, target: Structure, alignment: Alignment, settings: QuestionSettings | None = None
    ) -> None:
        self._settings = settings or QuestionSettings()
        self._sources = np.flatnonzero(alignment.is_open & source.is_named).astype(np.int32)
        targets, scores = alignment.top(self._sources, 1)
        chances = scores[:, 0].astype(np.float32)
        # Where values have a say, neighbours alone cannot be expected to find a match again.
        if alignment.values is None and len(source.triples) and len(target.triples):
            pairs = np.column_stack([self._sources, targets])
            chances = np.minimum(
                chances, steadiness(source, target, alignment, pairs, chances, self._settings.opinions)
            )
        self._chance = np.ones(source.n_entities, np.float32)
        self._chance[self._sources] = chances.clip(max=1)
        self._reach = _reach(source, self._settings.crowding)
        self._asks_at_the_cut = not len(source.triples) and alignment.decisions.best is not None
        self._was_asked = np.isin(np.arange(source.n_entities), alignment.asked)

    def most_useful(self, count: int) -> Ints:
        """Up to `count` sources, the most useful first. Those that were asked about before come last."""
        settings, sources, doubt = self._settings, self._sources, 1 - self._chance
        # With no neighbours to help, an answer teaches most where the model is torn. In a table that is all there is to
        # learn, so it is asked about from both sides of 0.5, unless its scores come from a calibration alone.
        own = (self._chance + 1e-3) ** (settings.doubt_power if self._asks_at_the_cut else 1)
        chosen: list[Ints] = [sources[:0]]
        count = min(count, len(sources))
        for size in map(len, np.array_split(np.arange(count), min(max(count, 1), _TURNS))):
            spread = _spread(self._reach, doubt, settings)
            worth = (doubt**settings.doubt_power * (own + spread))[sources]
            worth = np.where(self._was_asked[sources], -1 / (1 + worth), worth)
            best = np.argpartition(-worth, size - 1)[:size] if size else sources[:0]
            chosen.append(sources[best[np.argsort(-worth[best], kind="stable")]])
            sources = np.delete(sources, best)
            doubt *= _left(self._reach, doubt, chosen[-1], settings)
        return np.concatenate(chosen)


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
