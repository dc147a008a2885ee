"""One record for each entity, in which every value keeps the records that it came from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, groupby
from operator import itemgetter

import numpy as np

from kagan.clustering.numbering import NO_CLUSTER
from kagan.data.graph import Graph
from kagan.runtime.arrays import Ints, indicator
from kagan.values.fitted import ValueMatcher
from kagan.values.readers.text import is_placeholder, normalised

# Set by hand: two columns of different files are one if they agree on this share of the matches that have both.
_LEAST_AGREEMENT = 0.5
# It bounds the cost: a field is checked for a conflict among this many different sets of values.
_MOST_COMPARED = 50


@dataclass(frozen=True)
class Field:
    """One entity's values of one column, or its neighbours by one relation, each with the records that have it.

    A neighbour is given as its cluster's lowest record.
    The likeliest comes first. It `is_conflict` if two records both have a value, and none in common.
    """

    column: str
    holders: dict[str | int, list[int]]
    is_conflict: bool


@dataclass(frozen=True)
class Entity:
    """A cluster's `number`, or 0 if it is not reported, and its `records`."""

    number: int
    records: list[int]
    fields: list[Field]


def merged_columns(pool: Graph, matcher: ValueMatcher | None) -> list[str]:
    """For each attribute, the column that it is merged into: its own, unless it corresponds to one of other files."""
    assert pool.files is not None
    count, rows = len(pool.attributes), pool.values.rows
    in_files = indicator(rows[:, 1], pool.files.own[rows[:, 0]], (count, len(pool.files.names))).toarray() > 0
    groups = [{attribute} for attribute in range(count)]
    if matcher:
        pairs, columns = matcher.comparer.attributes, matcher.fitted.columns[0]
        is_firm = (pairs.routes[:, :, 0] < 0).all(axis=1) & (pairs.agreed >= _LEAST_AGREEMENT * pairs.compared)
        for ours, theirs in pairs.routes[is_firm][np.argsort(-pairs.excess[is_firm], kind="stable"), :, 2].tolist():
            if max(ours, theirs) >= count or columns[ours].members or columns[theirs].members:
                continue
            if not (in_files[list(groups[ours])].any(axis=0) & in_files[list(groups[theirs])].any(axis=0)).any():
                for attribute in (joined := groups[ours] | groups[theirs]):
                    groups[attribute] = joined
    return [min(pool.attributes[each] for each in group) for group in groups]


def merged_entities(pool: Graph, numbers: Ints, matcher: ValueMatcher | None) -> Iterator[Entity]:
    """In the order of their `numbers`. Those that are not reported come last."""
    columns, texts = merged_columns(pool, matcher), pool.values.texts.to_pylist()
    groups = np.where(numbers > NO_CLUSTER, numbers, numbers.max(initial=0) - numbers)
    _, lowest, own = np.unique(groups, return_index=True, return_inverse=True)
    triples, meaning = pool.structure.triples, _Meanings(pool, columns, matcher)
    edge_starts = np.searchsorted(triples[:, 0], np.arange(len(numbers) + 1))
    order = np.argsort(groups, kind="stable")
    for _, members in groupby(zip(groups[order].tolist(), order.tolist(), strict=True), itemgetter(0)):
        records = [record for _, record in members]
        values: dict[str, dict[str | int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for record in records:
            for _, attribute, text in pool.values.rows[slice(*pool.value_starts[record : record + 2])].tolist():
                values[columns[attribute]][texts[text]].append(record)
            for _, relation, tail in triples[slice(*edge_starts[record : record + 2])].tolist():
                values[pool.relations[relation]][int(lowest[own[tail]])].append(record)
        fields = [_field(column, values[column], meaning) for column in sorted(values)]
        yield Entity(max(int(numbers[records[0]]), NO_CLUSTER), records, fields)


class _Meanings:
    """What two spellings of a value have in common, such as those of a date. It is "" for one that is missing."""

    def __init__(self, pool: Graph, columns: list[str], matcher: ValueMatcher | None) -> None:
        fitted = matcher.fitted.columns[0] if matcher else ()
        self._columns = {
            name: own
            for name, own in zip(columns, fitted, strict=False)
            if own.type in ("number", "date", "time") and not own.members
        }

    def __call__(self, column: str, value: str | int) -> str | int:
        if isinstance(value, int):
            return value + 1
        if column in self._columns:
            return self._columns[column].spell([value])[0]
        plain = normalised(value)
        return "" if is_placeholder(plain) else " ".join(plain.split())


def _field(column: str, holders: dict[str | int, list[int]], meaning: _Meanings) -> Field:
    if len(holders) == 1:
        return Field(column, dict(holders), False)
    meanings = {value: meaning(column, value) for value in holders}
    by_record, votes = defaultdict(set), defaultdict(set)
    for value, records in holders.items():
        for record in records if meanings[value] else ():
            by_record[record].add(meanings[value])
            votes[meanings[value]].add(record)
    held = sorted(set(map(frozenset, by_record.values())), key=lambda own: sorted(map(str, own)))[:_MOST_COMPARED]
    ranked = sorted(holders, key=lambda own: (-len(votes[meanings[own]]), -len(holders[own]), -len(str(own)), str(own)))
    return Field(
        column, {value: holders[value] for value in ranked}, any(a.isdisjoint(b) for a, b in combinations(held, 2))
    )
