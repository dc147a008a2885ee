"""The entities of a pool, from the chances of its pairs."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.clustering.constraints import Groups
from kagan.clustering.copies import Copies
from kagan.clustering.linkage import agglomerate
from kagan.data.dataset import NO_ONE, Task
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Range, Settings


class ClusteringSettings(Settings):
    least_chance: Annotated[float, Range(0.3, 0.7)] = Field(default=0.5, gt=0, lt=1)
    """Two clusters join if the pairs between them have this mean chance."""
    reach: Annotated[float, Range(2.0, 6.0)] = Field(default=2.0, ge=1)
    """Each record of the smaller must then have this many pairs with the other. One that it lacks counts as wrong."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each record's cluster as one of the `numbers`, and in `scores` the chance that it belongs there.

    Once they are numbered for people, the clusters that are not reported are negative, and `n_issued` have been used.
    """

    numbers: Ints
    scores: Floats
    n_issued: int = 0

    @classmethod
    def of(cls, task: Task, pairs: Ints, chances: Floats, copies: Copies, settings: ClusteringSettings) -> "Clusters":
        """The seeds are joined first, unless that would overrule a no, or that the files are duplicate-free."""
        count, rules = task.source.n_entities, task.rules
        refused, agreeing = task.ruled_out[task.ruled_out[:, 1] != NO_ONE], [rule.source for rule in rules.must_agree]
        groups = Groups(count, refused, task.files if rules.singles.source else None, agreeing)
        known = np.concatenate([task.seeds, _mentions(task)])
        for pair in known.tolist():
            groups.join(*pair, is_known=True)
        roots = agglomerate(groups, pairs, chances, settings.least_chance, settings.reach)
        scores = _belonging(roots, pairs, chances, settings.reach)
        examples = copies.examples
        are_one = roots[examples[:, 0]] == roots[examples[:, 1]]
        roots[copies.spare], scores[copies.spare] = (
            np.where(are_one, roots[examples[:, 0]], copies.spare),
            scores[examples[:, 0]],
        )
        scores[known[roots[known[:, 0]] == roots[known[:, 1]]]] = 1
        return cls(roots, scores.astype(np.float32))


def _mentions(task: Task) -> Ints:
    """(n, 2) an IRI that one file only points at, such as a class, and the same IRI in another file.

    Where both files describe an IRI, its being the same is only evidence, since files often number their own things.
    """
    assert task.values is not None
    values, count = task.values[0], task.source.n_entities
    described = np.append(values.rows[values.rows[:, 1] < values.n_attributes, 0], task.source.triples[:, 0])
    is_described = np.bincount(described, minlength=count) > 0
    records, _, iris = values.rows[values.rows[:, 1] == values.iri_attribute].T
    order = np.lexsort((~is_described[records], iris))
    pairs = np.column_stack([records[order][np.searchsorted(iris[order], iris[order])], records[order]])
    return pairs[(pairs[:, 0] != pairs[:, 1]) & ~is_described[pairs[:, 1]]]


def _belonging(roots: Ints, pairs: Ints, chances: Floats, reach: float) -> Floats:
    """A record's mean chance with the others of its cluster; if it is alone, 1 less its best chance."""
    within, n_others = chances_within(roots, pairs, chances, reach)
    best = np.zeros(len(roots))
    np.maximum.at(best, pairs.ravel(), np.repeat(chances, 2))
    return np.where(n_others > 0, within / np.maximum(n_others, 1), 1 - best)


def chances_within(roots: Ints, pairs: Ints, chances: Floats, reach: float) -> tuple[Floats, Floats]:
    """For each record, the sum of its chances with the others of its cluster, and the pairs that this stands for."""
    is_within = roots[pairs[:, 0]] == roots[pairs[:, 1]]
    ends = pairs[is_within].ravel()
    sums, counts = (
        np.bincount(ends, np.repeat(chances[is_within], 2), len(roots)),
        np.bincount(ends, minlength=len(roots)),
    )
    return sums.astype(np.float64), np.maximum(counts, np.minimum(np.bincount(roots)[roots] - 1, reach))
