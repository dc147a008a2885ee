"""The features of a spelling in each of its three views. Features are told apart by a 64-bit FNV-1a hash."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import inlined, kernel, sort_first
from kagan.values.readers.tokens import LISTED
from kagan.values.views import CODES, GRAMS, VIEWS, WORDS

_PRIME, _BASIS = np.uint64(0x100000001B3), np.uint64(0xCBF29CE484222325)
_LISTED = ord(LISTED)
_SPACE, _OPEN, _CLOSE, _ZERO, _NINE, _A, _Z = b" ^$09az"
_JOINS = np.isin(np.arange(256), list(b"-./#'+"))
# Set by hand: a longer word also counts by this many of its first letters, which stand in for its stem.
_STEM = 4
_BATCH = 1 << 16


class HashedFeatures(NamedTuple):
    """Row `i * VIEWS + view` has the distinct `hashes[starts[row]:starts[row + 1]]` of spelling i in that view."""

    starts: Ints
    hashes: np.ndarray

    @classmethod
    def of(cls, spellings: Sequence[str]) -> "HashedFeatures":
        parts, sizes = [np.empty(0, np.uint64)], [np.zeros(1, np.int64)]
        for first in range(0, len(spellings), _BATCH):
            batch = spellings[first : first + _BATCH]
            content = np.frombuffer("".join(batch).encode("ascii"), np.uint8).copy()
            starts = np.cumsum([0, *map(len, batch)])
            longest = np.diff(starts).max() + 4
            scratch = np.empty((VIEWS, 3 * longest), np.uint64), np.empty(longest, np.uint8)
            hashes, counts = (
                np.empty(6 * len(content) + 4 * len(starts), np.uint64),
                np.zeros((len(batch), VIEWS), np.int64),
            )
            total = _hash_features(content, starts, _JOINS, *scratch, hashes, counts)
            parts.append(hashes[:total].copy())
            sizes.append(counts.ravel())
        return cls(np.cumsum(np.concatenate(sizes)), np.concatenate(parts))


@inlined
def _hash(text: np.ndarray, start: int, end: int, view: int) -> np.uint64:
    state = (_BASIS ^ np.uint64(view)) * _PRIME
    for place in range(start, end):
        state = (state ^ np.uint64(text[place])) * _PRIME
    return state


@inlined
def _is_digit(letter: int) -> bool:
    return _ZERO <= letter <= _NINE


@inlined
def _is_alphanumeric(letter: int) -> bool:
    return _is_digit(letter) or _A <= letter <= _Z


@inlined
def _add(found: np.ndarray, counts: Ints, view: int, text: np.ndarray, start: int, end: int) -> None:
    """Note the feature `text[start:end]`. Words and codes lose their leading zeros."""
    while view != GRAMS and start < end - 1 and text[start] == _ZERO and _is_digit(text[start + 1]):
        start += 1
    found[view, counts[view]] = _hash(text, start, end, view)
    counts[view] += 1


@inlined
def _add_grams(found: np.ndarray, counts: Ints, padded: np.ndarray, length: int) -> None:
    """`padded` has a token of `length` letters from its second place on."""
    padded[0], padded[length + 1] = _OPEN, _CLOSE
    for start in range(length):
        _add(found, counts, GRAMS, padded, start, start + 3)


@inlined
def _add_words(found: np.ndarray, counts: Ints, text: np.ndarray, start: int, end: int) -> None:
    """Each run of letters or of digits is a word, and a long word counts by its stem. A run of digits is a code."""
    for place in range(start + 1, end + 1):
        if place == end or _is_digit(text[place]) != _is_digit(text[start]):
            if _is_digit(text[start]):
                _add(found, counts, CODES, text, start, place)
            elif place - start > _STEM:
                _add(found, counts, WORDS, text, start, start + _STEM)
            _add(found, counts, WORDS, text, start, place)
            start = place


@inlined
def _read_listed(text: np.ndarray, found: np.ndarray, counts: Ints) -> None:
    """The tokens of a spelling that `listed` made."""
    start, view = 1, GRAMS
    for end in range(1, len(text) + 1):
        if end == len(text) or text[end] == _SPACE or text[end] == _LISTED:
            if end > start:
                _add(found, counts, view, text, start, end)
            view += end < len(text) and text[end] == _LISTED
            start = end + 1


@inlined
def _read_text(text: np.ndarray, joins: np.ndarray, found: np.ndarray, counts: Ints, padded: np.ndarray) -> None:
    """A chunk is words joined by hyphens and the like. One with a digit is also read whole: `ps-350` as `ps350`."""
    start = 0
    while start < len(text):
        end, has_digit = start, False
        while end < len(text) and (_is_alphanumeric(text[end]) or joins[text[end]]):
            has_digit |= _is_digit(text[end])
            end += 1
        length, word = 0, start
        for place in range(start, end + 1):
            if place < end and _is_alphanumeric(text[place]):
                length += 1
                padded[length] = text[place]
                continue
            if place > word:
                _add_words(found, counts, text, word, place)
            if length and (place == end or not has_digit):
                _add_grams(found, counts, padded, length)
                if has_digit:
                    _add(found, counts, CODES, padded, 1, length + 1)
                    _add(found, counts, WORDS, padded, 1, length + 1)
                length = 0
            word = place + 1
        start = end + 1


@kernel
def _hash_features(
    content: np.ndarray,
    starts: Ints,
    joins: np.ndarray,
    found: np.ndarray,
    padded: np.ndarray,
    hashes: np.ndarray,
    counts: Ints,
) -> int:
    """Write the distinct `hashes` of each text and view, run after run, and their (texts, VIEWS) `counts`.

    `found` and `padded` are scratch space. Returns how many hashes there are.
    """
    total = 0
    for index in range(len(counts)):
        text, end = content[starts[index] : starts[index + 1]], 0
        while end < len(text) and text[end] != _LISTED:
            end += 1
        _read_text(text[:end], joins, found, counts[index], padded)
        _read_listed(text[end:], found, counts[index])
        for view in range(VIEWS):
            run, first = found[view], total
            sort_first(run, counts[index, view])
            for place in range(counts[index, view]):
                if place == 0 or run[place] != run[place - 1]:
                    hashes[total] = run[place]
                    total += 1
            counts[index, view] = total - first
    return total
