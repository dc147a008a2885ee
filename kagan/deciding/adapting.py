"""The signals that adapt the deciding stage to the data in hand. They come from a first guess at each match's chance.

The likely matches show how much overlaps, how well each field agrees here, and what a wrong match scores. A match is
left out of whatever it is judged by, or it would confirm itself.
"""

import numpy as np
from scipy import optimize, special

from kagan.deciding.evidence import Evidence, Neighbourhood
from kagan.deciding.signals import Signals
from kagan.runtime.arrays import Floats, Ints
from kagan.values.fields import MISSING, N_GRADES, UNLIKE

# Set by hand: a match serves as an example by its chance to this power, so that doubtful ones hardly do.
SURENESS_POWER = 3
# Set by hand: each field starts with these counts of grades among right matches, which are three in all.
_PRIOR_GRADES = np.array([0, 0.36, 0.12, 0.24, 0.18, 0.6, 0.06, 1.44])
# Set by hand: decoys are half believed when this many come from sure matches.
_HALF_TRUSTED_DECOYS = 30
# Set by hand: the mixture's curves of wrong and right matches start from a few made-up log odds with these means and
# this variance, and it is half believed when it has this many right matches.
_PRIOR_COUNT, _PRIOR_MEANS, _PRIOR_VARIANCE = 2, np.array([-4.0, 2.0]), 4.0
_HALF_TRUSTED_MATCHES = 5
_MIXTURE_STEPS = 40
# Log odds are cut off at these, so that no single signal decides: those of a field, and those of a whole match.
_MOST_FIELD_ODDS = 4.0
MOST_ODDS = 6.0


def adapted_signals(evidence: Evidence, log_odds: Floats) -> Signals:
    """From the first `log_odds` that each best match is right."""
    chances, pool = special.expit(log_odds), evidence.pool
    sureness = chances**SURENESS_POWER
    overlap = np.minimum((pool @ chances - pool * chances + 0.5) / (evidence.n_open + 1), 1)
    by_decoys = _by_decoys(evidence, log_odds, sureness)
    return {
        "first log odds": log_odds.clip(-MOST_ODDS, MOST_ODDS),
        "overlap": overlap,
        "overlap times share": overlap * evidence.signals["share"],
        "overlap times lead": overlap * evidence.signals["score, small lead"],
        "overlap times log odds by decoys": overlap * by_decoys["log odds by decoys"],
        **by_decoys,
        **by_mixture(log_odds),
        **by_fields(evidence.fields.grades, evidence.rival_grades, chances, sureness),
        **neighbour_signals(evidence.neighbours, chances, sureness),
    }


def by_fields(all_grades: Ints, rival_grades: np.ndarray, chances: Floats, sureness: Floats) -> Signals:
    """Fellegi and Sunter's weight of each field's grade, and how unusual so poor a grade is among right matches.

    `rival_grades` counts each field's grades on further pairs, which are taken to be wrong.
    """
    weight, (worst, next_worst) = np.zeros(len(chances)), np.zeros((2, len(chances)))
    for grades, rivals in zip(all_grades.T, rival_grades, strict=True):
        is_compared = grades != MISSING
        right = np.bincount(grades, sureness * is_compared, N_GRADES) + _PRIOR_GRADES
        wrong = np.bincount(grades, 1 - chances, N_GRADES) + rivals + 0.5
        own = sureness * is_compared
        as_right, as_poor = ((counts[grades] - own) / (right.sum() - own) for counts in (right, np.cumsum(right)))
        odds = np.log(np.maximum(as_right, 1e-6) / (wrong[grades] / wrong[UNLIKE:].sum()))
        weight += is_compared * odds.clip(-_MOST_FIELD_ODDS, _MOST_FIELD_ODDS)
        surprise = is_compared * -np.log(as_poor.clip(1e-3, 1))
        worst, next_worst = np.maximum(worst, surprise), np.maximum(next_worst, np.minimum(worst, surprise))
    return {
        "weight of the fields": np.arcsinh(weight / 3),
        "surprise at the worst field": worst,
        "surprise at the next field": next_worst,
    }


def _by_decoys(evidence: Evidence, log_odds: Floats, sureness: Floats) -> Signals:
    decoys, is_open = evidence.decoys, evidence.pool > 0
    weights, shift, odds = sureness[decoys.places], 0.0, np.zeros(len(log_odds))
    if len(weights) and is_open.any():
        fitted = decoys.fitted(weights, is_open)
        odds = (fitted.sharpness * (decoys.real - fitted.none)).clip(-MOST_ODDS, MOST_ODDS)
        shift = _shift_to_total(log_odds[is_open], special.expit(odds[is_open]).sum())
    order, trust = np.argsort(decoys.scores), weights.sum() / (weights.sum() + _HALF_TRUSTED_DECOYS)
    below = np.append(0, np.cumsum(weights[order]))[np.searchsorted(decoys.scores[order], decoys.real)]
    return {
        "log odds by decoys": trust * odds,
        "rarity among decoys": trust * np.log((weights.sum() + 1) / (weights.sum() - below + 0.5)),
        "shift towards the decoys' total": np.full(len(odds), trust * shift),
    }


def _shift_to_total(log_odds: Floats, total: float) -> float:
    """What must be added to the log odds for the chances to sum to `total`, within bounds."""

    def miss(shift: float) -> float:
        return abs(float(special.expit(log_odds + shift).sum()) - total)

    return optimize.minimize_scalar(miss, bounds=(-_MOST_FIELD_ODDS, _MOST_FIELD_ODDS), options={"xatol": 1e-3}).x


def by_mixture(log_odds: Floats, step: int = 1) -> Signals:
    """Two normal curves are fitted by EM to every `step`th log odds. If they lie far apart, the gap is where to cut."""
    odds = log_odds.clip(-2 * MOST_ODDS, 2 * MOST_ODDS)
    fitted = sample = odds[::step]
    for steps_left in reversed(range(_MIXTURE_STEPS)):
        shares = special.expit([-fitted, fitted])
        counts = shares.sum(axis=1)
        means = (shares @ sample + _PRIOR_COUNT * _PRIOR_MEANS) / (counts + _PRIOR_COUNT)
        squares = (shares * (sample - means[:, None]) ** 2).sum(axis=1)
        variances = (squares + 2 * _PRIOR_COUNT * _PRIOR_VARIANCE) / (counts + 2 * _PRIOR_COUNT)
        # Beyond either mean, the wider curve would win whichever side it is on.
        between = (sample if steps_left else odds).clip(means[0], max(means))
        distances = (between - means[:, None]) ** 2 / (2 * variances[:, None])
        wrong, right = np.log((counts + 0.5) / np.sqrt(variances))[:, None] - distances
        fitted = right - wrong
    trust = counts[1] / (counts[1] + _HALF_TRUSTED_MATCHES)
    gap = np.clip((means[1] - means[0]) / np.sqrt(variances.mean()) - 2, 0, 3)
    trusted = trust * fitted.clip(-MOST_ODDS, MOST_ODDS)
    return {
        "log odds by the mixture": trusted,
        "gap times log odds by the mixture": gap * trusted,
        "gap in the mixture": np.full(len(odds), trust * gap),
    }


def neighbour_signals(neighbours: Neighbourhood | None, chances: Floats, sureness: Floats) -> Signals:
    """Votes come from any neighbour that has a match. These count only the neighbours whose match is believed."""
    support = surprise = excess = np.zeros(len(chances))
    if neighbours:
        kept, lost, usual = neighbours.counts(sureness)
        support, surprise = np.log1p(2 * neighbours.kept @ chances), np.log1p(usual * lost)
        excess = (kept + usual) / (kept + lost + 1) - usual
    return {"edges kept": support, "edges lost": surprise, "share of edges kept, beyond the usual": excess}
