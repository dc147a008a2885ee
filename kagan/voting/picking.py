"""Picking a source's best targets from its votes, with few branches that the processor could mispredict.

Scores are read as integers, `bits`: positive floats sort as their bits do. A histogram of them gives a bar that
few more than the wanted number reach, and those few are put in order by counting.
"""

from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints, Whole
from kagan.runtime.compiled import inlined

# Eight levels for each power of two, from 2 ** -24 on.
_LEVELS, _LOWEST_LEVEL, _LEVEL_SHIFT = 256, 8 * 103, 20
# Target y is in lane y % _LANES, and lane j in band j % _BANDS, so that taking the best of each vectorises.
_LANES, _BANDS = 1024, 256
# Up to this many keys are ranked by counting, in runs of `_PADDING`. More are cut down by insertion first.
_RANKED_UP_TO, _PADDING = 128, 16
_LOW = (1 << 32) - 1


class Picker(NamedTuple):
    """One thread's scratch space. `totals` has each target's votes, and is all 0 again after a pick."""

    totals: Floats
    total_bits: Ints
    touched: Ints
    scores: Floats
    score_bits: Ints
    keys: Ints
    counters: Ints

    @classmethod
    def of(cls, n_targets: int) -> "Picker":
        size = -(-n_targets // _LANES) * _LANES
        totals, scores = np.zeros(size, np.float32), np.empty(2 * size, np.float32)
        touched, keys = np.empty(2 * size, np.uint32), np.empty(size + _PADDING, np.int64)
        counters = np.empty(_LEVELS, np.int32)
        return cls(totals, totals.view(np.int32), touched, scores, scores.view(np.int32), keys, counters)


@inlined
def _bar(picker: Picker, first: int, count: int, wanted: int) -> int:
    """The bits of a positive score that `wanted` of the `count` scores from `first` reach, if so many are positive."""
    if count <= wanted:
        return 1
    for level in range(_LEVELS):
        picker.counters[level] = 0
    highest = 0
    for i in range(np.uint64(first), np.uint64(first + count)):
        level = min(max((picker.score_bits[i] >> _LEVEL_SHIFT) - _LOWEST_LEVEL, 0), _LEVELS - 1)
        picker.counters[np.uint32(level)] += 1
        highest = max(highest, level)
    level = highest + 1
    while wanted > 0:
        level -= 1
        wanted -= picker.counters[np.uint32(level)]
    return (level + _LOWEST_LEVEL) << _LEVEL_SHIFT if level else 1


@inlined
def _offer(picker: Picker, count: int, bits: int, place: Whole, bar: int) -> int:
    """Keep a score that reaches the bar, under a key that puts the earlier `place` first among equals."""
    picker.keys[np.uint64(count)] = np.int64(bits) << 32 | (_LOW - np.int64(place))
    return count + (bits >= bar)


@inlined
def _keep_best(keys: Ints, count: int, wanted: int) -> None:
    """Put the largest `wanted` keys first, in order."""
    for i in range(1, count):
        key, place = keys[i], min(i, wanted)
        while place > 0 and keys[np.uint64(place - 1)] < key:
            keys[np.uint64(place)] = keys[np.uint64(place - 1)]
            place -= 1
        keys[np.uint64(place)] = key


@inlined
def _write_best(picker: Picker, count: int, ids: Ints, bits: Ints) -> int:
    """The places and bits of the best keys. The last place of `ids` and `bits` is spare. Returns how many there are."""
    keys, wanted = picker.keys, len(ids) - 1
    if count > _RANKED_UP_TO:
        _keep_best(keys, count, wanted)
        count = min(count, wanted)
    padded = (count + _PADDING - 1) & -_PADDING
    for i in range(_PADDING):
        keys[np.uint64(count + i)] = 0
    for i in range(count):
        key, rank = keys[i], 0
        for other in range(padded):
            rank += keys[other] > key
        place = np.uint64(min(rank, wanted))
        ids[place], bits[place] = _LOW - (key & _LOW), key >> 32
    return min(count, wanted)


@inlined
def pick_from_list(picker: Picker, n_touched: int, scale: Floats, ids: Ints, bits: Ints) -> int:
    """The best of the first `n_touched` of `touched` by total times `scale`, written as by `_write_best`.

    A target that is listed again scores 0 there.
    """
    for i in range(n_touched):
        target = picker.touched[i]
        picker.scores[i], picker.totals[target] = picker.totals[target] * scale[target], 0
    bar, count = _bar(picker, 0, n_touched, len(ids) - 1), 0
    for i in range(n_touched):
        count = _offer(picker, count, picker.score_bits[i], i, bar)
    count = _write_best(picker, count, ids, bits)
    for i in range(count):
        ids[i] = picker.touched[np.uint32(ids[i])]
    return count


@inlined
def _raise_to(bits: Ints, first: int, others: Ints, others_first: int, count: int) -> None:
    ours, theirs = bits[first : first + count], others[others_first : others_first + count]
    for i in range(count):
        ours[i] = ours[i] if ours[i] > theirs[i] else theirs[i]


@inlined
def pick_from_all(picker: Picker, scale: Floats, ids: Ints, bits: Ints) -> int:
    """The same for all targets. The best of each band give the bar, and only lanes that reach it are looked into."""
    totals, total_bits, best = picker.totals, picker.total_bits, picker.score_bits
    for lane in range(_LANES + _BANDS):
        best[lane] = 0
    for first in range(0, len(totals), _LANES):
        run, factors = totals[first : first + _LANES], scale[first : first + _LANES]
        for lane in range(len(factors)):
            run[lane] = score = run[lane] * factors[lane]
            bits_of_score = np.float32(score).view(np.int32)
            best[lane] = best[lane] if best[lane] > bits_of_score else bits_of_score
    for first in range(0, _LANES, _BANDS):
        _raise_to(best, _LANES, best, first, _BANDS)
    bar, n_lanes, count = _bar(picker, _LANES, _BANDS, len(ids) - 1), 0, 0
    for lane in range(_LANES):
        picker.touched[np.uint64(n_lanes)] = lane
        n_lanes += best[lane] >= bar
    for first in range(0, len(totals), _LANES):
        for i in range(n_lanes):
            target = np.uint64(first + picker.touched[i])
            count = _offer(picker, count, total_bits[target], target, bar)
    for place in range(len(totals)):
        totals[place] = 0
    return _write_best(picker, count, ids, bits)
