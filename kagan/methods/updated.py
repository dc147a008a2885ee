"""`kagan-plus`, started from what an earlier model knew."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kagan.arrays import Floats
from kagan.embedding.carrying import carried_on
from kagan.embedding.pretrain import Embedding
from kagan.methods.base import Candidate
from kagan.methods.first_matches import FirstMatches
from kagan.methods.kagan_plus import KaganPlus
from kagan.threads import in_threads
from kagan.voting.matching import Guesses

_ALLOWANCE = 0.03
X: dict = {}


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
        """A model that kept no vectors had no use for them, and changed graphs would have to be embedded anew."""
        has_dropped_vectors = not self.earlier.vectors[0].shape[1] and any(self.earlier.novelty)
        left_out = ("procrustes", "adversarial") if has_dropped_vectors else ("adversarial",)
        return [name for name in super()._stage_names if name not in left_out]

    def _advance(self) -> Candidate:
        """The earlier matches owe much to the vectors, so voting from them only seems to do as well alone."""
        candidate = super()._advance()
        has_carried = candidate.stage == "procrustes" and self.earlier.vectors[0].shape[1]
        return replace(candidate, allowance=_ALLOWANCE) if has_carried else candidate

    @cached_property
    def _first(self) -> FirstMatches:
        voting = self.settings.voting.updated(X)
        return FirstMatches(self.task, self.settings.values, voting, self.cache, self.earlier.guesses)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        settings, earlier = self.settings, self.earlier
        if earlier.vectors[0].shape[1] != settings.embedding.dim:
            return super()._embeddings

        def carry(side: int) -> Embedding:
            graph, vectors = (self.task.source, self.task.target)[side], earlier.vectors[side]
            if not earlier.novelty[side]:
                return Embedding(vectors, vectors[:0], vectors, vectors[:0])
            rng = np.random.default_rng([self.seed, side])
            return carried_on(graph, vectors, settings.embedding, settings.update, rng)

        source, target = in_threads(carry, range(2))
        return source, target


def updated_from(earlier: Earlier) -> type[Updated]:
    """A method, which can be started wherever `KaganPlus` can."""
    return type(Updated.__name__, (Updated,), {"earlier": earlier})
