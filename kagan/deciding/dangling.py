"""Raising the bar for a match, from the dangling sources: those that a person has found to have no counterpart."""

import numpy as np

from kagan.data.dataset import Task
from kagan.deciding.calibration import Calibration
from kagan.deciding.decoys import VALUES_CALIBRATION, fit_mixture
from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.scorer import Scorer

# At most this many sources of each sort are used, which only bounds the cost.
_SAMPLE_SIZE = 20_000
# Log odds are cut off here, where they mean certainty, so that no single source decides the fit.
_MOST_LOG_ODDS = 15


def with_raised_bar(calibration: Calibration, task: Task, scorer: Scorer) -> Calibration:
    """`calibration` with a higher bar, if it gives dangling sources too much. In `scorer` they compete like any other.

    Their best scores are known to be those of wrong matches, so they serve as decoys. But sources are asked about
    because they are in doubt. If most of the dangling ones were, the bar rises only as far as they outnumber the asked
    sources that do have a counterpart.
    """

    def on_decoy_scale(sources: Ints) -> Floats:
        best = scorer.best(sources)[1].astype(np.float64)
        odds = calibration.sharpness * (best - calibration.none)
        odds -= calibration.doubt * np.maximum(calibration.typical - best, 0)
        return VALUES_CALIBRATION.none + odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS) / VALUES_CALIBRATION.sharpness

    others = np.setdiff1d(task.source.named, task.seeds[:, 0])[:_SAMPLE_SIZE]
    decoys = on_decoy_scale(task.dangling[:_SAMPLE_SIZE])
    fitted = fit_mixture(on_decoy_scale(others), decoys, np.ones(len(decoys)))
    rise = max(fitted.none - VALUES_CALIBRATION.none, 0) * VALUES_CALIBRATION.sharpness
    without, matched = (np.isin(task.asked, sources).sum() for sources in (task.dangling, task.labelled[:, 0]))
    if 2 * without > len(task.dangling):
        rise = min(rise, max(np.log((without + 1) / (matched + 1)), 0))
    return calibration._replace(none=calibration.none + float(rise) / calibration.sharpness)


def at_most_typical(raised: Calibration, fitted: Calibration) -> Calibration:
    """`raised` with its bar no higher than a typical validation pair's score, unless `fitted` had it there already.

    If dangling sources score much as the others do, their scores cannot tell how many of the others are dangling too.
    The mixture then takes the worst case, which is that nearly all are.
    """
    return raised._replace(none=min(raised.none, max(fitted.typical, fitted.none)))
