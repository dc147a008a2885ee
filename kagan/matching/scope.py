"""Which entities may be matched, and to which."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Ints


@dataclass(frozen=True, eq=False)
class Scope:
    """Each entity's kind as a number, whether it is to be matched at all, and which two kinds are `compatible`."""

    source_kinds: Ints
    target_kinds: Ints
    has_source: np.ndarray
    has_target: np.ndarray
    compatible: np.ndarray

    def allows(self, sources: Ints, targets: Ints) -> np.ndarray:
        """For ids that broadcast against each other."""
        is_inside = self.has_source[sources] & self.has_target[targets]
        return is_inside & self.compatible[self.source_kinds[sources], self.target_kinds[targets]]
