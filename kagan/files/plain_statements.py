"""Finding the terms in those lines of N-Triples and N-Quads that are spelt just as Oxigraph would spell them.

Nearly all are, and cutting them up is far faster than making Python objects of a parser's terms.
"""

import string

import numpy as np

from kagan.runtime.arrays import Ints
from kagan.runtime.compiled import inlined, kernel


def _allowing(letters: bytes) -> np.ndarray:
    return np.isin(np.arange(256), list(letters))


_IN_IRI = ~_allowing(bytes(range(0x21)) + b"<>\\")
# 0xEF starts U+FFFE and U+FFFF, which Oxigraph escapes.
_IN_TEXT = ~_allowing(bytes(range(0x20)) + b'"\\\x7f\xef')
_IN_NAME = _allowing(f"{string.ascii_letters}{string.digits}_".encode())
_IN_LANGUAGE = _allowing(f"{string.ascii_lowercase}{string.digits}-".encode())
_ESCAPED, _SPACE = _allowing(b'"\\nrt'), _allowing(b" \t")
_OPEN, _CLOSE, _QUOTE, _BACKSLASH, _AT, _CARET, _UNDERSCORE, _COLON, _DOT, _END = b'<>"\\@^_:.\n'


@inlined
def _past(content: np.ndarray, place: int, allowed: np.ndarray) -> int:
    while allowed[content[np.uint64(place)]]:
        place += 1
    return place


@inlined
def _past_iri(content: np.ndarray, start: int) -> int:
    """Here and below, 0 says that there is no such term. No line's end is allowed in one, so none is run past."""
    if content[start] != _OPEN:
        return 0
    end = _past(content, start + 1, _IN_IRI)
    return end + 1 if content[end] == _CLOSE and end > start + 1 else 0


@inlined
def _past_node(content: np.ndarray, start: int) -> int:
    if content[start] == _UNDERSCORE and content[start + 1] == _COLON and _IN_NAME[content[start + 2]]:
        return _past(content, start + 2, _IN_NAME)
    return _past_iri(content, start)


@inlined
def _past_literal(content: np.ndarray, start: int) -> int:
    end = _past(content, start + 1, _IN_TEXT)
    while content[end] == _BACKSLASH and _ESCAPED[content[end + 1]]:
        end = _past(content, end + 2, _IN_TEXT)
    if content[end] != _QUOTE:
        return 0
    if content[end + 1] == _AT and content[end + 2] > _AT and _IN_LANGUAGE[content[end + 2]]:
        return _past(content, end + 2, _IN_LANGUAGE)
    if content[end + 1] == _CARET and content[end + 2] == _CARET:
        return _past_iri(content, end + 3)
    return end + 1


@inlined
def _cut(content: np.ndarray, start: int, spans: Ints, row: int) -> bool:
    for term in range(4):
        if term == 3 and content[start] == _DOT:
            break
        if term == 2 and content[start] == _QUOTE:
            end = _past_literal(content, start)
        else:
            end = _past_iri(content, start) if term == 1 else _past_node(content, start)
        if end == 0 or not _SPACE[content[end]]:
            return False
        if term < 3:
            spans[row, term, 0], spans[row, term, 1] = start, end
        start = _past(content, end, _SPACE)
    return bool(content[start] == _DOT and content[_past(content, start + 1, _SPACE)] == _END)


@kernel
def cut_statements(content: np.ndarray, starts: Ints) -> tuple[Ints, np.ndarray]:
    """The (lines, 3, 2) starts and ends of the terms, and which lines are plain. Each line must end in a line feed."""
    spans, is_plain = np.empty((len(starts), 3, 2), np.int64), np.empty(len(starts), np.bool_)
    for row in range(len(starts)):
        is_plain[row] = _cut(content, starts[row], spans, row)
    return spans, is_plain
