"""What the deciding stage hands on: the chance that each pair is right."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from kagan.deciding.calibration import CANDIDATES, Calibration
from kagan.deciding.conflicts import FirmFields
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Formerly, Settings

# Chances stay this far from 0 and 1, so that a source's other candidates keep their order.
_LEAST_CHANCE = 1e-6


class DecidingSettings(Settings):
    by: Annotated[Literal["evidence", "calibration"], Formerly("calibration")] = "evidence"
    """Where chances come from: all the evidence on a pair, or a curve through its score as in release 0.2.0."""
    weights: str = "shipped"
    """The weights of that evidence: `shipped`, or a JSON file like the one that comes with kagan."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """`best` is the chance of each source's best match. Without it, all chances follow from the `calibration`.

    With it, the other candidates share what is left, as the calibration's sharpness has it. `firm` tells conflicts.
    `hit_rate` is the share of the open sources with a counterpart whose best match is right, if that is known. It
    `is_estimated` if the edges alone give it, for want of validation pairs. The matches are `is_unproven` if nothing
    but their own agreement speaks for them.
    """

    calibration: Calibration
    best: Floats | None = None
    firm: FirmFields | None = None
    hit_rate: float | None = None
    is_unproven: bool = False
    is_estimated: bool = False

    def chances(self, sources: Ints, scores: Floats) -> Floats:
        """(n, k) chances from the (n, k) scores of `sources`, best first."""
        if self.best is None:
            return self.calibration.chances(scores)
        best = self.best[sources, None].clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        behind = np.nan_to_num(scores[:, 1:].astype(np.float64) - scores[:, :1], nan=-np.inf)
        others = best * np.exp(self.calibration.sharpness * behind)
        wanted = others[:, : CANDIDATES - 1].sum(axis=1, keepdims=True)
        return np.hstack([best, others * (1 - best) / np.maximum(wanted, 1 - best)])
