"""Spellings as sparse TF-IDF vectors, in three views.

The views are character grams, which forgive typos and word order; words; and codes, which are the tokens that
have a digit. Features are told apart by a 64-bit hash.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from kagan.arrays import Ints
from kagan.compiled import inlined, kernel
from kagan.values.spelling import EXTRA_WORDS, LISTED
from kagan.values.views import CODES, GRAMS, VIEWS, WORDS

_PRIME, _BASIS = np.uint64(0x100000001B3), np.uint64(0xCBF29CE484222325)
_LISTED, _EXTRA_WORDS = ord(LISTED), ord(EXTRA_WORDS)
_SPACE, _OPEN, _CLOSE, _ZERO, _NINE, _A, _Z = b" ^$09az"
_JOINS = np.isin(np.arange(256), list(b"-./#'+"))
_STEM = 4
_BATCH = 1 << 16


def vectorise(spellings: Sequence[str]) -> sparse.csr_array:
    """(spellings × VIEWS, features): row `i * VIEWS + view` has length 1, or is empty. Rare features weigh more."""
    import pandas as pd

    hashes = [np.empty(0, np.uint64)]
    sizes: list[Ints] = [np.zeros(1, np.int64)]
    for first in range(0, len(spellings), _BATCH):
        batch = spellings[first : first + _BATCH]
        content = np.frombuffer("".join(batch).encode("ascii"), np.uint8).copy()
        found, counts = _features(content, np.cumsum([0, *map(len, batch)]), _JOINS)
        hashes.append(found)
        sizes.append(counts)
    features, distinct = pd.factorize(np.concatenate(hashes))
    starts = np.cumsum(np.concatenate(sizes))
    weights = np.log((len(spellings) + 1) / (np.bincount(features) + 0.0)).astype(np.float32)[features]
    shape = len(spellings) * VIEWS, max(len(distinct), 1)
    return unit_sparse_rows(sparse.csr_array((weights, features.astype(np.int32), starts), shape=shape))


def unit_sparse_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, with its rows scaled to length 1 in place."""
    _normalise(matrix.indptr, matrix.data)
    return matrix


@kernel
def _normalise(starts: Ints, weights: np.ndarray) -> None:
    for row in range(len(starts) - 1):
        run = weights[starts[row] : starts[row + 1]]
        run /= max(np.sqrt((run * run).sum()), 1e-12)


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
def _read_listed(text: np.ndarray, found: np.ndarray, counts: Ints, view: int) -> None:
    """Tokens from the second letter on, starting in `view`."""
    start = 1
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
def _features(content: np.ndarray, starts: Ints, joins: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct hashes of each text and view, one run after another, and the (texts × VIEWS,) runs' lengths."""
    longest = np.diff(starts).max() + 4
    found, padded = np.empty((VIEWS, 3 * longest), np.uint64), np.empty(longest, np.uint8)
    hashes = np.empty(6 * len(content) + 4 * len(starts), np.uint64)
    sizes, total = np.zeros((len(starts) - 1, VIEWS), np.int64), 0
    for index in range(len(sizes)):
        text, counts = content[starts[index] : starts[index + 1]], np.zeros(VIEWS, np.int64)
        if len(text) and text[0] == _LISTED:
            _read_listed(text, found, counts, GRAMS)
        else:
            end = np.append(np.flatnonzero(text == _EXTRA_WORDS), len(text))[0]
            _read_text(text[:end], joins, found, counts, padded)
            _read_listed(text[end:], found, counts, WORDS)
        for view in range(VIEWS):
            run = np.sort(found[view, : counts[view]])
            for place in range(len(run)):
                if place == 0 or run[place] != run[place - 1]:
                    hashes[total] = run[place]
                    total += 1
                    sizes[index, view] += 1
    return hashes[:total].copy(), sizes.ravel()
