"""What the deciding stage hands on: the chance that each pair is right."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy import sparse

from kagan.deciding.calibration import CANDIDATES, Calibration
from kagan.deciding.conflicts import FirmFields
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Formerly, Settings
from kagan.similarity.scorer import Scorer

# Chances stay this far from 0 and 1, so that a source's other candidates keep their order.
_LEAST_CHANCE = 1e-6
# It is added to the log of a pair's own chance, so that the pair scores above those that were not judged.
_LIFT = 30.0


class DecidingSettings(Settings):
    by: Annotated[Literal["evidence", "calibration"], Formerly("calibration")] = "evidence"
    """Where chances come from: all the evidence on a pair, or a curve through its score as in release 0.2.0."""
    weights: str = "shipped"
    """The weights of that evidence: `shipped`, or a JSON file like the one that comes with kagan."""
    pair_weights: str = "shipped"
    """The same for a pool, and wherever else an entity may have several counterparts."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """`best` is the chance of each source's best match. Without it, all chances follow from the `calibration`.

    With it, the other candidates share what is left, as the calibration's sharpness has it. `firm` tells conflicts.
    `hit_rate` is the share of the open sources with a counterpart whose best match is right, if that is known. It
    `is_estimated` if the edges alone give it, for want of validation pairs. The matches are `is_unproven` if nothing
    but their own agreement speaks for them. `likelier_cardinality` is one that the matches plainly point to.

    If it `is_pairwise`, every pair was judged by itself, and has one of the `pair_scores`.
    """

    calibration: Calibration
    best: Floats | None = None
    firm: FirmFields | None = None
    hit_rate: float | None = None
    is_unproven: bool = False
    is_estimated: bool = False
    is_pairwise: bool = False
    likelier_cardinality: str = ""

    def chances(self, sources: Ints, scores: Floats) -> Floats:
        """(n, k) chances from the (n, k) scores of `sources`, best first."""
        if self.is_pairwise:
            return np.where(scores > 0, np.exp(scores.astype(np.float64) - _LIFT), 0).clip(max=1)
        if self.best is None:
            return self.calibration.chances(scores)
        best = self.best[sources, None].clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        behind = np.nan_to_num(scores[:, 1:].astype(np.float64) - scores[:, :1], nan=-np.inf)
        others = best * np.exp(self.calibration.sharpness * behind)
        wanted = others[:, : CANDIDATES - 1].sum(axis=1, keepdims=True)
        return np.hstack([best, others * (1 - best) / np.maximum(wanted, 1 - best)])


def pair_scores(chances: Floats | float) -> Floats:
    """The scores from which pairwise `Decisions` get these chances back."""
    return np.asarray(_LIFT + np.log(np.maximum(chances, _LEAST_CHANCE**2)), np.float32)


def by_pairs(pairs: Ints, chances: Floats, shape: tuple[int, int], firm: FirmFields | None) -> tuple[Scorer, Decisions]:
    """For distinct (n, 2) `pairs` with chances of their own. Only those whose chance is over 0 are ever given."""
    scores = sparse.csr_array((pair_scores(chances[chances > 0]), tuple(pairs[chances > 0].T)), shape=shape)
    return Scorer.from_sparse(scores), Decisions(Calibration(1.0, 0.0), firm=firm, is_pairwise=True)
