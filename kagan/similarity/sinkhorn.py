"""Making sources compete for the targets on a shortlist, by Sinkhorn scaling or by belief propagation."""

from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints, Real, Whole
from kagan.runtime.compiled import inlined, kernel, prefetch_item
from kagan.runtime.grouping import grouped
from kagan.runtime.threads import even_parts, in_threads, slices

_MAX_EXPONENT = 300.0
_ROWS_A_PART, _ROWS_A_TURN, _TARGETS_A_PART = 2048, 512, 1 << 15
_AHEAD, _BIDS_AHEAD, _PREFETCH_FROM = 4, 128, 1 << 18
# Each part has its own copy of a target's scale beside what it claims, so that one cache line holds both.
_ACCOUNT = np.dtype([("scale", np.float64), ("claimed", np.int64)])


class _Bids(NamedTuple):
    """The filled places of some `rows`, one after another."""

    rows: Ints
    starts: Ints
    targets: Ints
    affinity: Floats


def soft_matching(
    candidates: Ints,
    scores: Floats,
    n_targets: int,
    passes: int = 20,
    *,
    temperature: float = 1.0,
    by_beliefs: bool = False,
    rows: Ints | None = None,
) -> Floats:
    """(sources, k) shares, from (sources, k) candidates and scores. A candidate -1 or a score -inf is an empty place.

    Every row and column has a slack with score 0, so rows sum to less than 1 and an entity can stay unmatched.
    Beliefs are the chances of the pairs among all one-to-one matchings, and are exact if the shortlists form no cycle.
    Only the sources `rows` take part, if given.
    """
    order = np.arange(len(candidates), dtype=np.int32) if rows is None else rows
    shares, cooling = np.zeros(scores.shape, scores.dtype), scores.dtype.type(temperature)

    def gather(own: Ints) -> _Bids:
        size = len(own) * candidates.shape[1]
        bids = _Bids(own, np.zeros(len(own) + 1, np.uint64), np.empty(size, np.uint32), np.empty(size))
        count = _gather(candidates, scores, cooling, bids)
        return bids._replace(
            targets=bids.targets[:count], affinity=np.exp(bids.affinity[:count], bids.affinity[:count])
        )

    # Each part has a sum for every target, so more parts than places in a row would only add work.
    cuts = slices(len(order), max(_ROWS_A_PART, len(order) // candidates.shape[1]), per_thread=1)
    # Runs of rows are dealt in turn, to even out the bids. Beliefs are summed in order, and so need whole stretches.
    turns = np.arange(len(order)) // _ROWS_A_TURN % len(cuts)
    parts = in_threads(gather, [order[cut if by_beliefs else turns == i] for i, cut in enumerate(cuts)])
    (_propagate if by_beliefs else _scale)(parts, n_targets, passes)
    in_threads(lambda bids: _scatter(bids, candidates, scores, shares), parts)
    return shares


@inlined
def _is_filled(candidate: int, score: float) -> bool:
    return (candidate >= 0) & (score > -np.inf)


@kernel
def _gather(candidates: Ints, scores: Floats, temperature: Real, bids: _Bids) -> Whole:
    """With logits for affinities."""
    count = np.uint64(0)
    for i, row in enumerate(bids.rows):
        coming = np.int64(bids.rows[min(i + _AHEAD, len(bids.rows) - 1)]) * candidates.shape[1]
        for place in range(0, candidates.shape[1], 16):
            prefetch_item(candidates, coming + place)
            prefetch_item(scores, coming + place)
        for place in range(candidates.shape[1]):
            bids.targets[count] = candidates[row, place]
            bids.affinity[count] = min(scores[row, place] / temperature, _MAX_EXPONENT)
            count += np.uint64(_is_filled(candidates[row, place], scores[row, place]))
        bids.starts[i + 1] = count
    return count


@kernel
def _scatter(bids: _Bids, candidates: Ints, scores: Floats, shares: Floats) -> None:
    """The affinities have become shares. A NaN score gets a NaN share, so that divergence shows."""
    count = 0
    for row in bids.rows:
        for place in range(candidates.shape[1]):
            if _is_filled(candidates[row, place], scores[row, place]):
                shares[row, place] = bids.affinity[count]
                count += 1
            elif candidates[row, place] >= 0 and np.isnan(scores[row, place]):
                shares[row, place] = np.nan


def _scale(parts: list[_Bids], n_targets: int, passes: int) -> None:
    """Shares are summed as whole numbers, whose sum is the same however the rows are split among the threads."""
    unit = 2.0 ** (62 - sum(len(part.rows) for part in parts).bit_length())
    accounts = np.zeros((len(parts), n_targets), _ACCOUNT)
    accounts["scale"] = 1
    for _ in range(passes - 1):
        in_threads(lambda i: _claim(parts[i], unit, accounts[i]), range(len(parts)))
        in_threads(lambda part: _rescale(part.start, part.stop, unit, accounts), slices(n_targets, _TARGETS_A_PART, 1))
    in_threads(lambda i: _share_out(parts[i], accounts[i]), range(len(parts)))


@inlined
def _row_total(bids: _Bids, row: int, accounts: np.ndarray) -> float:
    total = 1.0
    for i in range(bids.starts[row], bids.starts[row + 1]):
        total += bids.affinity[i] * accounts[bids.targets[i]]["scale"]
    return total


@kernel
def _claim(bids: _Bids, unit: float, accounts: np.ndarray) -> None:
    is_large = len(accounts) >= _PREFETCH_FROM
    for row in range(len(bids.rows)):
        factor = unit / _row_total(bids, row, accounts)
        for i in range(bids.starts[row], bids.starts[row + 1]):
            if is_large:
                prefetch_item(accounts, bids.targets[min(i + np.uint64(_BIDS_AHEAD), np.uint64(len(bids.targets) - 1))])
            account = accounts[bids.targets[i]]
            account["claimed"] += np.int64(bids.affinity[i] * account["scale"] * factor)


@kernel
def _rescale(first: int, last: int, unit: float, accounts: np.ndarray) -> None:
    """Scales only fall, so the divisor is never under 1, and rounding the claims costs no precision."""
    for target in range(np.uint64(first), np.uint64(last)):
        total, scale = 0, accounts[0, target]["scale"]
        for part in range(len(accounts)):
            total += accounts[part, target]["claimed"]
        scale /= scale + total / unit
        for part in range(len(accounts)):
            accounts[part, target]["scale"], accounts[part, target]["claimed"] = scale, 0


@kernel
def _share_out(bids: _Bids, accounts: np.ndarray) -> None:
    for row in range(len(bids.rows)):
        total = _row_total(bids, row, accounts)
        for i in range(bids.starts[row], bids.starts[row + 1]):
            bids.affinity[i] *= accounts[bids.targets[i]]["scale"] / total


def _propagate(parts: list[_Bids], n_targets: int, passes: int) -> None:
    """Unlike in scaling, a source's own bid for a target does not raise the price that it has to pay."""
    starts, by_target = grouped(np.concatenate([part.targets for part in parts]), n_targets)
    offers, demand = np.zeros(len(by_target)), np.tile([0.0, 1.0], (n_targets, 1))
    own = np.split(offers, np.cumsum([len(part.targets) for part in parts[:-1]], dtype=np.int64))
    for turn in range(passes):
        is_first, is_last = turn == 0, turn == passes - 1
        in_threads(lambda i: _offer(parts[i], demand, own[i], is_first, is_last), range(len(parts)))  # noqa: B023
        in_threads(lambda part: _sum_offers(*part, starts, by_target, offers, demand), even_parts(starts))


@inlined
def _add(largest: float, rest: float, term: float) -> tuple[float, float]:
    """A sum is kept as its largest term and the rest, or taking that term away again would leave only rounding."""
    return max(largest, term), rest + min(largest, term)


@inlined
def _without(largest: float, rest: float, term: float) -> float:
    return rest + max(largest - term, 0.0) if term < largest else rest


@kernel
def _offer(bids: _Bids, demand: Floats, offers: Floats, is_first: bool, is_last: bool) -> None:
    longest = 0
    for row in range(len(bids.rows)):
        longest = max(longest, int(np.int64(bids.starts[row + 1] - bids.starts[row])))
    worth = np.empty(longest)
    for row in range(len(bids.rows)):
        first, last = bids.starts[row], bids.starts[row + 1]
        largest, rest = 0.0, 1.0
        for i in range(first, last):
            target = bids.targets[i]
            worth[i - first] = bids.affinity[i] / _without(demand[target, 0], demand[target, 1], offers[i])
            largest, rest = _add(largest, rest, worth[i - first])
        for i in range(first, last):
            offer = bids.affinity[i] / _without(largest, rest, worth[i - first])
            # Undamped offers would swing back and forth.
            offers[i] = offer if is_first else np.sqrt(offer * offers[i])
            if is_last:
                bids.affinity[i] = worth[i - first] / (largest + rest)


@kernel
def _sum_offers(first: int, last: int, starts: Ints, by_target: Ints, offers: Floats, demand: Floats) -> None:
    for target in range(first, last):
        largest, rest = 0.0, 1.0
        for i in range(starts[target], starts[target + 1]):
            largest, rest = _add(largest, rest, offers[by_target[i]])
        demand[target, 0], demand[target, 1] = largest, rest
