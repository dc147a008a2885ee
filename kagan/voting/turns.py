"""Voting and the map between the embeddings take turns, and each corrects the other.

From a few seeds, clusters of wrong matches form that hold each other up, so no round of voting removes them. A map
that has not seen a match seldom repeats a wrong one. So each turn forgets all the matches that the map does not bear
out, and votes again from the rest. Those votes then give a better map.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.dataset import Task
from kagan.mapping.procrustes import cross_fitted
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.progress import Ticker
from kagan.settings import Formerly, Range, Settings
from kagan.similarity.neighbours import nearest
from kagan.voting.matching import Guesses
from kagan.voting.rounds import Voting
from kagan.voting.scoring import PairScores, Scoring
from kagan.voting.tally import Tally


class TurnSettings(Settings):
    few_seeds: Annotated[int, Formerly(0)] = Field(default=1000, ge=0)
    """Turns are taken with fewer known pairs than this, not counting answers to questions. 0 leaves them out."""
    seed_share: float = Field(default=0.15, gt=0, le=1)
    """The known pairs must also be under this share of the smaller graph's entities."""
    most: int = Field(default=20, ge=1)
    """Most turns."""
    growth: float = Field(default=1.02, ge=1)
    """A turn gains if it multiplies the number of matches that the map bears out by this."""
    patience: int = Field(default=2, ge=1)
    """Stop after this many turns in a row with no gain."""
    weight: Annotated[float, Range(0.3, 0.9)] = Field(default=0.5, ge=0)
    """Weight of the map's cosine beside the votes in a turn."""
    strongest_share: Annotated[float, Range(0.6, 1.0)] = Field(default=0.8, gt=0, le=1)
    """The map is solved from the seeds and this share of the matches, the strongest."""
    folds: Annotated[int, Range(2, 8)] = Field(default=4, ge=2)
    """The sources are dealt into folds, and each is judged by a map that has not seen its matches."""

    def are_due(self, task: Task) -> bool:
        """Many seeds leave no room for wrong clusters, and turns then gain nothing."""
        smaller = min(task.source.n_entities, task.target.n_entities)
        return len(task.unasked(task.labelled)) < min(self.few_seeds, self.seed_share * smaller)


@dataclass(frozen=True, eq=False)
class Check:
    """The matches of a tally that the map has `borne_out`, and the sources' `mapped` vectors that did so."""

    borne_out: Guesses
    mapped: Floats

    @property
    def count(self) -> int:
        return len(self.borne_out[1])


@dataclass(frozen=True, eq=False)
class Turns:
    """For the entities' vectors in the `source` and the `target` graph."""

    voting: Voting
    seeds: Ints
    source: Floats
    target: Floats
    settings: TurnSettings

    def take(self, check: Check) -> tuple[Tally, int]:
        """From the `check` of a tally, until the turns no longer gain. Returns the last tally and their number."""
        settings, ticker, record, last_gain = self.settings, Ticker("Taking turns"), 0, 0
        voting, no_candidates = self.voting, np.empty((len(self.source), 0), np.int32)
        for turn in range(1, settings.most + 1):
            cosines = PairScores.of_embeddings(check.mapped, self.target, settings.weight, no_candidates)
            tally = voting.vote(self.seeds, check.borne_out, Scoring(embeddings=cosines), voting.settings.rounds)
            check = self.check(tally, draw=turn)
            ticker.say(partial("turn {}, {:,} matches borne out by the map".format, turn, check.count))
            if check.count > settings.growth * record:
                record, last_gain = check.count, turn
            if turn - last_gain >= settings.patience:
                break
        return tally, turn

    def check(self, tally: Tally, draw: int = 0) -> Check:
        """A match is borne out if its target is the source's nearest free one. Each `draw` deals other folds."""
        folds = np.random.default_rng(draw).integers(self.settings.folds, size=len(self.source))
        strongest = tally.strongest(self.settings.strongest_share)[0]
        mapped = cross_fitted(self.source, self.target, self.seeds, strongest, folds)
        pairs, shares = tally.pairs(0.5)
        if not len(pairs):
            return Check((pairs, shares), mapped)
        free = np.setdiff1d(np.arange(len(self.target)), self.seeds[:, 1])
        is_nearest = free[nearest(mapped[pairs[:, 0]], self.target[free], 1).ids[:, 0]] == pairs[:, 1]
        return Check((pairs[is_nearest], shares[is_nearest]), mapped)
