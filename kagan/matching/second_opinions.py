"""Which matches come back when voting starts again from only a few of the others.

A chain that is matched one place off, such as a line of kings, backs itself up and scores as well as a right one.
But it seldom forms twice in the same way.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.graph import Structure
from kagan.matching.alignment import Alignment
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Range, Settings
from kagan.voting.rounds import Voting
from kagan.voting.scoring import VOTES_ALONE
from kagan.voting.settings import VotingSettings


class OpinionSettings(Settings):
    count: Annotated[int, Range(1, 8)] = Field(default=4, ge=1)
    """How often voting starts again."""
    rounds: Annotated[int, Range(3, 10)] = Field(default=6, ge=1)
    """The rounds of each such start."""
    hubs: Annotated[float, Range(0.02, 0.2, log=True)] = Field(default=0.06, gt=0, le=1)
    """It keeps the known pairs, and a random half of the likely matches of this best-connected share of the sources."""


def steadiness(
    source: Structure, target: Structure, alignment: Alignment, pairs: Ints, chances: Floats, settings: OpinionSettings
) -> Floats:
    """(n,) the mean share of its source that each of the (n, 2) `pairs`, which have these `chances`, wins back."""
    voting, rng = Voting(source, target, VotingSettings(), alignment.ruled_out), np.random.default_rng(0)
    sources, targets = pairs.T
    is_anchor = (chances > 0.5) & source.is_hub(settings.hubs)[sources]
    won = np.zeros(len(pairs), np.float32)
    for _ in range(settings.count):
        is_kept = is_anchor & (rng.random(len(pairs)) < 0.5)
        tally = voting.vote(alignment.known, (pairs[is_kept], chances[is_kept]), VOTES_ALONE, settings.rounds)
        won += (tally.shares[sources] * (tally.candidates[sources] == targets[:, None])).sum(axis=1)
    return won / settings.count
