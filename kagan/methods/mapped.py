"""What the methods share that embed each graph alone and learn a linear map between the two spaces."""

from functools import cached_property
from typing import TypeVar

from kagan.arrays import Arrays, Floats
from kagan.cache import digest
from kagan.embedding.pretrain import Embedding, embed_both
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.hubs import match_hubs
from kagan.mapping.procrustes import MappingSettings, mapped_scorer, self_learn
from kagan.matching.alignment import Alignment, calibrate
from kagan.matching.calibration import COSINE_CALIBRATION
from kagan.matching.scorer import Scorer
from kagan.methods.base import Candidate, Method
from kagan.settings import Settings

_ALGORITHM_VERSION = 1


class MappedSettings(Settings):
    embedding: EmbeddingSettings = EmbeddingSettings(dim=512)
    mapping: MappingSettings = MappingSettings()


M = TypeVar("M", bound=MappedSettings)


class MappedMethod(Method[M]):
    """A candidate is a (d, d) map, stored as `theta`."""

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.cache)

    @cached_property
    def _procrustes(self) -> Floats:
        """The self-learnt map, started from the seeds or, with none, from matched hubs."""
        task, settings = self.task, self.settings
        source, target = self._embeddings

        def compute() -> Arrays:
            start = task.seeds if len(task.seeds) else match_hubs(task.source, task.target)
            return {"theta": self_learn(task, source.entities, target.entities, start, settings.mapping)}

        key = digest(_ALGORITHM_VERSION, task.fingerprint, source.entities, target.entities, settings.mapping)
        return self.cache.fetch(f"procrustes-{key}", compute)["theta"]

    def _candidate(self, stage: str, theta: Floats, curves: dict[str, float] | None = None) -> Candidate:
        return Candidate(stage, self._scorer(theta), {"theta": theta}, curves or {})

    def _scorer(self, theta: Floats) -> Scorer:
        source, target = self._embeddings
        return mapped_scorer(source.entities, target.entities, theta, csls=self.settings.mapping.csls)

    def _finish(self, best: Arrays) -> Alignment:
        scorer = self._scorer(best["theta"])
        return Alignment.build(self.task, scorer, calibrate(self.task, scorer, COSINE_CALIBRATION))
