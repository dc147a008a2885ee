"""Voting and the map between the embeddings take turns, and each corrects the other.

From a few seeds, clusters of wrong matches form that hold each other up, so no round of voting removes them. A map
that has not seen a match seldom repeats a wrong one. So each turn forgets all the matches that the map does not bear
out, and votes again from the rest. Those votes then give a better map.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.dataset import Task
from kagan.mapping.procrustes import cross_fitted
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.progress import Ticker
from kagan.settings import Formerly, Range, Settings
from kagan.similarity.neighbours import Neighbours, nearest
from kagan.voting.matching import Guesses
from kagan.voting.rounds import Voting
from kagan.voting.scoring import PairScores, Scoring
from kagan.voting.tally import Tally

# Set by hand: the matches of this many last turns are remembered, and one that all of them had gains this many votes.
_REMEMBERED_TURNS = 8
_STEADY_BONUS = 0.4


class TurnSettings(Settings):
    few_seeds: Annotated[int, Formerly(0)] = Field(default=1000, ge=0)
    """Turns are taken with fewer known pairs than this, not counting answers to questions. 0 leaves them out."""
    seed_share: float = Field(default=0.15, gt=0, le=1)
    """The known pairs must also be under this share of the smaller graph's entities."""
    most: int = Field(default=60, ge=1)
    """Most turns."""
    growth: float = Field(default=1.02, ge=1)
    """A turn gains if it multiplies the support, or the number of matches that the map bears out, by this."""
    patience: int = Field(default=3, ge=1)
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
    """The matches that the map has `borne_out`, their `share` of all, and the sources' `mapped` vectors that did so."""

    borne_out: Guesses
    share: float
    mapped: Floats

    @property
    def count(self) -> int:
        return len(self.borne_out[1])


@dataclass(frozen=True, eq=False)
class Turns:
    """For the entities' vectors in the `source` and the `target` graph. `nearest` is the search among the targets."""

    voting: Voting
    seeds: Ints
    source: Floats
    target: Floats
    settings: TurnSettings
    nearest: Callable[[Floats, Floats, int], Neighbours] = nearest

    def take(self, check: Check) -> tuple[Tally, Sequence[Guesses], int]:
        """From the `check` of a tally until they no longer gain: the last tally, the recent matches, and their number.

        Either sign of a gain will do: the count is the first to rise in a poor matching, and the first to level off.
        """
        settings, ticker, records, last_gain = self.settings, Ticker("Taking turns"), np.zeros(2), 0
        no_candidates, recent = np.empty((len(self.source), 0), np.int32), deque[Guesses](maxlen=_REMEMBERED_TURNS)
        for turn in range(1, settings.most + 1):
            check = self.check(tally := self.vote_again(check, settings.weight, no_candidates), draw=turn)
            ticker.say(partial("turn {}, {:,} matches borne out by the map".format, turn, check.count))
            recent.append(tally.pairs(self.voting.settings.least_share))
            signs = np.array([check.count, tally.support])
            if (has_risen := signs > settings.growth * records).any():
                records, last_gain = np.where(has_risen, signs, records), turn
            if turn - last_gain >= settings.patience:
                break
        return tally, recent, turn

    def steadied(self, tally: Tally, recent: Sequence[Guesses], scoring: Scoring) -> Tally:
        """Each turn's folds decide the close calls by chance. A match that keeps coming back is likelier right."""
        shares = sum(map(tally.shares_in, recent), tally.shares) / np.float32(len(recent) + 1)
        return self.voting.reordered(tally, np.float32(_STEADY_BONUS) * shares, scoring)

    def vote_again(self, check: Check, weight: float, candidates: Ints, least_temperature: float = 0) -> Tally:
        """A cycle from the matches that were borne out, beside the cosine of the maps that did so."""
        cosines = PairScores.of_embeddings(check.mapped, self.target, weight, candidates)
        scoring = Scoring(embeddings=cosines, least_temperature=least_temperature)
        return self.voting.vote(self.seeds, check.borne_out, scoring, self.voting.settings.rounds)

    def check(self, tally: Tally, draw: int = 0) -> Check:
        """A match is borne out if its target is the source's nearest free one. Each `draw` deals other folds."""
        folds = np.random.default_rng(draw).integers(self.settings.folds, size=len(self.source))
        strongest = tally.strongest(self.settings.strongest_share)[0]
        mapped = cross_fitted(self.source, self.target, self.seeds, strongest, folds)
        pairs, shares = tally.pairs(0.5)
        if not len(pairs):
            return Check((pairs, shares), 0, mapped)
        free, vectors = self._free_targets
        is_nearest = free[self.nearest(mapped[pairs[:, 0]], vectors, 1).ids[:, 0]] == pairs[:, 1]
        return Check((pairs[is_nearest], shares[is_nearest]), float(is_nearest.mean()), mapped)

    @cached_property
    def _free_targets(self) -> tuple[Ints, Floats]:
        free = np.setdiff1d(np.arange(len(self.target)), self.seeds[:, 1])
        return free, self.target[free]
