"""How each attribute's values are read, and what sort of attribute it is."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import cast

import numpy as np
import pyarrow as pa

from kagan.data.labels import Labels
from kagan.data.values import Values
from kagan.runtime.arrays import Ints, pair_keys
from kagan.values.readers.text import is_wordy, normalised
from kagan.values.readers.tokens import LISTED, exactly
from kagan.values.spelling import ColumnFormat, Reader

_SAMPLE_SIZE = 200
# Set by hand: texts that are longer than this on average are descriptions, and not names.
_LONGEST_NAME = 120
# Set by hand: whole numbers that fill this share of their range count rows, and another count meets them by chance.
_LEAST_SERIAL_DENSITY = 0.05
_NUMBERED = re.compile(r"(\D*)(\d{1,15})(?:\.0)?")


@dataclass(frozen=True, eq=False)
class DistinctValues:
    """A graph's distinct (attribute, text) pairs. Attribute a has the sorted `texts[starts[a]:starts[a + 1]]`."""

    texts: pa.LargeStringArray
    starts: Ints

    @classmethod
    def of(cls, values: Values) -> tuple["DistinctValues", Ints]:
        """The distinct values, and (n, 3) rows of an entity, an attribute and a place among them."""
        keys, places = np.unique(pair_keys(values.rows[:, 1], values.rows[:, 2]), return_inverse=True)
        distinct = cls(
            values.texts.take(keys & 0xFFFFFFFF), np.searchsorted(keys >> 32, range(values.iri_attribute + 2))
        )
        return distinct, np.stack([values.rows[:, 0], values.rows[:, 1], places], axis=1).astype(np.int32)

    def by_attribute(self) -> Iterator[list[str]]:
        return (self.texts[first:last].to_pylist() for first, last in pairwise(self.starts.tolist()))

    def sample(self, attribute: int) -> list[str]:
        """Texts from all parts of the attribute's range."""
        first, last = self.starts[attribute : attribute + 2]
        return self.texts.take(np.arange(first, last, max(1, (last - first) // _SAMPLE_SIZE))).to_pylist()

    def places_of(self, others: "DistinctValues") -> Ints:
        """The place here of each of the `others`, or -1. It bisects, so a few values cost little among millions."""
        texts, places = Labels(self.texts), []
        for (first, last), column in zip(pairwise(self.starts.tolist()), others.by_attribute(), strict=True):
            for text in column:
                place = bisect.bisect_left(texts, text, first, last)
                places.append(place if place < last and texts[place] == text else -1)
        return np.array(places, np.int32)


@dataclass(frozen=True)
class Column:
    """What was fitted for one attribute. Its `format` is None if it holds IRIs, which are equal or unlike.

    It `is_wordy` if its values are mostly words, `is_name` if they are also short and varied, and `is_serial` if
    they may only number the records. If it stands for several columns that are read as one, those are its `members`.
    `n_unread` of its distinct values are not of its type, and are compared as text.
    """

    format: ColumnFormat | None
    is_wordy: bool = False
    is_name: bool = False
    is_serial: bool = False
    members: tuple[int, ...] = ()
    n_unread: int = 0

    @classmethod
    def fit_spell(
        cls, texts: list[str], uses: int, stated: str = "", *, holds_iris: bool = False, is_typed: bool = True
    ) -> tuple["Column", list[str]]:
        """The column whose distinct `texts` are held `uses` times in all, and their spellings.

        Its type is guessed, unless one is `stated`.
        """
        if holds_iris:
            return cls(None), cls(None).spell(texts)
        reader = cast(Reader, "text" if stated == "name" else stated)
        plain = _normalised(texts, reader)
        own = ColumnFormat.stated(reader, plain) if stated else ColumnFormat.fit(plain, is_typed=is_typed)
        if not (spellings := list(map(own.spell, plain))):
            return cls(own), spellings
        are_listed = own.reader not in ("text", "code")
        n_unread = sum(spelling[:1] not in ("", LISTED) for spelling in spellings) if are_listed else 0
        if stated:
            return cls(own, reader == "text", stated == "name", n_unread=n_unread), spellings
        sample = slice(None, None, max(1, len(texts) // _SAMPLE_SIZE))
        wordy = 2 * sum(map(is_wordy, spellings[sample])) > len(spellings[sample])
        is_name = wordy and 2 * len(texts) > uses and fmean(map(len, texts[sample])) < _LONGEST_NAME
        is_serial = len(texts) == uses and not (is_typed and own.reader == "date") and _is_serial(texts)
        return cls(own, wordy, is_name, is_serial, n_unread=n_unread), spellings

    @property
    def type(self) -> str:
        """In the words of `--value-type`."""
        if self.format and self.format.reader != "text":
            return self.format.reader
        return "name" if self.is_name else "text" if self.is_wordy else "code"

    def spell(self, texts: list[str]) -> list[str]:
        """The spellings from which the values' features are read. A missing value has ""."""
        if self.format is None:
            return [exactly(iri.encode().hex()) for iri in texts]
        return list(map(self.format.spell, _normalised(texts, self.format.reader)))


def _normalised(texts: list[str], reader: str) -> list[str]:
    """A long text is cut short, and a set must not be."""
    if reader == "set":
        return [" ".join(map(normalised, text.split())) for text in texts]
    return list(map(normalised, texts))


def _is_serial(texts: list[str]) -> bool:
    numbers, prefixes = [], set()
    for text in texts:
        if not (match := _NUMBERED.fullmatch(text)):
            return False
        prefixes.add(match[1])
        numbers.append(int(match[2]))
    return len(prefixes) == 1 and len(numbers) > max(2, _LEAST_SERIAL_DENSITY * (max(numbers) - min(numbers)))
