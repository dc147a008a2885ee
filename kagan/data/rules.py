"""What a user knows of the answer in advance: how many counterparts an entity may have, and which values must agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
from scipy import sparse

from kagan.errors import unknown_name
from kagan.files.options import ReadOptions
from kagan.runtime.arrays import Ints
from kagan.runtime.row_products import row_products
from kagan.store.digest import digest

Cardinality = Literal["one-to-one", "many-to-one", "one-to-many", "many-to-many"]
"""Sources to targets. Under `many-to-one` a source has one target at most, and a target may have many sources."""
ONE_TO_ONE: Cardinality = "one-to-one"
MANY_TO_MANY: Cardinality = "many-to-many"


def checked_cardinality(name: str) -> Cardinality:
    if name not in get_args(Cardinality):
        raise unknown_name("cardinality", name, get_args(Cardinality))
    return cast(Cardinality, name)


def cardinality_of(source_has_one: bool, target_has_one: bool) -> Cardinality:
    return cast(Cardinality, f"{'one' if target_has_one else 'many'}-to-{'one' if source_has_one else 'many'}")


def stating(
    options: Mapping[str, ReadOptions], cardinality: str | None, must_agree: Sequence[str] | None
) -> dict[str, ReadOptions]:
    """The options by role, with these rules stated in those of the source and the target."""
    stated = dict(options)
    for side, count in zip(
        ("source", "target"),
        checked_cardinality(cardinality).split("-to-") if cardinality else (None, None),
        strict=True,
    ):
        stated[side] = replace(stated[side], duplicate_free=count == "one") if count else stated[side]
        stated[side] = replace(stated[side], must_agree=must_agree) if must_agree else stated[side]
    return stated


@dataclass(frozen=True, eq=False)
class MustAgree:
    """One rule, as it was `stated`. `source` and `target` are (entities, values) matrices of who holds what."""

    stated: str
    source: sparse.csr_array
    target: sparse.csr_array

    def forbids(self, pairs: Ints) -> np.ndarray:
        """Which of the (n, 2) pairs have values at both ends, and none in common."""
        have_values = (np.diff(self.source.indptr)[pairs[:, 0]] > 0) & (np.diff(self.target.indptr)[pairs[:, 1]] > 0)
        return have_values & (row_products(self.source, self.target, pairs) == 0)


class Singles(NamedTuple):
    """Whether a source has one counterpart at most, and whether a target has."""

    source: bool
    target: bool


@dataclass(frozen=True, eq=False)
class Rules:
    """In a pool, `one-to-one` means that no file has duplicates of its own, and `many-to-many` that any may."""

    cardinality: str = ONE_TO_ONE
    must_agree: tuple[MustAgree, ...] = ()

    @property
    def singles(self) -> Singles:
        return Singles(self.cardinality.endswith("one"), self.cardinality.startswith("one"))

    def forbids(self, sources: Ints, targets: Ints) -> np.ndarray:
        """For ids that broadcast against each other. The target -1 is never forbidden."""
        sources, targets = np.broadcast_arrays(sources, targets)
        found, is_pair = np.zeros(targets.shape, bool), targets >= 0
        for rule in self.must_agree:
            found[is_pair] |= rule.forbids(np.column_stack([sources[is_pair], targets[is_pair]]))
        return found

    def allows(self, sources: Ints, targets: Ints) -> np.ndarray:
        return ~self.forbids(sources, targets)

    @cached_property
    def fingerprint(self) -> str:
        """It is "" for the defaults, so that stored runs keep their identity."""
        if self.cardinality == ONE_TO_ONE and not self.must_agree:
            return ""
        sides = [side for rule in self.must_agree for side in (rule.source, rule.target)]
        return digest(self.cardinality, *(part for side in sides for part in (side.indptr, side.indices)))


NO_RULES = Rules()
