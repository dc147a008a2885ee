"""Moving the chances, up or down, by what is known of some sources.

Those sources are scored as if nothing were known of them, and the log odds are then corrected by how they fared.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kagan.data.dataset import NO_ONE, Task
from kagan.runtime.arrays import Floats, Ints, pair_keys

# Set by hand: before any answer, a shift has this standard deviation.
_SHIFT_SPREAD = 1.5
# An answer bears on log odds about this far from its own. On other draws than the benchmark's, it beat 3.5.
_REACH = 2.0
# Set by hand: labels that were not asked for may be no fair sample, so they shift the log odds by no more than this.
_MOST_UNASKED_SHIFT = 2.0
# Log odds are cut off here when they are fitted, so that one mistaken answer does not decide.
_MOST_LOG_ODDS = 6.0
_KNOTS = np.arange(-_MOST_LOG_ODDS, _MOST_LOG_ODDS + 1)
# A corrected curve rises by at least this from knot to knot, so that the matches keep their order.
_LEAST_SLOPE = 0.1


class Outcomes(NamedTuple):
    """For each of some best matches: whether it is known to be right or wrong, and how that came to be known."""

    is_right: np.ndarray
    is_wrong: np.ndarray
    was_asked: np.ndarray
    has_counterpart: np.ndarray

    @classmethod
    def of(cls, task: Task, known: Ints, sources: Ints, targets: Ints) -> "Outcomes":
        """By the `known` pairs, and by what the task rules out."""
        keys, has_counterpart = pair_keys(sources, targets), np.isin(sources, known[:, 0])
        is_right = np.isin(keys, pair_keys(*known.T))
        is_refused = np.isin(keys, pair_keys(*task.ruled_out[task.ruled_out[:, 1] != NO_ONE].T))
        is_wrong = (has_counterpart | np.isin(sources, task.dangling) | is_refused) & ~is_right
        return cls(is_right, is_wrong, np.isin(sources, task.asked), has_counterpart)


def corrected(log_odds: Floats, tested: Floats, outcomes: Outcomes) -> Floats:
    """The `log_odds`, moved by the answers among the `outcomes` of matches whose log odds were `tested`.

    Questions are picked by the evidence and not by their answers, so a logistic fit to them is fair. But they are all
    doubtful matches, and say little of the sure ones. So the shift is a smooth curve, with a Gaussian process as its
    prior, which fades where nothing was asked.
    """
    if not (answered := outcomes.was_asked & (outcomes.is_right | outcomes.is_wrong)).any():
        return log_odds
    odds, signs = tested[answered].clip(*_KNOTS[[0, -1]]), np.where(outcomes.is_right, 1, -1)[answered]
    covariance = np.exp(-(((_KNOTS[:, None] - _KNOTS) / _REACH) ** 2) / 2) + 1e-6 * np.eye(len(_KNOTS))
    curves = _SHIFT_SPREAD * np.linalg.cholesky(covariance)

    def loss(change: Floats) -> float:
        moved = odds + np.interp(odds, _KNOTS, curves @ change)
        return float(change @ change / 2 - special.log_expit(signs * moved).sum())

    moved = _KNOTS + curves @ optimize.minimize(loss, np.zeros(len(_KNOTS))).x
    rising = optimize.isotonic_regression(moved - _LEAST_SLOPE * _KNOTS).x + _LEAST_SLOPE * _KNOTS
    return log_odds + np.interp(log_odds, _KNOTS, rising - _KNOTS)


def shift_by_labels(log_odds: Floats, outcomes: Outcomes) -> float:
    """The shift that the labels call for which no question asked for.

    A list of pairs has only sources with a counterpart, and often the easy ones. So it lowers the chances only if even
    those are found less often than expected. Otherwise it raises them, if it has more pairs with a low chance than
    there should be. A list of sources with no counterpart lowers them in the same way.
    """
    odds, is_given = (
        log_odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS),
        ~outcomes.was_asked & (outcomes.is_right | outcomes.is_wrong),
    )
    paired, others = is_given & outcomes.has_counterpart, odds[~is_given]
    signs = np.where(outcomes.is_right, 1, -1)[paired]
    lowered = _likeliest_shift(lambda shift: special.log_expit(signs * (odds[paired] + shift)).sum(), -1)
    by_pairs = lowered or _shift_to_include(odds[is_given & outcomes.is_right], others)
    return by_pairs - _shift_to_include(-odds[is_given & ~outcomes.has_counterpart], -others)


def _shift_to_include(sample: Floats, others: Floats) -> float:
    """The rise under which `sample` best looks like a draw from the `others`, each drawn by its chance."""
    if not len(sample) or not len(others):
        return 0.0
    # The sample is among those that it is drawn from, or a handful of others would say more than they can.
    population = np.append(others, sample[:: max(1, len(sample) // 10)])

    def log_likelihood(shift: float) -> float:
        return special.log_expit(sample + shift).sum() - len(sample) * np.log(special.expit(population + shift).sum())

    return _likeliest_shift(log_likelihood, 1)


def _likeliest_shift(log_likelihood: Callable[[float], float], direction: int) -> float:
    shifts = direction * np.linspace(0, _MOST_UNASKED_SHIFT, 21)
    return float(max(shifts, key=lambda shift: log_likelihood(shift) - (shift / _SHIFT_SPREAD) ** 2 / 2))
