"""From the evidence on candidate pairs to their chances."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from kagan.data.dataset import NO_ONE, Task
from kagan.deciding.adapting import MOST_ODDS
from kagan.deciding.answers import Outcomes, corrected, shift_by_labels
from kagan.deciding.conflicts import FirmFields
from kagan.deciding.pairwise.adapting import adapted_pair_signals
from kagan.deciding.pairwise.candidates import Candidates
from kagan.deciding.pairwise.evidence import PairEvidence
from kagan.deciding.pairwise.networks import PairJudge
from kagan.deciding.signals import Signals
from kagan.runtime.arrays import Floats, Ints, cached_rows, looked_up, pair_keys
from kagan.values.fields import N_GRADES, Fields

# The log odds with which a pair is believed or disbelieved that is known, while it speaks for others.
_CERTAIN = 12.0
# Only pairs with this chance are looked at for conflicts, since no conflict lowers a chance further.
_LEAST_WITH_CONFLICTS = 0.4
_CELLS_A_PART = 1 << 20


@dataclass(frozen=True, eq=False)
class Judged:
    """Distinct (n, 2) `pairs` with their `chances`, and the log odds that each would have if it were not known."""

    pairs: Ints
    chances: Floats
    blind: Floats
    firm: FirmFields | None = None


def judge_pairs(task: Task, evidence: PairEvidence, judge: PairJudge) -> Judged:
    """The task's seeds get the chance 1, and what it rules out gets 0."""
    candidates, (outcomes, is_barred) = evidence.candidates, _outcomes(task, evidence.candidates.pairs)
    told = np.select([outcomes.is_right, outcomes.is_wrong | is_barred], [_CERTAIN, -_CERTAIN], np.nan)
    log_odds = _log_odds(evidence, judge, told)
    moved = log_odds + shift_by_labels(log_odds, outcomes)
    chances = np.select([told > 0, told < 0], [1, 0], special.expit(corrected(moved, moved, outcomes)))
    chances = within_cardinality(candidates, chances, outcomes.is_right)
    likely = np.flatnonzero(chances >= _LEAST_WITH_CONFLICTS)
    fields = Fields.of(evidence.matcher.comparer, evidence.matcher.features, *candidates.pairs[likely].T)
    firm = FirmFields.fit(evidence.matcher, fields, chances[likely])
    chances[likely] = np.minimum(chances[likely], firm.highest_chances(fields, evidence.edges is not None))
    return Judged(candidates.pairs, np.where(outcomes.is_right, 1, chances).astype(np.float32), log_odds, firm)


def _outcomes(task: Task, pairs: Ints) -> tuple[Outcomes, np.ndarray]:
    """What a person has said of each pair, and which pairs are barred without a word about them."""
    is_pool, keys = task.files is not None, pair_keys(*pairs.T)
    refused = task.ruled_out[task.ruled_out[:, 1] != NO_ONE]

    def are_among(told: Ints) -> np.ndarray:
        wanted = np.unique(pair_keys(*(np.sort(told) if is_pool else told).T))
        return looked_up(wanted, np.ones(len(wanted), np.int8), keys, default=0) > 0

    is_right, is_wrong = are_among(task.seeds), are_among(refused)
    ends = pairs[:, : 1 + is_pool]
    is_barred = task.rules.forbids(*pairs.T) | np.isin(ends, task.dangling).any(axis=1)
    # Nobody lists non-pairs at random, so each is taken for the answer to a question.
    was_asked = np.isin(ends, task.asked).any(axis=1) | is_wrong
    return Outcomes(is_right & ~is_wrong, is_wrong, was_asked, is_right), is_barred


def _log_odds(evidence: PairEvidence, judge: PairJudge, told: Floats) -> Floats:
    """`told` has the log odds of the pairs that are known, and NaN for the others."""
    guesses, sums, grades = [], [], []
    for signals, fields in evidence.parts():
        guesses.append(judge.first.log_odds(judge.first.sums(signals)))
        sums.append(judge.second.sums(signals)[is_possible(guesses[-1])])
        grades.append(fields.grades)
    log_odds, second = np.concatenate(guesses), np.concatenate(sums)
    del sums
    if len(second):
        further = second_signals(evidence, np.concatenate(grades), log_odds, told)
        for rows in cached_rows(len(second), len(further), _CELLS_A_PART):
            second[rows] += judge.second.sums({name: values[rows] for name, values in further.items()})
        log_odds[is_possible(log_odds)] = judge.second.log_odds(second)
    return log_odds


def is_possible(first_log_odds: Floats) -> np.ndarray:
    """The pairs that get a second look. Most candidates are plainly strangers, and keep the first guess."""
    return first_log_odds > -MOST_ODDS


def second_signals(evidence: PairEvidence, grades: Ints, log_odds: Floats, told: Floats | None = None) -> Signals:
    """For the pairs that are `is_possible`, from the `grades` of all pairs' fields and all their first `log_odds`."""
    rows = is_possible(log_odds)
    believed = log_odds if told is None else np.where(np.isnan(told), log_odds, told).astype(np.float32)
    of_strangers = np.array([np.bincount(own[~rows], minlength=N_GRADES) for own in grades.T])
    return adapted_pair_signals(
        evidence.candidates.only(rows), evidence.edges, (grades[rows], of_strangers), log_odds[rows], believed[rows]
    )


def within_cardinality(candidates: Candidates, chances: Floats, is_known: np.ndarray) -> Floats:
    """At an end that has one counterpart at most, the chances add up to no more than 1, and a known pair takes all."""
    lists = candidates.lists[:, np.array(candidates.is_single)]
    totals, known = (np.bincount(lists.ravel(), np.repeat(each, lists.shape[1]))[lists] for each in (chances, is_known))
    return np.where(known.any(axis=1), is_known, chances / totals.max(axis=1, initial=1))
