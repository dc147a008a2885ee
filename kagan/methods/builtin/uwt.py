"""`uwt`: unsupervised word translation, applied to entity vectors."""

from functools import cached_property
from typing import TYPE_CHECKING

from kagan.adversarial.settings import VectorGanSettings
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.procrustes import MappingSettings, best_connected, refine
from kagan.methods.base import Proposal
from kagan.methods.builtin.mapped import LinearMap, MappedMethod, MappedSettings
from kagan.methods.history import History
from kagan.runtime.arrays import Arrays
from kagan.settings import within

if TYPE_CHECKING:
    from kagan.adversarial.vector_gan import VectorGan


class UwtSettings(MappedSettings):
    adversarial: VectorGanSettings = VectorGanSettings()


class Uwt(MappedMethod[UwtSettings]):
    """Conneau et al. (2017): an adversarial map, Procrustes refinement on mutual neighbours, and CSLS.

    Well-connected entities stand in for frequent words. The map never sees a known pair; if there are any,
    they only join the refinement. Departures: a smaller discriminator of one hidden layer, trained with
    Adam; and rounds are chosen by this project's criterion, not by mean cosine.
    """

    defaults = UwtSettings(
        embedding=EmbeddingSettings(whitening=0.3, entity_damping=0.4, relation_damping=0.2),
        mapping=MappingSettings(rounds=20, pool=4000),
    )
    searched = (*within("embedding", "dim whitening"), *within("adversarial", "map_lr discriminator_lr"))

    @property
    def max_steps(self) -> int:
        return self.settings.adversarial.rounds + 1

    @property
    def first_telling_step(self) -> int:
        return self.max_steps

    @cached_property
    def _gan(self) -> "VectorGan":
        from kagan.adversarial.vector_gan import VectorGan

        source, target = (
            side.entities[best_connected(graph, self.settings.mapping.pool)]
            for side, graph in zip(self._embeddings, (self.task.source, self.task.target), strict=True)
        )
        return VectorGan(source, target, self.settings.adversarial, self.seed, self.context.device)

    def advance(self, history: History, best: LinearMap | None) -> Proposal[LinearMap]:
        if best is None or len(history.steps) < self.settings.adversarial.rounds:
            curves = self._gan.run_round()
            return Proposal("adversarial", LinearMap(self._gan.theta()), curves)
        source, target = self._embeddings
        theta = refine(self.task, source.entities, target.entities, best.theta, self.settings.mapping)
        return Proposal("refinement", LinearMap(theta))

    def state(self, history: History) -> Arrays:
        return {} if history.is_done else self._gan.parts.to_arrays()

    def load_state(self, state: Arrays) -> None:
        if state:
            self._gan.parts.load(state)
