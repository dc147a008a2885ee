"""`kagan-plus`, started from what an earlier model knew."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from kagan.arrays import Floats
from kagan.embedding.carrying import carried_on
from kagan.embedding.pretrain import Embedding, standardise
from kagan.methods.first_matches import FirstMatches
from kagan.methods.kagan_plus import KaganPlus
from kagan.threads import in_threads
from kagan.voting.matching import Guesses


@dataclass(frozen=True, eq=False)
class Earlier:
    """In the new task's ids. A new entity's vector is 0, and `novelty` is each graph's share of changed triples."""

    guesses: Guesses
    vectors: tuple[Floats, Floats]
    novelty: tuple[float, float]


class Updated(KaganPlus):
    """Voting goes on from the earlier matches, and embedding from the earlier vectors. The map is not fine-tuned."""

    earlier: ClassVar[Earlier]

    @cached_property
    def _stage_names(self) -> list[str]:
        return [name for name in super()._stage_names if name != "adversarial"]

    @cached_property
    def _first(self) -> FirstMatches:
        return FirstMatches(self.task, self.settings.values, self.settings.voting, self.cache, self.earlier.guesses)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        settings, earlier = self.settings.embedding, self.earlier
        if earlier.vectors[0].shape[1] != settings.dim:
            return super()._embeddings

        def carry(side: int) -> Embedding:
            graph, vectors = (self.task.source, self.task.target)[side], earlier.vectors[side]
            if not earlier.novelty[side]:
                return Embedding(vectors, vectors[:0], vectors, vectors[:0])
            few = settings.updated({"epochs": X["epochs"], "lr": X["lr"]})
            raw = carried_on(graph, vectors, few, X["length"], np.random.default_rng([self.seed, side]))
            return standardise(*raw, settings.whitening)

        source, target = in_threads(carry, range(2))
        return source, target


X = {"epochs": 10, "lr": 0.1, "length": 0.7}


def updated_from(earlier: Earlier) -> type[Updated]:
    """A method, which can be started wherever `KaganPlus` can."""
    return type(Updated.__name__, (Updated,), {"earlier": earlier})
