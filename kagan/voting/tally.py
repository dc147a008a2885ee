"""The outcome of a round of voting."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.arrays import Arrays, Floats, Ints
from kagan.similarity.neighbours import top_of_rows
from kagan.similarity.scorer import Scorer
from kagan.similarity.sinkhorn import soft_matching
from kagan.voting.settings import VotingSettings

_KEPT = 16
# A share says how a pair beat its rivals, and the vote how much evidence it has: leftovers win with little.
_VOTE_WEIGHT = 5.0
# Log shares are cut off at -_DEPTH and lifted above any cosine, so voted targets always rank first.
_DEPTH, LIFT = 25.0, 30.0


@dataclass(frozen=True, eq=False)
class Tally:
    """Three (sources, k) arrays: candidates, their votes and their soft-matching shares, 0 in empty places."""

    candidates: Ints
    votes: Floats
    shares: Floats

    @classmethod
    def of(cls, candidates: Ints, votes: Floats, settings: VotingSettings, n_targets: int) -> "Tally":
        """Let the sources compete for their (sources, k) `candidates`, in which -1 is no one."""
        logits, ids = np.where(candidates >= 0, votes / settings.temperature, -np.inf), np.maximum(candidates, 0)
        by_beliefs = settings.competition == "beliefs"
        shares = soft_matching(ids, logits, n_targets, settings.scaling_passes, by_beliefs=by_beliefs)
        return cls(ids, votes, shares.astype(np.float32))

    @classmethod
    def empty(cls, n_sources: int) -> "Tally":
        return cls(np.zeros((n_sources, 1), np.int32), *np.zeros((2, n_sources, 1), np.float32))

    @property
    def support(self) -> float:
        """The votes behind the matching; it grows as matches spread and improve."""
        return float((self.shares**2 * self.votes).sum())

    def pairs(self, least_share: float) -> tuple[Ints, Floats]:
        """The (n, 2) pairs whose share is over `least_share`, and those shares."""
        rows, places = np.nonzero(self.shares > least_share)
        return np.stack([rows, self.candidates[rows, places]], axis=1), self.shares[rows, places]

    def strongest(self, part: float) -> tuple[Ints, Floats]:
        """Of the pairs with most of their source's share, the `part` with the most votes."""
        (pairs, shares), votes = self.pairs(0.5), self.votes[self.shares > 0.5]
        strong = np.argsort(-votes, kind="stable")[: math.ceil(part * len(votes))]
        return pairs[strong], shares[strong]

    def scorer(self, seeds: Ints, source: Floats, target: Floats) -> Scorer:
        """Seeds, then voted targets, then all others by the inner product of `source` and `target`."""
        rows, places = np.nonzero(self.shares)
        voted = strength(self.shares[rows, places], self.votes[rows, places])
        values = np.concatenate([voted, np.full(len(seeds), 2 * LIFT)]).astype(np.float32)
        cells = (np.concatenate([rows, seeds[:, 0]]), np.concatenate([self.candidates[rows, places], seeds[:, 1]]))
        bonus = sparse.csr_array((values, cells), shape=(len(source), len(target)))
        return Scorer(source, target, np.zeros(len(target), np.float32), bonus)

    def to_arrays(self) -> Arrays:
        """Each source's few best candidates, which is all that later rounds and rankings use."""
        places, _ = top_of_rows(self.shares, min(_KEPT, self.shares.shape[1]))
        return {name: np.take_along_axis(array, places, axis=1) for name, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Tally":
        return cls(arrays["candidates"], arrays["votes"], arrays["shares"])


def strength(shares: Floats, votes: Floats) -> Floats:
    """The scores by which voted pairs are ranked."""
    return LIFT + np.maximum(np.log(np.maximum(shares, 1e-45)) + _VOTE_WEIGHT * votes, -_DEPTH)
