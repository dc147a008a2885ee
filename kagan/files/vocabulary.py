"""Numbering the labels of a stream, holding on to just the distinct ones.

Arrow would hash all known labels again for each batch, and it waits for memory at every lookup. This looks ahead.
"""

import secrets
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from kagan.files.labels import Texts
from kagan.runtime.arrays import Ints, bytes_of
from kagan.runtime.compiled import inlined, kernel, prefetch_item, word_at

_AHEAD = 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Vocabulary:
    """Labels are numbered as they first come. A slot of the table holds a label's hash, and its number plus 1."""

    def __init__(self, width: int) -> None:
        self._rows: list[Ints] = [np.empty((0, width), np.int32)]
        self._table: Ints = np.zeros((64, 2), np.uint32)
        self._bounds, self._content = np.zeros(1, np.int64), np.empty(0, np.uint8)
        # A file cannot be made to collide with a seed that nobody knows. The numbers do not depend on it.
        self._count, self._seed = 0, np.uint64(secrets.randbits(64))

    def add(self, columns: Sequence[Texts]) -> None:
        if len(columns[0]):
            self._rows.append(np.column_stack([self._number(*_spans(column)) for column in columns]))

    def add_spans(self, content: np.ndarray, spans: Ints) -> None:
        """(rows, width, 2) starts and ends in the read-only bytes of `content`."""
        self._rows.append(self._number(content, spans.reshape(-1, 2)).reshape(spans.shape[:2]))

    def finish(self) -> tuple[Texts, Ints]:
        """The distinct labels, and the (rows, width) numbers. It can take no more after this."""
        buffers = self._bounds[: self._count + 1], self._content[: self._bounds[self._count]]
        rows = np.concatenate(self._rows)
        del self._rows, self._table, self._bounds, self._content
        return Texts.from_buffers(self._count, *map(pa.py_buffer, buffers)), rows

    def _number(self, content: np.ndarray, spans: Ints) -> Ints:
        most = self._count + len(spans)
        if 3 * most > 2 * len(self._table):
            self._table = _rehashed(self._table, 1 << (2 * most).bit_length())
        self._bounds = _with_room(self._bounds, self._count + 1, len(spans))
        self._content = _with_room(self._content, self._bounds[self._count], int((spans[:, 1] - spans[:, 0]).sum()))
        numbers = np.empty(len(spans), np.int32)
        known = self._table, self._bounds, self._content
        self._count = _look_up(content, spans, _hashes(content, spans, self._seed), known, self._count, numbers)
        return numbers


def _spans(column: Texts) -> tuple[np.ndarray, Ints]:
    content, bounds = bytes_of(column)
    return content, np.column_stack([bounds[:-1], bounds[1:]])


def _with_room(array: np.ndarray, used: int, more: int) -> np.ndarray:
    if used + more <= len(array):
        return array
    larger = np.empty(2 * (used + more), array.dtype)
    larger[:used] = array[:used]
    return larger


@inlined
def _mixed(state: np.uint64, word: np.uint64) -> np.uint64:
    state = (state ^ word) * _MIXER
    return state ^ (state >> np.uint64(29))


@kernel
def _hashes(content: np.ndarray, spans: Ints, seed: np.uint64) -> Ints:
    hashes = np.empty(len(spans), np.uint32)
    for i in range(len(spans)):
        start, end = spans[i, 0], spans[i, 1]
        state = _mixed(seed, np.uint64(end - start))
        if end - start < 8:
            for place in range(start, end):
                state = _mixed(state, np.uint64(content[place]))
        else:
            for place in range(start, end, 8):
                state = _mixed(state, word_at(content, min(place, end - 8)))
        hashes[i] = (state * _MIXER) >> np.uint64(32)
    return hashes


@inlined
def _are_equal(first: np.ndarray, start: int, second: np.ndarray, other: int, length: int) -> bool:
    difference = np.uint64(0)
    if length < 8:
        for place in range(length):
            difference |= np.uint64(first[start + place] ^ second[other + place])
    else:
        for place in range(0, length, 8):
            difference |= word_at(first, start + min(place, length - 8)) ^ word_at(
                second, other + min(place, length - 8)
            )
    return bool(difference == 0)


@kernel
def _look_up(
    content: np.ndarray, spans: Ints, hashes: Ints, known: tuple[Ints, Ints, np.ndarray], count: int, numbers: Ints
) -> int:
    """Fill in `numbers`, adding new labels to those `known`. Returns how many there are then."""
    table, bounds, labels = known
    mask, last = len(table) - 1, len(spans) - 1
    for i in range(len(spans)):
        # A lookup is three reads, each of which says where the next is.
        prefetch_item(table, 2 * (hashes[min(i + 3 * _AHEAD, last)] & mask))
        prefetch_item(bounds, table[hashes[min(i + 2 * _AHEAD, last)] & mask, 1])
        likely = bounds[max(int(table[hashes[min(i + _AHEAD, last)] & mask, 1]), 1) - 1]
        prefetch_item(labels, likely)
        prefetch_item(labels, likely + 32)
        start, length, slot = spans[i, 0], spans[i, 1] - spans[i, 0], hashes[i] & mask
        while table[slot, 1]:
            number = np.int64(table[slot, 1]) - 1
            is_alike = table[slot, 0] == hashes[i] and bounds[number + 1] - bounds[number] == length
            if is_alike and _are_equal(content, start, labels, bounds[number], length):
                break
            slot = (slot + 1) & mask
        if not table[slot, 1]:
            for place in range(length):
                labels[bounds[count] + place] = content[start + place]
            bounds[count + 1] = bounds[count] + length
            count += 1
            table[slot, 0], table[slot, 1] = hashes[i], count
        numbers[i] = table[slot, 1] - 1
    return count


@kernel
def _rehashed(table: Ints, size: int) -> Ints:
    larger = np.zeros((size, 2), np.uint32)
    for old in range(len(table)):
        if table[old, 1]:
            slot = table[old, 0] & (size - 1)
            while larger[slot, 1]:
                slot = (slot + 1) & (size - 1)
            larger[slot, 0], larger[slot, 1] = table[old, 0], table[old, 1]
    return larger
