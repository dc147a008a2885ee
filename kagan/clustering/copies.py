"""Exact copies of a record. All but two are set aside, or they would make its values common and crowd out all else."""

from dataclasses import dataclass, replace

import numpy as np

from kagan.data.dataset import Task
from kagan.runtime.arrays import Floats, Ints, looked_up, pair_keys
from kagan.values.frequencies import signatures


@dataclass(frozen=True, eq=False)
class Copies:
    """The `spare` records, and for each the (n, 2) `examples` of its kind that stay. It fares as those two do."""

    spare: Ints
    examples: Ints

    @classmethod
    def of(cls, task: Task) -> "Copies":
        """Among the records of one file that have no edges, and of which nothing is known."""
        assert task.values is not None and task.files is not None
        rows, count = task.values[0].rows, len(task.files)
        may_be_copy = (task.source.degrees == 0) & (np.bincount(rows[:, 0], minlength=count) > 0)
        may_be_copy &= ~np.isin(np.arange(count), np.concatenate([task.labelled, task.ruled_out]))
        among = np.flatnonzero(may_be_copy & (not task.rules.singles.source))
        kinds = signatures(rows, count)[among] + task.files[among].astype(np.uint64)
        among, kinds = among[order := np.argsort(kinds, kind="stable")], kinds[order]
        firsts = np.searchsorted(kinds, kinds)
        is_spare = np.arange(len(among)) - firsts >= 2
        return cls(among[is_spare], among[firsts[is_spare, None] + [0, 1]])

    def set_aside(self, task: Task) -> Task:
        """The task in which the spare records have no values."""
        assert task.values is not None
        if not len(self.spare):
            return task
        values = replace(task.values[0], rows=task.values[0].rows[~np.isin(task.values[0].rows[:, 0], self.spare)])
        return replace(task, values=(values, values))

    def with_spare(self, pairs: Ints, chances: Floats) -> tuple[Ints, Floats]:
        """The sorted `pairs` and their `chances`, and then each spare record with its first example."""
        places = looked_up(pair_keys(*pairs.T), np.arange(len(pairs)), pair_keys(*self.examples.T), default=-1)
        is_judged = places >= 0
        more = np.column_stack([self.examples[:, 0], self.spare])[is_judged]
        return np.concatenate([pairs, more]), np.append(chances, chances[places[is_judged]])
