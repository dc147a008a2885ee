"""Settings of embedding pre-training."""

from typing import Annotated

from pydantic import AfterValidator, Field

from kagan.embedding.models import plugged_in
from kagan.settings import Choice, Formerly, Range, Settings

DIMENSIONS = Choice((64, 128, 256, 512))


def _known_model(name: str) -> str:
    plugged_in(name)
    return name


class EmbeddingSettings(Settings):
    model: Annotated[str, AfterValidator(_known_model)] = "transe"
    """The scoring function: transe, transh, distmult, or one from another package."""
    dim: Annotated[int, DIMENSIONS] = Field(default=512, ge=2, le=4096)
    """Length of a vector."""
    epochs: Annotated[int, Range(20, 200, log=True)] = Field(default=60, ge=1)
    """Passes over the triples."""
    lr: Annotated[float, Range(0.03, 0.3, log=True)] = Field(default=0.1, gt=0)
    """First SGD rate; it falls linearly to 0."""
    entity_damping: Annotated[float, Range(0.0, 0.8), Formerly(0.0)] = Field(default=0.0, ge=0, le=1)
    """An entity's rate falls with its triples, to minus this power. In a dense graph hubs would never settle."""
    relation_damping: Annotated[float, Range(0.0, 0.8), Formerly(0.0)] = Field(default=0.0, ge=0, le=1)
    """The same for a relation."""
    margin: Annotated[float, Range(0.1, 1.0, log=True)] = Field(default=0.33, gt=0)
    """How much better a triple must score than its negative."""
    negatives: Annotated[int, Range(1, 16, log=True)] = Field(default=4, ge=1)
    """Corruptions drawn for each triple; the hardest is trained on."""
    typed_share: Annotated[float, Range(0.0, 0.9)] = Field(default=0.5, ge=0, le=1)
    """Share of corruptions that use a head or tail of the same relation."""
    uniform_share: Annotated[float, Range(0.02, 0.5, log=True)] = Field(default=0.1, ge=0, le=1)
    """Share that use any entity. The rest use one from a recent triple, so the well-connected more often."""
    first_length: Annotated[float, Range(0.003, 0.3, log=True)] = Field(default=0.01, gt=0)
    """Length of a translation model's vectors at the start."""
    draw: Annotated[int, Range(0, 99)] = Field(default=0, ge=0)
    """Other numbers give other random embeddings under the same seed, so that joined trials err apart."""
    whitening: Annotated[float, Range(0.3, 1.0)] = Field(default=0.7, ge=0, le=1)
    """How far the trained vectors are whitened: 0 only centres them, 1 gives equal variances."""
