"""Settings of embedding pre-training."""

from typing import Annotated, Literal

from pydantic import Field

from kagan.settings import Choice, Settings

DIMENSIONS = Choice((64, 128, 256, 512))


class EmbeddingSettings(Settings):
    model: Literal["transe", "transh", "distmult"] = "transe"
    """The scoring function."""
    dim: Annotated[int, DIMENSIONS] = Field(default=512, ge=2, le=4096)
    """Length of a vector."""
    epochs: int = Field(default=60, ge=1)
    """Passes over the triples."""
    lr: float = Field(default=0.1, gt=0)
    """First SGD rate; it falls linearly to 0."""
    margin: float = Field(default=0.33, gt=0)
    """How much better a triple must score than its negative."""
    negatives: int = Field(default=4, ge=1)
    """Corruptions drawn for each triple; the hardest is trained on."""
    typed_share: float = Field(default=0.5, ge=0, le=1)
    """Share of corruptions that use a head or tail of the same relation."""
    whitening: float = Field(default=0.7, ge=0, le=1)
    """How far the trained vectors are whitened: 0 only centres them, 1 gives equal variances."""
