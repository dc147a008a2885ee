"""The settings of `kagan-plus`."""

from typing import Annotated

from pydantic import Field

from kagan.adversarial.settings import AdversarialSettings
from kagan.deciding.decisions import DecidingSettings
from kagan.embedding.carrying import CarryingSettings
from kagan.embedding.settings import EmbeddingSettings
from kagan.settings import Formerly, Range, Settings
from kagan.values.settings import ValuesSettings
from kagan.voting.settings import VotingSettings


class JoinSettings(Settings):
    embeddings: bool = True
    """Go on from voting to the embedding stages."""
    weight: Annotated[float, Range(0.2, 2.5, log=True)] = Field(default=0.8, ge=0)
    """Weight of the Procrustes cosine beside the votes."""
    adversarial_weight: Annotated[float, Range(0.3, 3.0, log=True)] = Field(default=1.2, ge=0)
    """Weight of the adversarial map's cosine beside the votes."""
    least_closeness: Annotated[float, Formerly(0.0)] = Field(default=0.7, ge=0, le=1)
    """Both weights fall if matches have under this share of the cosine of their sources' nearest targets."""


class KaganPlusSettings(Settings):
    values: ValuesSettings = ValuesSettings()
    voting: VotingSettings = VotingSettings()
    join: JoinSettings = JoinSettings()
    embedding: EmbeddingSettings = EmbeddingSettings()
    adversarial: AdversarialSettings = AdversarialSettings(
        eta=30, alignment_lr=0.03, pretrain_steps=25, steps_per_round=25, rounds=4, patience=2
    )
    deciding: DecidingSettings = DecidingSettings()
    update: CarryingSettings = CarryingSettings()
