"""`kagan-plus`, started from what an earlier model knew."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kagan.embedding.carrying import carried_on
from kagan.embedding.pretrain import Embedding, embed_both
from kagan.methods.base import Context, Earlier, Proposal
from kagan.methods.builtin.first_matches import FirstMatches
from kagan.methods.builtin.kagan_plus import KaganPlus
from kagan.methods.builtin.kagan_plus_model import Matches
from kagan.methods.builtin.kagan_plus_settings import KaganPlusSettings
from kagan.methods.history import History
from kagan.runtime.threads import in_threads
from kagan.similarity.neighbours import roughly_nearest

# Set by hand: the map of an update is kept unless it scores under the votes by this share.
_ALLOWANCE = 0.03


class KaganPlusUpdate(KaganPlus):
    """Voting goes on from the earlier matches, and embedding from the earlier vectors. The map is not fine-tuned."""

    _nearest = staticmethod(roughly_nearest)

    def __init__(self, context: Context, settings: KaganPlusSettings, earlier: Earlier) -> None:
        self.earlier = earlier
        super().__init__(context, settings)

    @cached_property
    def _stage_names(self) -> list[str]:
        return [name for name in super()._stage_names if name != "adversarial"]

    def advance(self, history: History, best: Matches | None) -> Proposal[Matches]:
        """Validation understates the vectors: the earlier matches owe much to them, and new entities have no pairs."""
        proposal = super().advance(history, best)
        is_understated = proposal.stage == "procrustes" and (self._has_vectors or any(self.earlier.novelty))
        return replace(proposal, allowance=_ALLOWANCE) if is_understated else proposal

    @property
    def _has_vectors(self) -> bool:
        return self.earlier.vectors[0].shape[1] == self.settings.embedding.dim

    @property
    def _needs_pilot(self) -> bool:
        return super()._needs_pilot and not self._has_vectors

    def _first_matches(self) -> FirstMatches:
        """A few new answers need restarts to overturn what is wrong, and so do few seeds. New triples do not."""
        voting = self.settings.voting
        if any(self.earlier.novelty) and not voting.are_few(self.task.unasked(self.task.seeds)):
            voting = voting.updated({"cycles": self.settings.update.cycles})
        return FirstMatches(self.task, self.settings.values, voting, self.context.stages, self.earlier.guesses)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        settings, earlier = self.settings, self.earlier
        if not (self._has_vectors or any(earlier.novelty)):
            return super()._embeddings
        if not self._has_vectors:
            epochs = min(settings.embedding.epochs, settings.update.first_epochs)
            return embed_both(self.task, settings.embedding.updated({"epochs": epochs}), self.seed, self.context.stages)

        def carry(side: int) -> Embedding:
            graph, vectors = (self.task.source, self.task.target)[side], earlier.vectors[side]
            if not earlier.novelty[side]:
                return Embedding(vectors, vectors[:0], vectors, vectors[:0])
            rng = np.random.default_rng([self.seed, side])
            return carried_on(graph, vectors, settings.embedding, settings.update, rng)

        source, target = in_threads(carry, range(2))
        return source, target
