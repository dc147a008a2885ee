"""All that was fitted to the values, as one object that can be saved and applied to any source records."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kagan.errors import InputError
from kagan.runtime.arrays import Arrays, Floats, Ints, unnest, unpack_texts
from kagan.store.cache import Cache
from kagan.store.formats import ArrayFormat
from kagan.store.packing import is_packed, pack, unpack
from kagan.values.attribute_pairs import AttributePairs
from kagan.values.columns import Column
from kagan.values.comparison import Cells, Comparer, Features
from kagan.values.profiles import Records
from kagan.values.transformer import Transformer
from kagan.values.views import Rows

_FORMAT = ArrayFormat("file of fitted values", 1)


@dataclass(frozen=True, eq=False)
class FittedValues:
    """The `transformer` describes and blocks source records, and the `comparer` scores them against the targets.

    The fit `is_disputed` if the edges or another attribute speak against the matches that it rests on, and it
    `has_rival` if they also make other matches. `columns` says how each side's attributes were read, and `dissent` is
    as that function gives it. Models of format 2 kept none of those three, and no transformer.
    """

    comparer: Comparer
    transformer: Transformer | None
    is_disputed: bool = False
    has_rival: bool = False
    columns: tuple[tuple[Column, ...], ...] = ()
    dissent: float = 0.0

    def apply(self, records: Records, cache: Cache, known_meanings: Floats | None = None) -> "ValueMatcher":
        """The matcher for `records`, which need not have been seen in training. `cache` keeps an encoder's work."""
        if self.transformer is None:
            raise InputError("This model is from release 0.2.0, which kept too little to compare new records.")
        return ValueMatcher(self, *self.transformer.transform(records, cache, known_meanings))

    def save(self, path: Path) -> None:
        _FORMAT.write(path, pack(self))

    @classmethod
    def load(cls, path: Path) -> "FittedValues":
        return unpack(cls, _FORMAT.read(path)[0])


@dataclass(frozen=True, eq=False)
class ValueMatcher:
    """Fitted values as applied to some sources: their `features`, and their (sources, k) `candidates` or -1."""

    fitted: FittedValues
    features: Features
    candidates: Ints

    @property
    def comparer(self) -> Comparer:
        return self.fitted.comparer

    def scores(self, sources: Ints, candidates: Ints, weights: Floats | None = None) -> Floats:
        """(n, k) for (n,) sources and any (n, k) candidates, as in `Comparer.scores`."""
        return self.comparer.scores(self.features, sources, candidates, weights)

    def measures(self, sources: Ints, candidates: Ints) -> Floats:
        return self.comparer.measures(self.features, sources, candidates)

    def for_model(self) -> "ValueMatcher":
        """With just enough of these sources to explain a match. All that was fitted stays."""
        return ValueMatcher(self.fitted, self.features.values_only(), np.empty((0, 0), np.int32))

    def for_explanations(self) -> "ValueMatcher":
        """The same for a pool, whose targets are its sources. No new record can then be compared with them."""
        comparer = replace(self.comparer, targets=(features := self.features.values_only()))
        return ValueMatcher(replace(self.fitted, comparer=comparer), features, self.candidates)


def matcher_to_arrays(matcher: ValueMatcher | None) -> Arrays:
    return pack(matcher) if matcher else {}


def matcher_from_arrays(arrays: Arrays) -> ValueMatcher | None:
    """Undo `matcher_to_arrays`, or read what release 0.2.0 stored."""
    if not arrays:
        return None
    return unpack(ValueMatcher, arrays) if is_packed(arrays) else _from_format_2(arrays)


def _from_format_2(arrays: Arrays) -> ValueMatcher:
    """That format numbered both sides' values together, and had names of its own for the parts."""
    stored, texts = unnest("comparer", arrays), unpack_texts(unnest("texts", arrays))
    vectors = Rows(**unnest("items", stored))

    def features(side: str) -> Features:
        cells = Cells(*(stored[f"{side}/{part}"] for part in ("starts", "slot", "item", "rarity")))
        bags, translated = (Rows(**unnest(f"{kind}_bags", stored)) for kind in (side, "translated"))
        types = stored[f"{side}_kinds"], stored[f"{side}_classes"]
        return Features(cells, texts, vectors, stored["meanings"], bags, translated, *types)

    attributes, n_features = AttributePairs(**unnest("channels", arrays)), int(stored["n_features"])
    comparer = Comparer(attributes, stored["names"], n_features, features("target"), arrays["weights"])
    return ValueMatcher(
        FittedValues(comparer, None, bool(arrays["is_disputed"])), features("source"), arrays["nominees"]
    )
