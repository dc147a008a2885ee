"""Comparison: what is measured of a source and a candidate, attribute pair by attribute pair."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel
from kagan.runtime.threads import in_threads, slices
from kagan.values.attribute_pairs import AttributePairs
from kagan.values.likeness import overlap, row_product, spread
from kagan.values.profiles import Profiles
from kagan.values.views import CODES, GRAMS, VIEWS, WORDS, Rows

# What is measured of a whole pair of entities.
BAG, BEST_NAME, LATENT_TYPE, CLASS_CLASH, TRANSLATED = range(5)
OVERALL = 5
# What is then measured for each attribute pair, of its most alike two values.
PRESENT, ALIKE, SAME, SHARED_CODE, BOTH_CODES, MEANING = range(6)
# How much of the source's value the target's has, and the other way round: a name may stand inside a longer one.
SOURCE_GRAMS, TARGET_GRAMS, SOURCE_WORDS, TARGET_WORDS = range(6, 10)
MEASURES = 10


class Cells(NamedTuple):
    """The values that are compared: entity e has `starts[e]:starts[e + 1]`. A `slot` numbers a path among those."""

    starts: Ints
    slot: Ints
    value: Ints
    rarity: Floats

    @classmethod
    def of(cls, profiles: Profiles, paths: Ints) -> "Cells":
        """The cells of `profiles` that are on any of `paths`."""
        used = np.unique(paths)
        kept = np.isin(profiles.path, used)
        starts = np.searchsorted(profiles.entity[kept], np.arange(len(profiles.starts)))
        slot = np.searchsorted(used, profiles.path[kept]).astype(np.int32)
        return cls(starts, slot, profiles.value[kept], profiles.rarity[kept])


@dataclass(frozen=True, eq=False)
class Features:
    """All that is compared of some entities of one side.

    Each value has a place in `texts`, `VIEWS` rows of `vectors` and a row of `meanings`. Each entity has a row of the
    rest: its bag, a source's bag in the target's features, its latent types, and its `class_bits`.
    Meanings and latent types may have no columns.
    """

    cells: Cells
    texts: pa.LargeStringArray
    vectors: Rows
    meanings: Floats
    bags: Rows
    translated_bags: Rows
    latent_types: Floats
    classes: np.ndarray

    def values_only(self) -> "Features":
        """Without the rows for each entity, which only scoring needs and which are most of its size."""
        no_rows, no_types, no_classes = Rows.empty(0), np.empty((0, 0), np.float32), np.empty((0, 2), np.uint64)
        return replace(self, bags=no_rows, translated_bags=no_rows, latent_types=no_types, classes=no_classes)

    def for_kernel(self) -> tuple[Any, ...]:
        return self.cells, self.vectors, self.meanings, self.bags, self.translated_bags, self.latent_types, self.classes


@dataclass(frozen=True, eq=False)
class Comparer:
    """Compares any source with the `targets`. Its `weights` are one for each measure, and last one for the vote.

    `joins_names` marks the attribute pairs that hold both entities' names.
    """

    attributes: AttributePairs
    joins_names: np.ndarray
    n_features: int
    targets: Features
    weights: Floats

    @cached_property
    def pair_of_slots(self) -> Ints:
        """(source slots, target slots) the number of the attribute pair, or -1."""
        rows, columns = (np.unique(paths, return_inverse=True)[1] for paths in self.attributes.paths.T)
        table = np.full((rows.max(initial=0) + 1, columns.max(initial=0) + 1), -1, np.int32)
        table[rows, columns] = np.arange(len(rows))
        return table

    @property
    def n_measures(self) -> int:
        return len(self.weights) - 1

    @property
    def vote_weight(self) -> float:
        return float(self.weights[-1])

    @property
    def attribute_weights(self) -> Floats:
        """For each attribute pair, about how much more a pair scores with equal values than with unlike ones."""
        own = np.maximum(self.weights[OVERALL:-1], 0).reshape(-1, MEASURES).sum(axis=1)
        in_bag = self.attributes.excess / self.attributes.excess.sum()
        return own + self.weights[BEST_NAME] * self.joins_names + self.weights[BAG] * in_bag

    def measures(self, features: Features, sources: Ints, candidates: Ints) -> Floats:
        """(n, k, measures) for (n,) sources among `features` and their (n, k) candidates; 0 for a candidate -1."""
        return self._run(features, sources, candidates, np.empty(0, np.float32))

    def scores(self, features: Features, sources: Ints, candidates: Ints, weights: Floats | None = None) -> Floats:
        """(n, k) the measures times their weights, or times other `weights`, without ever holding them all."""
        chosen = self.weights[:-1] if weights is None else weights
        return self._run(features, sources, candidates, chosen.astype(np.float32))[:, :, 0]

    def _run(self, features: Features, sources: Ints, candidates: Ints, weights: Floats) -> Floats:
        sources, candidates = (np.ascontiguousarray(ids, np.int32) for ids in (sources, candidates))
        output = np.zeros((*candidates.shape, 1 if len(weights) else self.n_measures), np.float32)
        fitted = features.for_kernel(), self.targets.for_kernel(), self.pair_of_slots, self.joins_names, self.n_features
        in_threads(
            lambda rows: _compare(sources[rows], candidates[rows], weights, output[rows], *fitted),
            slices(len(sources), least=256),
        )
        return output


@inlined
def _has_codes(vectors: Rows, value: int) -> bool:
    return vectors.starts[value * VIEWS + CODES] < vectors.starts[value * VIEWS + VIEWS]


@inlined
def _measure_spelling(vectors: Rows, value: int, dense: Floats, found: Floats) -> None:
    """Fill in what `found` has of the spelling of a target's value against a source's, which is spread in `dense`."""
    grams, source_grams, target_grams = overlap(vectors, value * VIEWS + GRAMS, dense)
    _, source_words, target_words = overlap(vectors, value * VIEWS + WORDS, dense)
    _, source_codes, target_codes = overlap(vectors, value * VIEWS + CODES, dense)
    found[PRESENT], found[ALIKE], found[SAME] = 1, grams, grams**8
    found[SOURCE_GRAMS], found[TARGET_GRAMS] = source_grams**2, target_grams**2
    found[SOURCE_WORDS], found[TARGET_WORDS] = source_words**2, target_words**2
    found[SHARED_CODE] = max(source_codes, target_codes)


@kernel
def _compare(
    sources: Ints,
    candidates: Ints,
    weights: Floats,
    output: Floats,
    our_side: tuple[Any, ...],
    their_side: tuple[Any, ...],
    pair_of_slots: Ints,
    joins_names: np.ndarray,
    n_features: int,
) -> None:
    source, source_vectors, source_meanings, source_bags, translated_bags, source_types, source_classes = our_side
    target, target_vectors, target_meanings, target_bags, _, target_types, target_classes = their_side
    dense, found = np.zeros(n_features, np.float32), np.zeros(MEASURES, np.float32)
    table = np.zeros((candidates.shape[1], OVERALL + MEASURES * len(joins_names)), np.float32)
    best, filled = np.zeros((candidates.shape[1], len(joins_names)), np.float32), np.empty(len(table), np.int64)
    for row, x in enumerate(sources):
        count = 0
        for place in range(len(table)):
            filled[count] = place
            count += int(candidates[row, place] >= 0)
        if not count:
            continue
        places = filled[:count]
        for place in places:
            for i in range(table.shape[1]):
                table[place, i] = 0
            for i in range(len(joins_names)):
                best[place, i] = -1
            y = candidates[row, place]
            table[place, LATENT_TYPE] = row_product(source_types, x, target_types, y)
            # Each must lack a class that the other expects: one alone may just be typed in less detail.
            table[place, CLASS_CLASH] = (source_classes[x, 1] & ~target_classes[y, 0] != 0) & (
                target_classes[y, 1] & ~source_classes[x, 0] != 0
            )
        for measure, bags in ((BAG, source_bags), (TRANSLATED, translated_bags)):
            spread(bags, x, x + 1, dense, 1.0)
            for place in places if bags.starts[x] < bags.starts[x + 1] else places[:0]:
                table[place, measure] = overlap(target_bags, candidates[row, place], dense)[0]
            spread(bags, x, x + 1, dense, 0.0)
        for i in range(source.starts[x], source.starts[x + 1]):
            ours, rarity = source.value[i], source.rarity[i]
            spread(source_vectors, ours * VIEWS, ours * VIEWS + VIEWS, dense, 1.0)
            for place in places:
                for j in range(target.starts[candidates[row, place]], target.starts[candidates[row, place] + 1]):
                    pair, theirs = pair_of_slots[source.slot[i], target.slot[j]], target.value[j]
                    if pair < 0:
                        continue
                    _measure_spelling(target_vectors, theirs, dense, found)
                    found[BOTH_CODES] = _has_codes(source_vectors, ours) & _has_codes(target_vectors, theirs)
                    found[MEANING] = max(row_product(source_meanings, ours, target_meanings, theirs), 0)
                    alike = rarity * max(found[ALIKE], found[MEANING])
                    if alike > best[place, pair]:
                        best[place, pair] = alike
                        for measure in range(MEASURES):
                            table[place, OVERALL + MEASURES * pair + measure] = rarity * found[measure]
                        if joins_names[pair]:
                            table[place, BEST_NAME] = max(table[place, BEST_NAME], rarity * found[ALIKE])
            spread(source_vectors, ours * VIEWS, ours * VIEWS + VIEWS, dense, 0.0)
        for place in places:
            if len(weights):
                for i in range(len(weights)):
                    output[row, place, 0] += table[place, i] * weights[i]
            else:
                for i in range(table.shape[1]):
                    output[row, place, i] = table[place, i]
