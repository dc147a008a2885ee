"""The outcome of a round of voting."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.data.rules import NO_RULES, Singles
from kagan.runtime.arrays import Arrays, Floats, Ints, Real
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import in_threads, slices
from kagan.similarity.neighbours import top_of_rows
from kagan.similarity.open_matching import open_matching
from kagan.similarity.scorer import Scorer, pair_matrix
from kagan.similarity.sinkhorn import soft_matching
from kagan.voting.matching import Guesses
from kagan.voting.settings import VotingSettings

# Set by hand: a stage keeps this many candidates for each source, twice as many as a calibration looks at.
_KEPT = 16
_ROWS_A_PART = 4096
# Set by hand: the weight of a pair's vote beside its log share. The share says how it beat its rivals, and the vote
# how much evidence it has, since a source that is left over can win a target with little.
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
    def of(
        cls,
        candidates: Ints,
        votes: Floats,
        settings: VotingSettings,
        n_targets: int,
        rows: Ints | None = None,
        singles: Singles = NO_RULES.singles,
    ) -> "Tally":
        """Let the sources, or just `rows`, compete for their `candidates`; -1 is no one. It keeps both arrays."""
        if all(singles):
            shares = soft_matching(
                candidates,
                votes,
                n_targets,
                settings.scaling_passes,
                temperature=settings.temperature,
                by_beliefs=settings.competition == "beliefs",
                rows=rows,
            )
        else:
            shares = open_matching(candidates, votes, singles, settings.temperature, rows)
        in_threads(lambda part: np.maximum(candidates[part], 0, out=candidates[part]), slices(len(votes), _ROWS_A_PART))
        return cls(candidates, votes, shares)

    @classmethod
    def empty(cls, n_sources: int) -> "Tally":
        return cls(np.zeros((n_sources, 1), np.int32), *np.zeros((2, n_sources, 1), np.float32))

    @cached_property
    def support(self) -> float:
        """The votes behind the matching; it grows as matches spread and improve."""
        by_source = in_threads(lambda part: _supports(self.shares[part], self.votes[part]), self._parts())
        return float(np.concatenate(by_source).sum())

    def pairs(self, least_share: float) -> Guesses:
        """The (n, 2) pairs whose share is over `least_share`, and those shares."""
        return self._over(least_share)[:2]

    def best_targets(self) -> Ints:
        """(sources,) the candidate that ranks first, or -1."""
        places = np.where(self.shares > 0, strength(self.shares, self.votes), -np.inf).argmax(axis=1)
        return np.where(self.shares.any(axis=1), self.candidates[np.arange(len(places)), places], -1)

    def with_rows(self, rows: Ints, other: "Tally") -> "Tally":
        """With these sources as they are in `other`."""
        width = max(self.shares.shape[1], other.shares.shape[1])
        joined = {name: np.pad(own, ((0, 0), (0, width - own.shape[1]))) for name, own in self.to_arrays().items()}
        for name, theirs in other.to_arrays().items():
            joined[name][rows] = np.pad(theirs[rows], ((0, 0), (0, width - theirs.shape[1])))
        return Tally.from_arrays(joined)

    def shares_in(self, guesses: Guesses) -> Floats:
        """(sources, k) the share that each candidate has in other `guesses`, or 0."""
        (pairs, shares), found = guesses, np.zeros_like(self.shares)
        which, places = np.nonzero(self.candidates[pairs[:, 0]] == pairs[:, 1:])
        found[pairs[which, 0], places] = shares[which]
        return found

    def strongest(self, part: float) -> Guesses:
        """Of the pairs with most of their source's share, the `part` with the most votes."""
        pairs, shares, votes = self._over(0.5)
        if not (count := math.ceil(part * len(votes))):
            return pairs, shares
        bar = np.partition(votes, -count)[-count]
        is_strong = votes > bar
        is_strong[np.flatnonzero(votes == bar)[: count - is_strong.sum()]] = True
        return pairs[is_strong], shares[is_strong]

    def _parts(self) -> list[slice]:
        return slices(len(self.shares), _ROWS_A_PART)

    def _over(self, least_share: float) -> tuple[Ints, Floats, Floats]:
        columns = self.candidates, self.shares, self.votes, np.float32(least_share)
        found = in_threads(lambda part: _pairs_over(part.start, part.stop, *columns), self._parts())
        pairs, shares, votes = map(np.concatenate, zip(*found, strict=True))
        return pairs, shares, votes

    def scorer(self, seeds: Ints, source: Floats, target: Floats) -> Scorer:
        """Seeds, then voted targets, then all others by the inner product of `source` and `target`."""

        def rows_of(part: slice) -> sparse.csr_array:
            filled = self.shares[part] != 0
            voted = strength(self.shares[part][filled], self.votes[part][filled]).astype(np.float32, copy=False)
            starts = np.append(0, np.cumsum(np.count_nonzero(filled, axis=1))).astype(np.int32)
            rows = sparse.csr_array((voted, self.candidates[part][filled], starts), shape=(len(filled), len(target)))
            rows.sum_duplicates()
            own = seeds[(seeds[:, 0] >= part.start) & (seeds[:, 0] < part.stop)] - np.array([part.start, 0], np.int32)
            return rows + np.float32(2 * LIFT) * pair_matrix(own, rows.shape)

        bonus = sparse.vstack(in_threads(rows_of, self._parts()), format="csr")
        return Scorer(source, target, np.zeros(len(target), np.float32), bonus)

    def pruned(self) -> "Tally":
        """With each source's few best candidates, which is all that later rounds and rankings use."""
        whole = self.to_arrays()
        shape = len(self.shares), min(_KEPT, self.shares.shape[1])
        kept = {name: np.empty(shape, array.dtype) for name, array in whole.items()}

        def keep(part: slice) -> None:
            places, _ = top_of_rows(self.shares[part], shape[1])
            for name, array in whole.items():
                kept[name][part] = np.take_along_axis(array[part], places, axis=1)

        in_threads(keep, self._parts())
        return Tally.from_arrays(kept)

    def transposed(self, n_targets: int) -> "Tally":
        """With a row for each target, which has its few best sources."""
        sources, places = np.nonzero(self.shares > 0)
        order = np.lexsort((-self.shares[sources, places], self.candidates[sources, places]))
        cells = sources[order], places[order]
        ranks = np.arange(len(order)) - np.searchsorted(targets := self.candidates[cells], targets)
        turned = Tally(np.zeros((n_targets, _KEPT), np.int32), *np.zeros((2, n_targets, _KEPT), np.float32))
        for own, values in zip(
            turned.to_arrays().values(), (cells[0], self.votes[cells], self.shares[cells]), strict=True
        ):
            own[targets[ranks < _KEPT], ranks[ranks < _KEPT]] = values[ranks < _KEPT]
        return turned

    def to_arrays(self) -> Arrays:
        return {"candidates": self.candidates, "votes": self.votes, "shares": self.shares}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Tally":
        return cls(arrays["candidates"], arrays["votes"], arrays["shares"])


def strength(shares: Floats, votes: Floats) -> Floats:
    """The scores by which voted pairs are ranked."""
    return LIFT + np.maximum(np.log(np.maximum(shares, 1e-45)) + _VOTE_WEIGHT * votes, -_DEPTH)


@kernel
def _supports(shares: Floats, votes: Floats) -> Floats:
    supports = np.empty(len(shares))
    for row in range(len(shares)):
        total = np.float32(0)
        for place in range(shares.shape[1]):
            total += shares[row, place] ** 2 * votes[row, place]
        supports[row] = total
    return supports


@kernel
def _pairs_over(
    first: int, last: int, candidates: Ints, shares: Floats, votes: Floats, least: Real
) -> tuple[Ints, Floats, Floats]:
    count = 0
    for share in shares[first:last].ravel():
        count += int(share > least)
    pairs, places = np.empty((count + 1, 2), np.int32), np.empty(count + 1, np.uint32)
    count = 0
    for row in range(first, last):
        for place in range(shares.shape[1]):
            pairs[np.uint64(count), 0], places[np.uint64(count)] = row, place
            count += shares[np.uint64(row), place] > least
    own_shares, own_votes = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(count):
        cell = pairs[i, 0], places[i]
        pairs[i, 1], own_shares[i], own_votes[i] = candidates[cell], shares[cell], votes[cell]
    return pairs[:count], own_shares, own_votes
