"""From a record's shortlist to chances: one regression ranks the candidates, and another rates the first."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from kagan.deciding.signals import CONSTANT, Signals
from kagan.lookup.shortlists import Shortlists
from kagan.runtime.arrays import Floats, Ints

VALUES, FEW_VALUES, EDGES, BOTH = CASES = "values", "few values", "edges", "values and edges"
LEAD = "lead"
# Set by hand: a record has few values if they have under this share of the weight of a usual source's.
_FEW_BELOW = 0.75
# A lead counts up to this many nats, which is also that of a candidate with no rival.
_MOST_LEAD = 12.0
# Chances stay this far from 0 and 1, so that a record's other candidates keep their order.
_LEAST_CHANCE = 1e-6


class Ranking(NamedTuple):
    """(records, k) the `places` of the candidates from the best down, and their `logits`; -inf is no one."""

    places: Ints
    logits: Floats

    @property
    def leads(self) -> Floats:
        """By how much each record's best candidate leads all its others together."""
        rivals = special.logsumexp(self.logits[:, 1:], axis=1) if self.logits.shape[1] > 1 else -np.inf
        return np.minimum(np.nan_to_num(self.logits[:, 0], neginf=0) - rivals, _MOST_LEAD)


@dataclass(frozen=True)
class Rater:
    """For the records of one case. `ranking` and `chance` map the names of signals to their weights."""

    ranking: dict[str, float]
    chance: dict[str, float]

    def ranked(self, lists: Shortlists, rows: Ints) -> Ranking:
        logits = lists.log_priors[rows] + sum(
            weight * lists.signals[name][rows] for name, weight in self.ranking.items()
        )
        logits = np.where(lists.targets[rows] >= 0, logits, -np.inf)
        places = np.argsort(-logits, axis=1, kind="stable")
        return Ranking(places, np.take_along_axis(logits, places, axis=1))

    def best_signals(self, lists: Shortlists, rows: Ints, ranking: Ranking) -> Signals:
        """Those of each record's best candidate, and how far they are above the runner-up's."""
        best, runner_up = ranking.places[:, 0], ranking.places[:, min(1, ranking.places.shape[1] - 1)]
        has_rival = np.isfinite(ranking.logits[:, 1:2]).any(axis=1)
        signals = {CONSTANT: np.ones(len(rows)), LEAD: np.arcsinh(ranking.leads), "prior": lists.log_priors[rows, best]}
        for name in self.ranking:
            signals[name] = lists.signals[name][rows, best]
            signals[f"{name}, {LEAD}"] = signals[name] - has_rival * lists.signals[name][rows, runner_up]
        return signals

    def best_chances(self, lists: Shortlists, rows: Ints, ranking: Ranking) -> Floats:
        signals = self.best_signals(lists, rows, ranking)
        return special.expit(sum(weight * signals[name] for name, weight in self.chance.items()))


@dataclass(frozen=True)
class Raters:
    """A rater for each of the `CASES` that a model can meet. `usual_coverage` is as in `Shortlists`.

    No record scores more than `highest`, which the model's own matches set.
    """

    by_case: dict[str, Rater]
    usual_coverage: float
    highest: float = 1.0

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> "Raters":
        """Undo `asdict`."""
        by_case = {case: Rater(**own) for case, own in facts["by_case"].items()}
        return cls(by_case, facts["usual_coverage"], facts["highest"])

    def cases(self, lists: Shortlists) -> np.ndarray:
        """(records,) what each has to go by, or "" if it has no candidate."""
        has_values, has_few = lists.coverage > 0, lists.coverage < _FEW_BELOW * self.usual_coverage
        conditions = [has_values & lists.has_votes, lists.has_votes, has_values & has_few, has_values]
        return np.where(
            (lists.targets >= 0).any(axis=1), np.select(conditions, [BOTH, EDGES, FEW_VALUES, VALUES], ""), ""
        )


def shared_out(best: Floats, ranking: Ranking) -> Floats:
    """(records, k) chances, from those of the `best`. The other candidates follow as their logits do.

    If they would then have more than 1 in all, the best gives up as much as they must. So of two that tie, neither
    has over a half.
    """
    relative = np.exp(ranking.logits - ranking.logits[:, :1])
    best = best.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)[:, None]
    return relative * np.minimum(best, 1 / relative.sum(axis=1, keepdims=True))
