"""Conflicts: flat differences in fields on which nearly all other matches agree. A twin's first name is one."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats
from kagan.values.fields import MISSING, NEAR, PARTLY, UNLIKE, Fields
from kagan.values.fitted import ValueMatcher

# A pair with a conflict scores no higher, so whoever takes the matches from 0.9 up never gets one unseen.
_HIGHEST_WITH_A_CONFLICT = 0.89
# And a pair scores no higher than this if its conflicts outweigh what agrees.
_HIGHEST_IF_OUTWEIGHED = 0.45
# Set by hand: a difference is a conflict if no more than this share of the matches has it, and this many lack it.
_MOST_USUAL_SHARE = 0.1
_LEAST_AGREEING = 8
# Set by hand: a name is rare from this rarity up, which is two holders among a hundred records, or four among 10,000.
_RARE_FROM = 0.84


def _differences(fields: Fields) -> list[np.ndarray]:
    """For each of three ways to differ, the (pairs, fields) that do: wholly, by a word or more, and in a number."""
    is_unlike = fields.levels == UNLIKE
    return [is_unlike, is_unlike | (fields.levels == PARTLY), fields.numbers_differ]


@dataclass(frozen=True, eq=False)
class FirmFields:
    """`is_firm` is (ways to differ, fields): whether matches hardly ever differ so.

    The (fields, fields) `shares_a_path` marks those that have an attribute in common, and `is_name` those of names.
    """

    is_firm: np.ndarray
    shares_a_path: np.ndarray
    is_name: np.ndarray

    @classmethod
    def fit(cls, matcher: ValueMatcher, fields: Fields, chances: Floats) -> "FirmFields":
        """From the fields of the best matches, each of which counts by its chance."""
        compared = chances @ (fields.levels != MISSING)
        differing = np.array([chances @ differs for differs in _differences(fields)])
        is_firm = (differing <= _MOST_USUAL_SHARE * compared) & (compared - differing >= _LEAST_AGREEING)
        pairs = matcher.comparer.attributes
        columns = [matcher.fitted.columns[0][attribute] for attribute in pairs.routes[:, 0, 2]]
        # A quantity has its own measure of nearness. It is inside a text that 6A and 6B look alike and are not.
        is_firm[-1] &= [column.type in ("text", "name", "code") for column in columns]
        shares_a_path = (pairs.paths[:, None] == pairs.paths[None]).any(axis=2)
        return cls(is_firm, shares_a_path, np.array([column.is_name for column in columns]))

    def conflicts(self, fields: Fields) -> np.ndarray:
        """(pairs, fields). A value that agrees with another attribute, as a synonym may, is in no conflict."""
        differs = np.any([way & firm for way, firm in zip(_differences(fields), self.is_firm, strict=True)], axis=0)
        return differs & ~(((fields.levels >= NEAR) & ~fields.numbers_differ) @ self.shares_a_path)

    def highest_chances(
        self, fields: Fields, has_support: np.ndarray | bool, classes_clash: np.ndarray | bool = False
    ) -> Floats:
        """(pairs,) what each may score. `has_support` marks those that have a neighbour's match on their side.

        Strangers share a birthday or a first name often enough. So the fields that agree, each by its rarity, are
        outweighed by as many that are wholly unlike, unless a rare name agrees. A class may be mistyped like any
        value, so a clash of classes outweighs one rare field that agrees, but not two.
        """
        conflicts, is_rare = self.conflicts(fields), fields.rarity >= _RARE_FROM
        n_unlike = (conflicts & (fields.levels == UNLIKE)).sum(axis=1)
        n_agreeing = ((fields.levels >= NEAR) * fields.rarity).sum(axis=1)
        has_name = ((fields.levels >= PARTLY) & is_rare & self.is_name).any(axis=1)
        is_outweighed = (n_unlike > 0) & (n_unlike >= n_agreeing) & ~(has_name | has_support)
        is_outweighed |= classes_clash & (n_agreeing < 2)
        return np.select([is_outweighed, conflicts.any(axis=1)], [_HIGHEST_IF_OUTWEIGHED, _HIGHEST_WITH_A_CONFLICT], 1)
