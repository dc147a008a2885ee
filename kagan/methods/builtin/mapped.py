"""What the methods share that embed each graph alone and learn a linear map between the two spaces."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from kagan.embedding.pretrain import Embedding, embed_both, embedding_stages
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.hubs import needs_guesses, seeds_and_guesses
from kagan.mapping.procrustes import MappingSettings, refine, solve
from kagan.mapping.ranking import cosine_scorer
from kagan.methods.base import Method
from kagan.methods.builtin.first_matches import FirstMatches
from kagan.methods.builtin.value_method import ValueMethod
from kagan.methods.history import History
from kagan.runtime.arrays import Arrays, Floats, mapped_rows
from kagan.settings import Settings, within
from kagan.similarity.scorer import Scorer
from kagan.store.cache import Job, stage_key
from kagan.values.settings import ValuesSettings
from kagan.voting.settings import VotingSettings

SEARCHED_RECIPE = within("embedding", "dim margin entity_damping relation_damping whitening")


class MappedSettings(Settings):
    embedding: EmbeddingSettings = EmbeddingSettings(
        epochs=120, negatives=8, entity_damping=0.4, relation_damping=0.2, whitening=0.6
    )
    mapping: MappingSettings = MappingSettings()


class SeededSettings(MappedSettings):
    values: ValuesSettings = ValuesSettings()


@dataclass(frozen=True, eq=False)
class LinearMap:
    """The (d, d) map from the source's embedding to the target's."""

    theta: Floats

    def to_arrays(self) -> Arrays:
        return {"theta": self.theta}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "LinearMap":
        return cls(arrays["theta"])


Mapped = TypeVar("Mapped", bound=MappedSettings)
Seeded = TypeVar("Seeded", bound=SeededSettings)


class MappedMethod(Method[Mapped, LinearMap]):
    """A method whose model is a map between embeddings that are trained beforehand."""

    snapshot_type = LinearMap
    dim_setting = "embedding.dim"

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.context.stages)

    def independent_stages(self) -> list[Job]:
        return embedding_stages(self.task, self.settings.embedding, self.seed)

    def scorer(self, snapshot: LinearMap) -> Scorer:
        source, target = self._embeddings
        mapped = mapped_rows(source.entities, snapshot.theta)
        return cosine_scorer(mapped, target.entities, self.task.seeds, self.settings.mapping)

    def fits_its_stages(self, history: History, best: LinearMap) -> bool:
        return self.reproduces(max(history.steps, key=lambda step: step.current), best)


class SeededMethod(MappedMethod[Seeded], ValueMethod[Seeded, LinearMap]):
    """A mapped method that starts from the seeds, and from the values' sure matches as if they were seeds."""

    @cached_property
    def _procrustes(self) -> LinearMap:
        """The self-learnt map, started from the seeds and, if they are few, from matched hubs."""
        task, settings, stages = self.task, self.settings, self.context.stages
        if task.values is not None:
            voting = VotingSettings(cautious_below=0)  # As in stored runs, whose settings do not cover the voting.
            task = replace(task, seeds=FirstMatches(task, settings.values, voting, stages).sure_pairs())
        source, target = self._embeddings

        def compute() -> Arrays:
            start = seeds_and_guesses(task) if needs_guesses(task) else task.seeds
            theta = solve(source.entities, target.entities, start)
            return LinearMap(refine(task, source.entities, target.entities, theta, settings.mapping)).to_arrays()

        key = stage_key("procrustes", __file__, task.fingerprint, source.entities, target.entities, settings.mapping)
        return LinearMap.from_arrays(stages.fetch("map", Job(key, compute)))
