"""Moving the chances, up or down, by what is known of some sources.

Those sources are scored as if nothing were known of them, and the log odds are then corrected by how they fared.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kagan.data.dataset import NO_ONE, Task
from kagan.runtime.arrays import Floats, Ints, pair_keys

# Set by hand: before any answer, the standard deviations of the shift and of the log of the stretch.
_SHIFT_SPREAD = 1.5
_STRETCH_SPREAD = 0.3
# Set by hand: labels that were not asked for may be no fair sample, so they shift the log odds by no more than this.
_MOST_UNASKED_SHIFT = 2.0
# Log odds are cut off here when they are fitted, so that one mistaken answer does not decide.
_MOST_LOG_ODDS = 6.0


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


class Correction(NamedTuple):
    shift: float = 0.0
    stretch: float = 1.0

    def applied(self, log_odds: Floats) -> Floats:
        return self.stretch * log_odds + self.shift

    @classmethod
    def by_answers(cls, log_odds: Floats, outcomes: Outcomes, start: float = 0.0) -> "Correction":
        """Questions are picked by the evidence and not by their answers, so a plain logistic fit to them is fair."""
        answered = outcomes.was_asked & (outcomes.is_right | outcomes.is_wrong)
        odds, signs = (
            log_odds[answered].clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS),
            np.where(outcomes.is_right, 1, -1)[answered],
        )

        def moved(change: Floats) -> "Correction":
            return cls(start + _SHIFT_SPREAD * float(change[0]), float(np.exp(_STRETCH_SPREAD * change[1])))

        def loss(change: Floats) -> float:
            return float(change @ change / 2 - special.log_expit(signs * moved(change).applied(odds)).sum())

        return moved(optimize.minimize(loss, np.zeros(2)).x) if answered.any() else cls(start)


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
