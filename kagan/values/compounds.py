"""Columns that say something only together, and are read as one: a latitude and a longitude, or many categories."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kagan.data.value_types import local_name
from kagan.data.values import Values
from kagan.values.columns import DistinctValues
from kagan.values.readers.points import read_point
from kagan.values.readers.text import normalised
from kagan.values.spelling import CELL_SEPARATOR

_COORDINATE = re.compile(r"[-+]?(\d{1,3})(?:[.,](\d*))?")
_COORDINATE_HEADERS = re.compile(r"(.*[\W_])?lat(itude)?"), re.compile(r"(.*[\W_])?(lng|lon|long|longt?itude)")
# Set by hand: with no header to go by, coordinates have this many decimals, which place a point to about 100 m.
_LEAST_DECIMALS = 3
# Set by hand: a column of categories has at most this many values, and it takes this many such to tell records apart.
_MOST_CATEGORIES = 20
_LEAST_CATEGORY_COLUMNS = 4


class Compound(NamedTuple):
    """Attributes whose cells are joined in this order and read as this `type`. It takes the first one's place."""

    members: tuple[int, ...]
    type: str


class _Side:
    """A look at one graph's attributes, before any is read."""

    def __init__(self, values: Values, distinct: DistinctValues) -> None:
        self.values, self.distinct = values, distinct
        self.types = values.types or ("",) * values.n_attributes
        self.headers = [local_name(header).lower() for header in values.headers]
        is_repeat = (np.diff(values.rows[:, :2], axis=0) == 0).all(axis=1)
        self.single_valued = np.setdiff1d(np.arange(values.n_attributes), values.rows[1:, 1][is_repeat]).tolist()

    def sample(self, attribute: int) -> list[str]:
        return list(filter(None, map(normalised, self.distinct.sample(attribute))))

    def coordinates(self) -> Compound | None:
        """The two columns that are stated to be a point, or are named so, or else the only two that look it."""
        decimals = {attribute: _decimals(self.sample(attribute)) for attribute in self.single_valued}
        angles = [attribute for attribute, count in decimals.items() if count is not None]
        stated, unstated = ([each for each in angles if self.types[each] == kind] for kind in ("point", ""))
        named = [
            attribute
            for header in _COORDINATE_HEADERS
            for attribute in unstated
            if self.headers and header.fullmatch(self.headers[attribute])
        ]
        precise = [attribute for attribute in unstated if (decimals[attribute] or 0) >= _LEAST_DECIMALS]
        return next((Compound(tuple(found), "point") for found in (stated, named, precise) if len(found) == 2), None)

    def has_point_column(self) -> bool:
        samples = map(self.sample, range(self.values.n_attributes))
        return any(2 * sum(map(bool, map(read_point, sample))) > len(sample) for sample in samples)

    def categories(self) -> dict[str, int]:
        """The columns of few values by their headers, if most columns are such and none tells the records apart."""
        counts = np.diff(self.distinct.starts)
        few = [each for each in self.single_valued if counts[each] <= _MOST_CATEGORIES and not self.types[each]]
        is_varied = 2 * counts > len(np.unique(self.values.rows[:, 0]))
        varied = (self.sample(each) for each in np.flatnonzero(is_varied & (counts > _MOST_CATEGORIES)).tolist())
        has_key = any(not all(map(str.isdecimal, sample)) for sample in varied)
        return {} if has_key or is_varied[few].any() or not self.headers else {self.headers[each]: each for each in few}


def _decimals(sample: Sequence[str]) -> float | None:
    """The median number of decimals, if nearly all of the texts could be degrees."""
    angles = [match for text in sample if (match := _COORDINATE.fullmatch(text)) and int(match[1]) <= 180]
    return float(np.median([len(angle[2] or "") for angle in angles])) if len(angles) > 0.9 * len(sample) else None


def find_compounds(values: Sequence[Values], distinct: Sequence[DistinctValues]) -> list[list[Compound]]:
    """Those of each side. One is made only if the other side has the like, or it could meet nothing."""
    sides = [_Side(*parts) for parts in zip(values, distinct, strict=True)]
    points = [side.coordinates() for side in sides]
    found: list[list[Compound]] = [[] for _ in sides]
    if any(points) and all(point or side.has_point_column() for point, side in zip(points, sides, strict=True)):
        found = [[point] if point else [] for point in points]
    categories = [side.categories() for side in sides]
    if (
        not any(found)
        and len(shared := sorted(categories[0].keys() & categories[-1].keys())) >= _LEAST_CATEGORY_COLUMNS
    ):
        found = [[Compound(tuple(own[header] for header in shared), "categories")] for own in categories]
    return found


def merged(values: Values, compounds: Sequence[Compound]) -> Values:
    """The values with each compound as one attribute, whose type is then stated. Half a point is no point."""
    for members, kind in compounds:
        is_member = np.isin(values.rows[:, 1], members)
        entities, attributes, places = values.rows[is_member].T
        holders, row = np.unique(entities, return_inverse=True)
        cells = np.full((len(holders), len(members)), "", object)
        column = np.argsort(members)[np.searchsorted(np.sort(members), attributes)]
        cells[row, column] = values.texts.take(places).to_pylist()
        is_kept = (cells != "").all(axis=1) | (kind != "point")
        types = list(values.types or ("",) * values.n_attributes)
        types[members[0]] = kind
        values = replace(values, rows=values.rows[~is_member], types=tuple(types)).extended(
            holders[is_kept], np.full(is_kept.sum(), members[0]), list(map(CELL_SEPARATOR.join, cells[is_kept]))
        )
    return values
