"""Each entity's values, its own and borrowed ones, ready to compare."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy import sparse

from kagan.arrays import Floats, Ints, pair_keys
from kagan.data.graph import Structure
from kagan.data.values import Values
from kagan.values.lending import lend
from kagan.values.spelling import is_wordy, spell_column, spell_exactly

_SAMPLE = 200
_LONGEST_NAME = 120
# Whole numbers that fill this share of their range are a count of rows: another count meets them by chance.
_SERIAL_DENSITY = 0.05
_NUMBERED = re.compile(r"(\D*)(\d{1,15})(?:\.0)?")


@dataclass(frozen=True, eq=False)
class Items:
    """A graph's distinct (attribute, text) pairs, and what each attribute looks like.

    `rows` is (n, 3): entity, attribute and item. The last three arrays have a place for each attribute.
    """

    rows: Ints
    texts: pa.LargeStringArray
    spellings: list[str]
    is_wordy: np.ndarray
    is_name: np.ndarray
    is_serial: np.ndarray

    @classmethod
    def of(cls, values: Values) -> "Items":
        keys, item = np.unique(pair_keys(values.rows[:, 1], values.rows[:, 2]), return_inverse=True)
        written, count = values.texts.take(keys & 0xFFFFFFFF), values.n_attributes + 2
        texts, bounds = written.to_pylist(), np.searchsorted(keys >> 32, np.arange(count + 1))
        uses = np.bincount(values.rows[:, 1], minlength=count)
        spellings: list[str] = []
        wordy, name, serial = np.zeros((3, count), bool)
        for attribute in np.flatnonzero(uses).tolist():
            column = texts[bounds[attribute] : bounds[attribute + 1]]
            if attribute == values.iri_attribute:
                spelt = [spell_exactly(iri.encode().hex()) for iri in column]
            else:
                spelt = spell_column(column)
            spellings += spelt
            sample, is_varied = spelt[:: max(1, len(spelt) // _SAMPLE)], 2 * len(column) > uses[attribute]
            wordy[attribute] = 2 * sum(map(is_wordy, sample)) > len(sample)
            name[attribute] = (
                wordy[attribute]
                and is_varied
                and np.mean([len(text) for text in column[:: max(1, len(column) // _SAMPLE)]]) < _LONGEST_NAME
            )
            serial[attribute] = len(column) == uses[attribute] and _is_serial(column)
        rows = np.stack([values.rows[:, 0], values.rows[:, 1], item], axis=1).astype(np.int32)
        return cls(rows[np.array(list(map(bool, spellings)), bool)[item]], written, spellings, wordy, name, serial)


def _is_serial(column: list[str]) -> bool:
    numbers, prefixes = [], set()
    for text in column:
        if not (match := _NUMBERED.fullmatch(text)):
            return False
        prefixes.add(match[1])
        numbers.append(int(match[2]))
    return len(prefixes) == 1 and len(numbers) > max(2, _SERIAL_DENSITY * (max(numbers) - min(numbers)))


@dataclass(frozen=True, eq=False)
class Profiles:
    """Entity e holds the values `starts[e]:starts[e + 1]`, each with a path, an item and a rarity from 0 to 1.

    A path is a row of `paths`: up to two relations (-1 for none) and an attribute. The arrays
    after `paths` have a place for each path.
    """

    starts: Ints
    path: Ints
    item: Ints
    rarity: Floats
    paths: Ints
    is_linked: np.ndarray
    is_identifier: np.ndarray
    is_wordy: np.ndarray
    is_name: np.ndarray
    is_serial: np.ndarray

    @classmethod
    def of(cls, graph: Structure, values: Values, items: Items, first_item: int, *, links: bool) -> "Profiles":
        """Items are numbered from `first_item`. With `links`, the names of shared neighbours are borrowed too."""
        is_literal = np.arange(len(items.is_name)) < values.n_attributes
        held = lend(graph, items.rows, is_literal, items.is_name & links)
        entity, path, item = held.rows.T.copy()
        _, group, equals = np.unique(pair_keys(path, item), return_inverse=True, return_counts=True)
        holders = np.bincount(path)[path] + 1.0
        attribute = held.paths[:, 2]
        return cls(
            np.searchsorted(entity, np.arange(graph.n_entities + 1)),
            path,
            item + first_item,
            (np.log(holders / equals[group]) / np.log(holders)).astype(np.float32),
            held.paths,
            held.is_linked,
            ~is_literal[attribute],
            items.is_wordy[attribute],
            items.is_name[attribute] & ~held.is_linked,
            items.is_serial[attribute],
        )

    @cached_property
    def entity(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    @cached_property
    def holds(self) -> sparse.csr_array:
        """(entities, paths) how many values each entity has on each path."""
        shape = len(self.starts) - 1, len(self.paths)
        return sparse.csr_array((np.ones(len(self.path), np.float32), (self.entity, self.path)), shape=shape)

    def first_weights(self) -> Floats:
        """(paths,) how much each counts before anything is learnt."""
        distance = (self.paths[:, :2] >= 0).sum(axis=1)
        return np.where(self.is_wordy, 1, 0.5) * 0.7**distance * ~(self.is_linked | self.is_serial)

    def mixture(self, weights: Floats, n_items: int) -> sparse.csr_array:
        """(entities, items) each value's part in its entity's bag. Many values on one path share its weight."""
        _, group, counts = np.unique(pair_keys(self.entity, self.path), return_inverse=True, return_counts=True)
        shares = (weights[self.path] * self.rarity / np.sqrt(counts[group])).astype(np.float32)
        used = shares > 0
        return sparse.csr_array(
            (shares[used], (self.entity[used], self.item[used])), shape=(len(self.starts) - 1, n_items)
        )
