"""The soft matching that a round is voted from."""

from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel

Guesses = tuple[Ints, Floats]
NO_GUESSES: Guesses = np.empty((0, 2), np.int32), np.empty(0, np.float32)


class Matching(NamedTuple):
    """Each source node's partners and their shares, from its `starts`; and the sum of every node's shares."""

    starts: Ints
    partner: Ints
    share: Floats
    source_sums: Floats
    target_sums: Floats

    @classmethod
    def of(cls, seeds: Ints, guesses: Guesses, shape: tuple[int, int]) -> "Matching":
        """The seeds, the two last nodes, and the distinct (n, 2) guesses that touch no seed."""
        fixed = np.concatenate([seeds, [np.subtract(shape, 1)]], dtype=np.int32)
        pairs, shares = np.ascontiguousarray(guesses[0], np.int32), np.asarray(guesses[1], np.float32)
        size, sums = len(fixed) + len(pairs), (np.zeros(nodes, np.float32) for nodes in shape)
        matching = cls(np.zeros(shape[0] + 2, np.uint32), np.empty(size, np.uint32), np.empty(size, np.float32), *sums)
        _fill(matching, fixed, pairs, shares)
        return matching._replace(starts=matching.starts[:-1])

    def confident(self, least_share: float) -> tuple[Ints, Floats]:
        """Each source node's best partner and its share, which is 0 unless it is over `least_share`."""
        partner, confidence = np.zeros(len(self.source_sums), np.int32), np.zeros_like(self.source_sums)
        _best_partners(self, least_share, partner, confidence)
        return partner, confidence


@kernel
def _fill(matching: Matching, fixed: Ints, pairs: Ints, shares: Floats) -> None:
    starts, partner, share, source_sums, target_sums = matching
    for source, target in fixed:
        starts[source + 2] += 1
        source_sums[source] += 1
        target_sums[target] += 1
    is_free = np.empty(len(pairs), np.bool_)
    for i in range(len(pairs)):
        is_free[i] = (source_sums[pairs[i, 0]] == 0) & (target_sums[pairs[i, 1]] == 0)
        starts[pairs[i, 0] + 2] += is_free[i]
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for source, target in fixed:
        partner[starts[source + 1]], share[starts[source + 1]] = target, 1
        starts[source + 1] += 1
    for free in np.flatnonzero(is_free):
        source, target = pairs[free, 0], pairs[free, 1]
        partner[starts[source + 1]], share[starts[source + 1]] = target, shares[free]
        starts[source + 1] += 1
        source_sums[source] += shares[free]
        target_sums[target] += shares[free]
    # In the order of their ids, so that the order of the guesses changes nothing.
    for node in range(len(source_sums)):
        for i in range(np.int64(starts[node]) + 1, np.int64(starts[node + 1])):
            while i > starts[node] and partner[i - 1] > partner[i]:
                partner[i - 1], partner[i], share[i - 1], share[i] = partner[i], partner[i - 1], share[i], share[i - 1]
                i -= 1


@kernel
def _best_partners(matching: Matching, least: float, partner: Ints, confidence: Floats) -> None:
    for row in range(len(partner)):
        for i in range(matching.starts[row], matching.starts[row + 1]):
            if matching.share[i] > max(confidence[row], least):
                partner[row], confidence[row] = matching.partner[i], matching.share[i]
