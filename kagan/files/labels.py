"""Cleaning and looking up labels, without making a Python object of each."""

import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.runtime.arrays import Ints, bytes_of

Texts: TypeAlias = pa.LargeStringArray
BLANK_SPACE = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff\u200b"


def clean_label(text: str) -> str:
    """A label without surrounding spaces and with composed accents, so that two spellings of it are one."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip(BLANK_SPACE))


def as_text(value: Any) -> str:
    """A value as a column of its kind spells it, so 206, 206.0 and "206" are one label. A missing one is ""."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return "" if value != value else str(int(value) if value.is_integer() else value)
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return str(int(value))
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # By name, since pandas need not be loaded.
        return ""
    return str(value).lower() if isinstance(value, bool) else str(value)


def clean_labels(labels: Texts) -> Texts:
    content, bounds = bytes_of(labels)
    # As signed bytes, all that is not ASCII is under a space.
    ends = (content.view(np.int8).take(at, mode="clip") for at in (bounds[:-1], bounds[1:] - 1))
    if len(content) and any((end <= ord(" ")).any() for end in ends):
        labels = pc.utf8_trim(labels, BLANK_SPACE)
    return composed(labels)


def composed(labels: Texts) -> Texts:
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
