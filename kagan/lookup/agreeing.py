"""The rules of `--must-agree`, as they apply to new records."""

import numpy as np

from kagan.data.graph import Graph
from kagan.data.rules import Rules
from kagan.lookup.columns import Columns
from kagan.lookup.records import Record
from kagan.runtime.arrays import Ints, indicator
from kagan.values.must_agree import keyings


class Agreeing:
    """For one rule. It reads the targets' values once."""

    def __init__(self, stated: str, columns: Columns, target: Graph) -> None:
        self._columns, self._numbers = columns, dict[str, int]()
        self._keying, theirs = keyings(stated, columns.source, target)
        held = theirs.held(target, self._numbers)
        self._held = indicator(*held, (len(target.entities), len(self._numbers) + 1))

    @classmethod
    def of_all(cls, rules: Rules, columns: Columns, target: Graph) -> list["Agreeing"]:
        """A model of the edges alone has kept no values, and reads none of a new record."""
        return [cls(rule.stated, columns, target) for rule in rules.must_agree if len(target.values.rows)]

    def forbids(self, record: Record, targets: Ints) -> np.ndarray:
        cells = ((self._columns.attribute(column), text) for column, text in record.cells)
        keys = {key for own, text in cells if own in self._keying.attributes for key in self._keying.keys(own, text)}
        held, shared = self._held[targets.clip(0)], [self._numbers[key] for key in keys if key in self._numbers]
        return bool(keys) & (held.sum(axis=1) > 0) & (held[:, shared].sum(axis=1) == 0)
