"""`kagan-plus`, started from what an earlier model knew."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kagan.arrays import Floats
from kagan.embedding.carrying import carried_on
from kagan.embedding.pretrain import Embedding, embed_both
from kagan.methods.base import Candidate
from kagan.methods.first_matches import FirstMatches
from kagan.methods.kagan_plus import KaganPlus
from kagan.similarity.neighbours import roughly_nearest
from kagan.threads import in_threads
from kagan.voting.matching import Guesses

_ALLOWANCE = 0.03


@dataclass(frozen=True, eq=False)
class Earlier:
    """In the new task's ids. A new entity's vector is 0, and `novelty` is each graph's share of changed triples."""

    guesses: Guesses
    vectors: tuple[Floats, Floats]
    novelty: tuple[float, float]


class Updated(KaganPlus):
    """Voting goes on from the earlier matches, and embedding from the earlier vectors. The map is not fine-tuned."""

    earlier: ClassVar[Earlier]
    _nearest = staticmethod(roughly_nearest)

    @cached_property
    def _stage_names(self) -> list[str]:
        return [name for name in super()._stage_names if name != "adversarial"]

    def _advance(self) -> Candidate:
        """Validation understates the vectors: the earlier matches owe much to them, and new entities have no pairs."""
        candidate = super()._advance()
        is_understated = candidate.stage == "procrustes" and (self._has_vectors or any(self.earlier.novelty))
        return replace(candidate, allowance=_ALLOWANCE) if is_understated else candidate

    @property
    def _has_vectors(self) -> bool:
        return self.earlier.vectors[0].shape[1] == self.settings.embedding.dim

    @cached_property
    def _first(self) -> FirstMatches:
        """A few new answers need restarts to overturn what is wrong, and so do few seeds. New triples do not."""
        voting = self.settings.voting
        if any(self.earlier.novelty) and not voting.are_few(self.task.unasked(self.task.seeds)):
            voting = voting.updated({"cycles": self.settings.update.cycles})
        return FirstMatches(self.task, self.settings.values, voting, self.cache, self.earlier.guesses)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        settings, earlier = self.settings, self.earlier
        if not (self._has_vectors or any(earlier.novelty)):
            return super()._embeddings
        if not self._has_vectors:
            epochs = min(settings.embedding.epochs, settings.update.first_epochs)
            return embed_both(self.task, settings.embedding.updated({"epochs": epochs}), self.seed, self.cache)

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
