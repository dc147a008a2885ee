"""Ranking targets by cosine, with two corrections that the paper does not make."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Formerly, Range, Settings
from kagan.similarity.neighbours import nearest
from kagan.similarity.scorer import Scorer

CSLS_NEIGHBOURS = 10


class RankingSettings(Settings):
    csls: Annotated[bool, Formerly(False)] = True
    """Rank by CSLS (Conneau et al. 2017), which discounts targets that are near many sources, and not by distance."""
    taken_penalty: Annotated[float, Range(0.0, 0.3), Formerly(0.0)] = Field(default=0.15, ge=0)
    """Taken from the cosine of a target that is already in a seed."""


def cosine_scorer(source: Floats, target: Floats, seeds: Ints, settings: RankingSettings) -> Scorer:
    """For unit vectors in one space. Uncorrected, cosines rank as the paper's distances do."""
    bias = np.zeros(len(target), np.float32)
    if settings.csls:
        bias -= nearest(target, source, CSLS_NEIGHBOURS).scores.mean(axis=1) / 2
    bias[seeds[:, 1]] -= settings.taken_penalty
    return Scorer.from_vectors(source, target, bias)
