"""Reading a graph's values: its columns' types are fitted once, and then spell any records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from kagan.data.values import Values
from kagan.runtime.arrays import Ints
from kagan.values.columns import Column, DistinctValues
from kagan.values.compounds import Compound, find_compounds, merged


@dataclass(frozen=True, eq=False)
class ReadValues:
    """Each `distinct` value's spelling, and the (entity, attribute, value) `rows` of those that are not missing."""

    distinct: DistinctValues
    rows: Ints
    columns: tuple[Column, ...]
    spellings: list[str]

    @classmethod
    def fit_all(cls, sides: Sequence[Values], *, is_typed: bool) -> list["ReadValues"]:
        """The source's values and the target's, or those of one pool. `is_typed` is as in `ColumnFormat`."""
        listed = [DistinctValues.of(values) for values in sides]
        compounds = find_compounds(sides, [distinct for distinct, _ in listed]) if is_typed else [[] for _ in sides]
        read = [cls._fit(*parts, is_typed=is_typed) for parts in zip(sides, listed, compounds, strict=True)]
        return [own._beside(other) for own, other in zip(read, read[::-1], strict=True)]

    @classmethod
    def by(cls, columns: Sequence[Column], values: Values) -> "ReadValues":
        """Any values, as the fitted `columns` read them."""
        compounds = [Compound(column.members, column.type) for column in columns if column.members]
        distinct, rows = DistinctValues.of(merged(values, compounds))
        by_column = zip(columns, distinct.by_attribute(), strict=True)
        return cls._of(distinct, rows, columns, [column.spell(texts) for column, texts in by_column])

    @classmethod
    def _fit(
        cls, values: Values, listed: tuple[DistinctValues, Ints], compounds: list[Compound], *, is_typed: bool
    ) -> "ReadValues":
        distinct, rows = DistinctValues.of(values := merged(values, compounds)) if compounds else listed
        uses = np.bincount(rows[:, 1], minlength=values.iri_attribute + 1).tolist()
        stated, members = dict(enumerate(values.types)), {each.members[0]: each.members for each in compounds}
        columns, by_column = [], []
        for attribute, texts in enumerate(distinct.by_attribute()):
            kinds = {"holds_iris": attribute == values.iri_attribute, "is_typed": is_typed}
            column, spellings = Column.fit_spell(texts, uses[attribute], stated.get(attribute, ""), **kinds)
            columns.append(replace(column, members=members.get(attribute, ())))
            by_column.append(spellings)
        return cls._of(distinct, rows, columns, by_column)

    @classmethod
    def _of(
        cls, distinct: DistinctValues, rows: Ints, columns: Sequence[Column], by_column: Sequence[list[str]]
    ) -> "ReadValues":
        spellings = list(chain.from_iterable(by_column))
        return cls(distinct, rows[np.array(list(map(bool, spellings)), bool)[rows[:, 2]]], tuple(columns), spellings)

    def _beside(self, other: "ReadValues") -> "ReadValues":
        """A column in one unit stays as it is written if the `other` side has no such measure: it may omit the unit."""
        measured = {
            base for each in other.columns if each.format and each.format.numbers for base in each.format.numbers.bases
        }
        columns, spellings = list(self.columns), list(self.spellings)
        for attribute, column in enumerate(columns):
            numbers = column.format and column.format.numbers
            if column.format and numbers and numbers.unit and numbers.bases and measured.isdisjoint(numbers.bases):
                columns[attribute] = replace(column, format=replace(column.format, numbers=replace(numbers, bases=())))
                own = slice(*self.distinct.starts[attribute : attribute + 2])
                spellings[own] = columns[attribute].spell(self.distinct.texts[own].to_pylist())
        return replace(self, columns=tuple(columns), spellings=spellings)

    @cached_property
    def wordy(self) -> Ints:
        """The values that have a meaning, unlike numbers, dates and codes."""
        is_wordy = np.array([column.is_wordy for column in self.columns])
        return np.unique(self.rows[is_wordy[self.rows[:, 1]], 2])

    def wordy_texts(self) -> list[str]:
        return self.distinct.texts.take(self.wordy).to_pylist()
