"""Comparing two entities' values, along the channels that join attributes which correspond."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from kagan.arrays import Arrays, Floats, Ints, nest, unnest
from kagan.compiled import inlined, kernel
from kagan.threads import in_threads, thread_count
from kagan.values.views import CODES, GRAMS, VIEWS, WORDS, Rows

# What is measured of a whole pair of entities, and then of each channel's most alike pair of values.
BAG, BEST_NAME, KIND, CLASH, TRANSLATED = range(5)
OVERALL = 5
PRESENT, ALIKE, SAME, SHARED_CODE, BOTH_CODES, MEANING = range(6)
# How much of the source's value the target's has, and the other way round: a name may stand inside a longer one.
SOURCE_GRAMS, TARGET_GRAMS, SOURCE_WORDS, TARGET_WORDS = range(6, 10)
MEASURES = 10
# A right translation has a lower cosine than a right spelling.
_MEANING_SCALE = 1.3


class Held(NamedTuple):
    """One graph's values: entity e has `starts[e]:starts[e + 1]`. `slot` is a place in the table of channels."""

    starts: Ints
    slot: Ints
    item: Ints
    rarity: Floats


@dataclass(frozen=True, eq=False)
class Comparer:
    """`channel[source slot, target slot]` is a channel's number, or -1. A channel that `names` marks joins names.

    `items` has `VIEWS` rows for each item, and `meanings` is (items, d). A bag holds all of an entity's values at
    once; `translated_bags` are the source's in the target's terms. The kinds are (entities, d'). d and d' may be 0.
    The classes are as `class_bits` gives them.
    """

    source: Held
    target: Held
    channel: Ints
    names: np.ndarray
    n_features: int
    items: Rows
    meanings: Floats
    source_bags: Rows
    target_bags: Rows
    translated_bags: Rows
    source_kinds: Floats
    target_kinds: Floats
    source_classes: np.ndarray
    target_classes: np.ndarray

    @property
    def width(self) -> int:
        return OVERALL + MEASURES * len(self.names)

    def measures(self, sources: Ints, candidates: Ints) -> Floats:
        """(n, k, width) for (n,) sources and their (n, k) candidates; zeros where a candidate is -1."""
        return self._run(sources, candidates, np.empty(0, np.float32), self.width)

    def scores(self, sources: Ints, candidates: Ints, weights: Floats) -> Floats:
        """(n, k) the measures times `weights`, without ever holding them all."""
        return self._run(sources, candidates, weights.astype(np.float32), 1)[:, :, 0]

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for name, part in vars(self).items():
            arrays |= nest(name, part._asdict()) if isinstance(part, Held | Rows) else {name: np.asarray(part)}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Comparer":
        parts: dict[str, Any] = {
            field.name: arrays[field.name] if field.name in arrays else field.type(**unnest(field.name, arrays))  # type: ignore[operator]
            for field in fields(cls)
        }
        parts["n_features"] = int(parts["n_features"])
        return cls(**parts)

    def _run(self, sources: Ints, candidates: Ints, weights: Floats, width: int) -> Floats:
        sources, candidates = (np.ascontiguousarray(ids, np.int32) for ids in (sources, candidates))
        output = np.zeros((*candidates.shape, width), np.float32)
        parts = [getattr(self, field.name) for field in fields(self)]
        size = max(256, -(-len(sources) // (4 * thread_count())))
        in_threads(
            lambda rows: _compare(sources[rows], candidates[rows], weights, output[rows], *parts),
            [slice(start, start + size) for start in range(0, len(sources), size)],
        )
        return output


@inlined
def _spread(rows: Rows, first: int, last: int, dense: Floats, factor: float) -> None:
    for i in range(rows.starts[first], rows.starts[last]):
        dense[rows.features[i]] = factor * rows.weights[i]


@inlined
def _overlap(rows: Rows, row: int, dense: Floats) -> tuple[float, float, float]:
    """The cosine of a row with `dense`, and the share of `dense` and of the row that their common features make up."""
    cosine = ours = theirs = np.float32(0)
    for i in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
        own, other = dense[np.uint32(rows.features[i])], rows.weights[i]
        cosine += own * other
        ours += own * own
        theirs += other * other * (own > 0)
    return cosine, ours, theirs  # type: ignore[return-value]


@inlined
def _product(first: Floats, row: int, second: Floats, column: int) -> float:
    total = np.float32(0)
    for i in range(first.shape[1]):
        total += first[row, i] * second[column, i]
    return total  # type: ignore[return-value]


@inlined
def _measure(items: Rows, meanings: Floats, ours: int, theirs: int, dense: Floats, found: Floats) -> float:
    """Fill `found` for two items, the first of which is spread in `dense`. Returns how alike they are."""
    grams, source_grams, target_grams = _overlap(items, theirs * VIEWS + GRAMS, dense)
    _, source_words, target_words = _overlap(items, theirs * VIEWS + WORDS, dense)
    _, source_codes, target_codes = _overlap(items, theirs * VIEWS + CODES, dense)
    found[PRESENT], found[ALIKE], found[SAME] = 1, grams, grams**8
    found[SOURCE_GRAMS], found[TARGET_GRAMS] = source_grams**2, target_grams**2
    found[SOURCE_WORDS], found[TARGET_WORDS] = source_words**2, target_words**2
    found[SHARED_CODE] = max(source_codes, target_codes)
    found[BOTH_CODES] = (items.starts[ours * VIEWS + CODES] < items.starts[ours * VIEWS + VIEWS]) & (
        items.starts[theirs * VIEWS + CODES] < items.starts[theirs * VIEWS + VIEWS]
    )
    found[MEANING] = max(_product(meanings, ours, meanings, theirs), 0)
    return max(grams, found[MEANING])


@kernel
def _compare(
    sources: Ints,
    candidates: Ints,
    weights: Floats,
    output: Floats,
    source: Held,
    target: Held,
    channel: Ints,
    names: np.ndarray,
    n_features: int,
    items: Rows,
    meanings: Floats,
    source_bags: Rows,
    target_bags: Rows,
    translated_bags: Rows,
    source_kinds: Floats,
    target_kinds: Floats,
    source_classes: np.ndarray,
    target_classes: np.ndarray,
) -> None:
    dense, found = np.zeros(n_features, np.float32), np.zeros(MEASURES, np.float32)
    table = np.zeros((candidates.shape[1], OVERALL + MEASURES * len(names)), np.float32)
    best = np.zeros((candidates.shape[1], len(names)), np.float32)
    for row, x in enumerate(sources):
        places = np.flatnonzero(candidates[row] >= 0)
        if not len(places):
            continue
        for place in places:
            for i in range(table.shape[1]):
                table[place, i] = 0
            for i in range(len(names)):
                best[place, i] = -1
            y = candidates[row, place]
            table[place, KIND] = _product(source_kinds, x, target_kinds, y)
            # Each must lack a class that the other expects: one alone may just be typed in less detail.
            table[place, CLASH] = (source_classes[x, 1] & ~target_classes[y, 0] != 0) & (
                target_classes[y, 1] & ~source_classes[x, 0] != 0
            )
        for measure, bags in ((BAG, source_bags), (TRANSLATED, translated_bags)):
            _spread(bags, x, x + 1, dense, 1)
            for place in places if bags.starts[x] < bags.starts[x + 1] else places[:0]:
                table[place, measure] = _overlap(target_bags, candidates[row, place], dense)[0]
            _spread(bags, x, x + 1, dense, 0)
        for i in range(source.starts[x], source.starts[x + 1]):
            ours, rarity = source.item[i], source.rarity[i]
            _spread(items, ours * VIEWS, ours * VIEWS + VIEWS, dense, 1)
            for place in places:
                for j in range(target.starts[candidates[row, place]], target.starts[candidates[row, place] + 1]):
                    number = channel[source.slot[i], target.slot[j]]
                    if number < 0:
                        continue
                    alike = rarity * _measure(items, meanings, ours, target.item[j], dense, found)
                    if alike > best[place, number]:
                        best[place, number] = alike
                        for measure in range(MEASURES):
                            table[place, OVERALL + MEASURES * number + measure] = rarity * found[measure]
                        if names[number]:
                            table[place, BEST_NAME] = max(table[place, BEST_NAME], rarity * found[ALIKE])
            _spread(items, ours * VIEWS, ours * VIEWS + VIEWS, dense, 0)
        for place in places:
            if len(weights):
                for i in range(len(weights)):
                    output[row, place, 0] += table[place, i] * weights[i]
            else:
                output[row, place] = table[place]


@kernel
def likeness(items: Rows, meanings: Floats, n_features: int, first: Ints, second: Ints) -> Floats:
    """(n,) how alike the items `first[i]` and `second[i]` are, from 0 to 1. It is quickest with `first` in runs."""
    dense, result = np.zeros(n_features, np.float32), np.empty(len(first), np.float32)
    for i in range(len(first)):
        row = first[i] * VIEWS + GRAMS
        if i == 0 or first[i] != first[i - 1]:
            _spread(items, row, row + 1, dense, 1)
        grams = _overlap(items, second[i] * VIEWS + GRAMS, dense)[0]
        result[i] = max(grams, min(_MEANING_SCALE * _product(meanings, first[i], meanings, second[i]), 1))
        if i == len(first) - 1 or first[i] != first[i + 1]:
            _spread(items, row, row + 1, dense, 0)
    return result
