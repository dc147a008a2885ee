"""What the methods share that embed each graph alone and learn a linear map between the two spaces."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from kagan.arrays import Arrays, Floats, mapped_rows
from kagan.cache import Job, digest
from kagan.embedding.pretrain import Embedding, embed_both, embedding_stages
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.hubs import needs_guesses, seeds_and_guesses
from kagan.mapping.procrustes import MappingSettings, refine, solve
from kagan.mapping.ranking import cosine_scorer
from kagan.methods.base import Method
from kagan.methods.first_matches import FirstMatches
from kagan.settings import Settings, within
from kagan.similarity.scorer import Scorer
from kagan.values.settings import ValuesSettings
from kagan.voting.settings import VotingSettings

_ALGORITHM_VERSION = 1
SEARCHED_RECIPE = within("embedding", "dim margin entity_damping relation_damping whitening")


class MappedSettings(Settings):
    embedding: EmbeddingSettings = EmbeddingSettings(
        epochs=120, negatives=8, entity_damping=0.4, relation_damping=0.2, whitening=0.6
    )
    mapping: MappingSettings = MappingSettings()


class SeededSettings(MappedSettings):
    values: ValuesSettings = ValuesSettings()


M = TypeVar("M", bound=MappedSettings)
S = TypeVar("S", bound=SeededSettings)


class MappedMethod(Method[M]):
    """A candidate is a (d, d) map, stored as `theta`."""

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.cache)

    def independent_stages(self) -> list[Job]:
        return embedding_stages(self.task, self.settings.embedding, self.seed)

    def _scorer(self, arrays: Arrays) -> Scorer:
        source, target = self._embeddings
        return cosine_scorer(
            mapped_rows(source.entities, arrays["theta"]), target.entities, self.task.seeds, self.settings.mapping
        )


class SeededMethod(MappedMethod[S]):
    """It starts from the seeds, and from the values' sure matches as if they were seeds."""

    reads_values = True

    @cached_property
    def _first(self) -> FirstMatches:
        return FirstMatches(self.task, self.settings.values, VotingSettings(), self.cache)

    @cached_property
    def _procrustes(self) -> Floats:
        """The self-learnt map, started from the seeds and, if they are few, from matched hubs."""
        task, settings = self.task, self.settings
        if task.values is not None:
            task = replace(task, seeds=self._first.sure_pairs())
        source, target = self._embeddings

        def compute() -> Arrays:
            start = seeds_and_guesses(task) if needs_guesses(task) else task.seeds
            theta = solve(source.entities, target.entities, start)
            return {"theta": refine(task, source.entities, target.entities, theta, settings.mapping)}

        key = digest(_ALGORITHM_VERSION, task.fingerprint, source.entities, target.entities, settings.mapping)
        return self.cache.fetch(f"procrustes-{key}", compute)["theta"]
