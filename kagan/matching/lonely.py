"""Learning when to say no, from the sources that a person has found to have no counterpart."""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.data.dataset import Task
from kagan.matching.calibration import Calibration
from kagan.matching.decoys import VALUES_CALIBRATION, fit_mixture
from kagan.similarity.scorer import Scorer

_SAMPLE, _FAR = 20_000, 15


def taught(calibration: Calibration, task: Task, scorer: Scorer) -> Calibration:
    """`calibration` with a higher bar, if it gives such sources too much. In `scorer` they compete like any other.

    They are decoys that are real. Those that were asked about are the doubtful ones, so they raise the bar only
    as far as they outnumber the doubtful that do have a counterpart.
    """

    def as_decoys_see(sources: Ints) -> Floats:
        best = scorer.best(sources)[1].astype(np.float64)
        odds = calibration.sharpness * (best - calibration.none)
        odds -= calibration.doubt * np.maximum(calibration.typical - best, 0)
        return VALUES_CALIBRATION.none + odds.clip(-_FAR, _FAR) / VALUES_CALIBRATION.sharpness

    others = np.setdiff1d(task.source.named, task.seeds[:, 0])[:_SAMPLE]
    decoys = as_decoys_see(task.lonely[:_SAMPLE])
    fitted = fit_mixture(as_decoys_see(others), decoys, np.ones(len(decoys)))
    rise = max(fitted.none - VALUES_CALIBRATION.none, 0) * VALUES_CALIBRATION.sharpness
    without, matched = (np.isin(task.asked, sources).sum() for sources in (task.lonely, task.labelled[:, 0]))
    if 2 * without > len(task.lonely):
        rise = min(rise, max(np.log((without + 1) / (matched + 1)), 0))
    return calibration._replace(none=calibration.none + float(rise) / calibration.sharpness)
