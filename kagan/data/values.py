"""A graph's values: names, descriptions, numbers and dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.files.labels import Texts, texts_of
from kagan.runtime.arrays import Ints, distinct_rows, pack_texts, pair_keys
from kagan.store.digest import digest


@dataclass(frozen=True, eq=False)
class Values:
    """`rows` is (n, 3) int32, distinct and sorted: entity, attribute, and an index into the distinct, sorted `texts`.

    Where identifiers are evidence they are two more attributes, after the graph's own: the name that
    the identifier spells, and the IRI itself if the other graph has it too. The attributes' own names are then
    evidence as well, and are the `headers`. `types` is empty, or has each attribute's stated type or "".
    """

    n_attributes: int
    rows: Ints
    texts: pa.LargeStringArray
    types: tuple[str, ...] = ()
    headers: tuple[str, ...] = ()

    @classmethod
    def build(cls, n_attributes: int, entities: Ints, attributes: Ints, texts: Texts, places: Ints) -> "Values":
        """From three columns of equal length, in any order and with repeats. The last is as `in_order` gives it."""
        return cls(n_attributes, distinct_rows(np.stack([entities, attributes, places], axis=1, dtype=np.int32)), texts)

    def extended(self, entities: Ints, attributes: Ints, texts: Sequence[str]) -> "Values":
        places = np.concatenate([self.rows[:, 2], len(self.texts) + np.arange(len(texts))])
        joined = Values.build(
            self.n_attributes,
            np.concatenate([self.rows[:, 0], entities]),
            np.concatenate([self.rows[:, 1], attributes]),
            *in_order(pa.concat_arrays([self.texts, texts_of(texts)]), places),
        )
        return replace(self, rows=joined.rows, texts=joined.texts)

    @property
    def name_attribute(self) -> int:
        return self.n_attributes

    @property
    def iri_attribute(self) -> int:
        return self.n_attributes + 1

    @cached_property
    def fingerprint(self) -> str:
        """Stored runs are known by it, so what they lacked adds nothing. Headers already decide the attributes' ids."""
        return digest(np.array(self.n_attributes), self.rows, *pack_texts(self.texts).values(), *self.types)


@dataclass(frozen=True, eq=False)
class Languages:
    """RDF's language tags. `rows` is (n, 3): an entity, one of its texts as in `Values`, and an index into `tags`.

    A tag is in lower case and has no region, so `en-GB` is `en`.
    """

    rows: Ints
    tags: tuple[str, ...] = ()

    def are_not_english(self, values: Ints) -> np.ndarray:
        """Which of these rows of `Values` have only the tags of other languages."""
        if not self.tags:
            return np.zeros(len(values), bool)
        held, tagged = pair_keys(values[:, 0], values[:, 2]), pair_keys(self.rows[:, 0], self.rows[:, 1])
        return np.isin(held, tagged) & ~np.isin(held, tagged[np.array(self.tags)[self.rows[:, 2]] == "en"])


def in_order(texts: Texts, places: Ints) -> tuple[Texts, Ints]:
    """Of a column that is given as `places` in `texts`: its distinct texts, sorted, and its places in those."""
    is_used = np.bincount(places, minlength=len(texts)) > 0
    used = texts if is_used.all() else texts.filter(is_used)
    ranks = pc.rank(used, tiebreaker="dense").to_numpy().astype(np.int32) - 1
    examples = np.zeros(ranks.max(initial=-1) + 1, np.int32)
    examples[ranks] = np.arange(len(ranks))
    return used.take(examples), ranks[(np.cumsum(is_used) - 1)[places]]


NO_LANGUAGES = Languages(np.empty((0, 3), np.int32))
NO_VALUES = Values(0, np.empty((0, 3), np.int32), pa.array([], pa.large_string()))
