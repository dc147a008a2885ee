"""How each attribute's values are read, and what sort of attribute it is."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np
import pyarrow as pa

from kagan.data.labels import Labels
from kagan.data.values import Values
from kagan.runtime.arrays import Ints, pair_keys
from kagan.values.spelling import ColumnFormat, is_wordy, normalised, spell_exactly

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
    they only number the records.
    """

    format: ColumnFormat | None
    is_wordy: bool = False
    is_name: bool = False
    is_serial: bool = False

    @classmethod
    def fit_spell(cls, texts: list[str], uses: int, *, holds_iris: bool) -> tuple["Column", list[str]]:
        """The column whose distinct `texts` are held `uses` times in all, and their spellings."""
        plain = texts if holds_iris else list(map(normalised, texts))
        column = cls(None if holds_iris else ColumnFormat.fit(plain))
        if not (spellings := column._spell(plain)):
            return column, spellings
        sample = slice(None, None, max(1, len(texts) // _SAMPLE_SIZE))
        wordy = 2 * sum(map(is_wordy, spellings[sample])) > len(spellings[sample])
        is_name = wordy and 2 * len(texts) > uses and fmean(map(len, texts[sample])) < _LONGEST_NAME
        return cls(column.format, wordy, is_name, len(texts) == uses and _is_serial(texts)), spellings

    def spell(self, texts: list[str]) -> list[str]:
        """The spellings from which the values' features are read. A missing value has ""."""
        return self._spell(list(map(normalised, texts)) if self.format else texts)

    def _spell(self, plain: list[str]) -> list[str]:
        return (
            list(map(self.format.spell, plain)) if self.format else [spell_exactly(iri.encode().hex()) for iri in plain]
        )


def _is_serial(texts: list[str]) -> bool:
    numbers, prefixes = [], set()
    for text in texts:
        if not (match := _NUMBERED.fullmatch(text)):
            return False
        prefixes.add(match[1])
        numbers.append(int(match[2]))
    return len(prefixes) == 1 and len(numbers) > max(2, _LEAST_SERIAL_DENSITY * (max(numbers) - min(numbers)))
