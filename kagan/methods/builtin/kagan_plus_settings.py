"""The settings of `kagan-plus`."""

from typing import Annotated

from pydantic import Field

from kagan.adversarial.settings import AdversarialSettings
from kagan.clustering.clusters import ClusteringSettings
from kagan.data.dataset import Task
from kagan.deciding.decisions import DecidingSettings
from kagan.embedding.carrying import CarryingSettings
from kagan.embedding.settings import EmbeddingSettings
from kagan.settings import Formerly, Range, Settings
from kagan.values.settings import ValuesSettings
from kagan.voting.settings import VotingSettings
from kagan.voting.turns import TurnSettings


class JoinSettings(Settings):
    embeddings: bool = True
    """Go on from voting to the embedding stages."""
    weight: Annotated[float, Range(0.2, 2.5, log=True)] = Field(default=0.8, ge=0)
    """Weight of the Procrustes cosine beside the votes."""
    adversarial_weight: Annotated[float, Range(0.3, 3.0, log=True)] = Field(default=1.2, ge=0)
    """Weight of the adversarial map's cosine beside the votes."""
    least_closeness: Annotated[float, Formerly(0.0)] = Field(default=0.7, ge=0, le=1)
    """Both weights fall if matches have under this share of the cosine of their sources' nearest targets."""
    least_temperature: Annotated[float, Formerly(0.0)] = Field(default=0.06, ge=0)
    """Cautious voting takes this temperature or more beside a map that bears out many matches, or that takes turns."""
    pilot_from: int = Field(default=500_000, ge=0)
    """With this many entities in both graphs together, a short pilot run first tests the embeddings."""
    least_recall: Annotated[float, Formerly(0.0)] = Field(default=0.05, ge=0, le=1)
    """They are left out if the pilot's map finds a smaller share of matches that it has not seen. 0 runs no pilot."""

    def needs_pilot(self, task: Task) -> bool:
        is_large = task.source.n_entities + task.target.n_entities >= self.pilot_from
        return self.embeddings and self.least_recall > 0 and is_large


class KaganPlusSettings(Settings):
    values: ValuesSettings = ValuesSettings()
    voting: VotingSettings = VotingSettings()
    join: JoinSettings = JoinSettings()
    embedding: EmbeddingSettings = EmbeddingSettings()
    turns: TurnSettings = TurnSettings()
    adversarial: AdversarialSettings = AdversarialSettings(
        eta=30, alignment_lr=0.03, pretrain_steps=25, steps_per_round=25, rounds=4, patience=2
    )
    deciding: DecidingSettings = DecidingSettings()
    clustering: ClusteringSettings = ClusteringSettings()
    update: CarryingSettings = CarryingSettings()

    def stages(self, task: Task) -> list[str]:
        """The stage of each step. Folds of one task have the same known pairs, and so the same stages."""
        names = ["values"] * (task.values is not None) + ["voting"] * task.has_edges
        if task.has_edges and self.join.embeddings:
            names += ["procrustes"] + ["turns"] * self.turns.are_due(task) + ["adversarial"] * self.adversarial.rounds
        return names
