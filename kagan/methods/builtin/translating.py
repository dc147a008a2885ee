"""What the joint baselines share that train TransE."""

from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from kagan.embedding.epochs import Epochs
from kagan.embedding.settings import EmbeddingSettings
from kagan.methods.builtin.joint import JointMethod, JointSettings
from kagan.runtime.arrays import Ints
from kagan.settings import Formerly, Range


class TranslatingSettings(JointSettings):
    margin: Annotated[float, Range(0.1, 1.5, log=True)] = Field(default=0.4, gt=0)
    """TransE's margin."""
    negatives: Annotated[int, Range(1, 16, log=True)] = Field(default=4, ge=1)
    """Corruptions drawn for each triple; the hardest is trained on."""
    own_negatives: Annotated[bool, Formerly(False)] = True
    """Corrupt a triple within its own graph. Otherwise an entity's counterpart is its hardest negative."""


T = TypeVar("T", bound=TranslatingSettings)


class TranslatingMethod(JointMethod[T]):
    _first_length = 0.01

    def _epochs(self, triples: Ints) -> list[Epochs]:
        """For the joint graph's triples, in their order but under any ids."""
        graph, settings = self._graph, self.settings
        recipe = EmbeddingSettings(margin=settings.margin, negatives=settings.negatives)
        if not settings.own_negatives:
            return [Epochs(triples, range(graph.n_entities), recipe)]
        ours, theirs = np.split(triples, [graph.n_source_triples])
        return [
            Epochs(ours, range(graph.offset), recipe),
            Epochs(theirs, range(graph.offset, graph.n_entities), recipe),
        ]

    def _translate(self, epochs: list[Epochs], rate: float, rng: np.random.Generator) -> float:
        """One pass over both graphs. Returns the mean loss."""
        entities, relations = self._tables["entities"], self._tables["relations"]
        return float(np.mean([part.run(entities, relations, relations, rate, rng) for part in epochs]))
