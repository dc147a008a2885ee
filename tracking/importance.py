"""Which settings mattered in each phase of a search, by how well they predict a trial's gain over its parent."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking.records import Heading, TrialRecord

# Set by hand: telling settings apart takes this many trials at least, and this many more than there are settings.
_LEAST_TRIALS, _SPARE_TRIALS = 6, 3
# Set by hand: settings that predict less of the gains' variance than this may be explaining noise.
_LEAST_EXPLAINED = 0.2
_TREES, _MOST_TRIALS, _MOST_CHOICES = 200, 500, 5


@dataclass(frozen=True)
class PhaseImportance:
    """`importances` has each setting's share of the variance of the gains, the largest first; None if too few trials.

    The `phase` is "" in a search that has only one.
    """

    phase: str
    trials: int
    importances: dict[str, float] | None
    note: str


def gain_in_phase(heading: Heading, records: list[TrialRecord], trial: TrialRecord) -> float | None:
    """What the trial had after the stage that it tuned, less what its parent gave it to start from.

    Later stages are left out, because pruning lets only some trials reach them.
    """
    if trial.parent is None:
        return None
    steps, place = list(heading.phases.values()), list(heading.phases).index(trial.phase)
    own_step = steps[place] if place < len(steps) - 1 else 0
    inherited_step = steps[place - 1] if place else 0
    ours, theirs = trial.score_after(own_step), records[trial.parent].score_after(inherited_step or own_step)
    return None if ours is None or theirs is None else ours - theirs


def importances(heading: Heading, records: list[TrialRecord]) -> list[PhaseImportance]:
    """For each phase that has had a trial."""
    found = []
    for place, phase in enumerate(heading.phases):
        trials = [record for record in records if record.phase == phase and record.is_over and record.score is not None]
        if not trials:
            continue
        # The first trial is the others' parent. If it has failed, the scores differ from the gains by a constant.
        gains = [gain_in_phase(heading, records, trial) if trial.number else 0.0 for trial in trials]
        if place == 0 and records[0].score is None:
            gains = [trial.score_after(heading.phases[phase]) for trial in trials]
        known = [(trial.own, gain) for trial, gain in zip(trials, gains, strict=True) if gain is not None]
        found.append(_of_phase(phase, [point for point, _ in known], np.array([gain for _, gain in known])))
    return found


def _of_phase(phase: str, points: list[dict[str, Any]], gains: np.ndarray) -> PhaseImportance:
    names = list(dict.fromkeys(name for point in points for name in point))
    names = [name for name in names if len({point.get(name) for point in points}) > 1]
    count, needed = len(points), max(_LEAST_TRIALS, len(names) + _SPARE_TRIALS)
    if count > 1 and np.ptp(gains) < 1e-12:
        note = f"No setting made a difference: all {count} trials gained {gains[0]:+.4f} over their parents."
        return PhaseImportance(phase, count, dict.fromkeys(names, 0.0), note)
    if count < needed or not names:
        note = f"There are too few trials to tell which settings matter: {count}, where it takes at least {needed}."
        return PhaseImportance(phase, count, None, note)
    rows = np.linspace(0, count - 1, min(count, _MOST_TRIALS)).astype(int)
    columns = [_as_columns([points[row].get(name) for row in rows]) for name in names]
    explained, rises = _out_of_bag(columns, gains[rows])
    order = np.argsort(-rises, kind="stable")
    if explained < _LEAST_EXPLAINED:
        note = f"No setting stands out from the noise in these {count} trials, so there may be too few to tell."
    else:
        rises = _among_the_needed(columns, gains[rows], order, (explained, rises))
        note = f"Over {count} trials, the settings predict {explained:.0%} of the variance of the gain over the parent."
    shares = max(explained, 0) * rises / max(rises.sum(), 1e-300)
    ranking = {names[column]: float(shares[column]) for column in sorted(order, key=lambda each: -rises[each])}
    return PhaseImportance(phase, count, ranking, note)


def _among_the_needed(
    settings: list[np.ndarray], gains: np.ndarray, order: np.ndarray, with_all: tuple[float, np.ndarray]
) -> np.ndarray:
    """The rises of `_out_of_bag`, from the forest that predicts best: with all settings, or the first few in `order`.

    A sampler moves every setting towards its best trials, so an idle one comes to go with one that matters, and
    a forest that has both credits both.
    """
    best, count = with_all, len(order)
    while count := count // 2:
        explained, own = _out_of_bag([settings[each] for each in order[:count]], gains)
        if explained > best[0]:
            best = explained, np.bincount(order[:count], own, len(order))
    return best[1]


def _as_columns(values: list[Any]) -> np.ndarray:
    """Ranks, which are all that a tree looks at. A few choices may have no order, so each gets a column as well."""
    order = sorted(set(values), key=lambda value: (value is not None, 0 if value is None else value))
    ranks = np.array([[order.index(value)] for value in values], np.float32)
    return np.hstack([ranks, ranks == np.arange(len(order))]) if len(order) <= _MOST_CHOICES else ranks


def _out_of_bag(settings: list[np.ndarray], gains: np.ndarray) -> tuple[float, np.ndarray]:
    """A random forest's R², and the rise in its error when each setting's columns are shuffled (Breiman 2001).

    Both are measured on trials that a tree has not seen, so a setting that only fits noise gets nothing.
    """
    from sklearn.ensemble import RandomForestRegressor

    # Trees stop splitting under a fixed variance, which small gains would never reach.
    gains, rng = (gains - gains.mean()) / max(gains.std(), 1e-300), np.random.default_rng(0)
    table, edges = np.hstack(settings), np.cumsum([0, *(columns.shape[1] for columns in settings)])
    forest = RandomForestRegressor(_TREES, random_state=0).fit(table, gains)
    n_trials, n_settings = len(table), len(settings)
    sums, counts = np.zeros(n_trials), np.zeros(n_trials)
    errors = np.zeros(1 + n_settings)
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        if not len(unseen := np.setdiff1d(np.arange(n_trials), seen)):
            continue
        copies = np.tile(table[unseen], (1 + n_settings, 1, 1))
        for place, columns in enumerate(settings):
            copies[1 + place, :, edges[place] : edges[place + 1]] = rng.choice(columns, len(unseen))
        predicted = tree.predict(copies.reshape(-1, edges[-1])).reshape(1 + n_settings, -1)
        sums[unseen] += predicted[0]
        counts[unseen] += 1
        errors += ((predicted - gains[unseen]) ** 2).sum(axis=1)
    return float(1 - np.mean((sums / np.maximum(counts, 1) - gains) ** 2)), np.maximum(errors[1:] - errors[0], 0)
