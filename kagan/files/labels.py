"""Cleaning labels, and numbering them without making a Python object of each."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.arrays import Ints

Texts: TypeAlias = pa.LargeStringArray
BLANK_SPACE = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff\u200b"
_LEAST_BATCH_BYTES = 64 << 20


def clean_label(text: str) -> str:
    """A label without surrounding spaces and with composed accents, so that two spellings of it are one."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip(BLANK_SPACE))


def clean_labels(labels: Texts) -> Texts:
    labels = pc.utf8_trim(labels, BLANK_SPACE)
    return changed(labels, pc.invert(pc.string_is_ascii(labels)), clean_label)


def texts_of(texts: Iterable[str] | pa.Array) -> Texts:
    return texts.cast(pa.large_string()) if isinstance(texts, pa.Array) else pa.array(texts, pa.large_string())


def changed(texts: Texts, where: pa.BooleanArray, change: Callable[[str], str]) -> Texts:
    """With `change` applied to just the few texts that need Python."""
    if not where.true_count:
        return texts
    return pc.replace_with_mask(texts, where, texts_of(list(map(change, texts.filter(where).to_pylist()))))


def numbered(texts: Texts) -> tuple[Texts, Ints]:
    """The distinct texts in the order that they first come, and each text's place among them."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


def places_in(known: Texts, wanted: Texts) -> Ints:
    """The first place of each `wanted` text, or -1."""
    return pc.index_in(wanted, known).fill_null(-1).to_numpy(zero_copy_only=False, writable=True)


def flags(mask: pa.BooleanArray) -> np.ndarray:
    return mask.to_numpy(zero_copy_only=False)


class Vocabulary:
    """Takes rows a batch at a time, and holds on to little more than their distinct texts and their numbers."""

    def __init__(self, width: int) -> None:
        self._texts, self._rows = texts_of([]), [np.empty((0, width), np.int32)]
        self._waiting: list[Sequence[Texts]] = []
        self._waiting_bytes = 0

    def add(self, columns: Sequence[Texts]) -> None:
        self._waiting.append(columns)
        self._waiting_bytes += sum(column.nbytes for column in columns)
        # The known texts are hashed again each time, so the batch grows with them.
        if self._waiting_bytes > max(_LEAST_BATCH_BYTES, 2 * self._texts.nbytes):
            self._number()

    def finish(self) -> tuple[Texts, Ints]:
        """The distinct texts, and the (n, width) places of the rows' among them."""
        self._number()
        return self._texts, np.concatenate(self._rows)

    def _number(self) -> None:
        batches = [columns for columns in self._waiting if len(columns[0])]
        self._waiting, self._waiting_bytes = [], 0
        if not batches:
            return
        columns = [column for batch in batches for column in batch]
        chunks = pa.chunked_array([self._texts, *columns]).dictionary_encode().chunks
        self._texts = chunks[-1].dictionary
        places = iter(chunks[-len(columns) :])
        self._rows += [np.column_stack([next(places).indices.to_numpy() for _ in batch]) for batch in batches]
        pa.default_memory_pool().release_unused()
