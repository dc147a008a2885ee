"""Settings of the comparison of names and values."""

from typing import Literal

from pydantic import Field

from kagan.settings import Settings


class ValuesSettings(Settings):
    encoder: Literal["none", "multilingual"] = "none"
    """Also compare what texts mean, across 16 languages. It needs the extra `multilingual`."""
    candidates: int = Field(default=16, ge=1, le=256)
    """Targets that the values put forward for each source."""
    lookups: int = Field(default=2000, ge=1, le=1_000_000)
    """Index entries read for each source, those of its rarest features first."""
    caution: float = Field(default=1.0, gt=0)
    """How firmly the learnt weights are held to their starting values."""
    weight: float = Field(default=1.0, gt=0)
    """Multiplies the learnt weight of the values against the structure."""
