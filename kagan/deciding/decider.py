"""The deciding stage: from all the evidence on each source's best match to the chance that it is right."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from kagan.data.dataset import FEW_VALIDATION_PAIRS, NO_IDS, NO_PAIRS, Task
from kagan.deciding.answers import Outcomes, corrected, shift_by_labels
from kagan.deciding.calibration import Calibration
from kagan.deciding.cardinality import likelier_cardinality
from kagan.deciding.conflicts import FirmFields
from kagan.deciding.decisions import Decisions
from kagan.deciding.evidence import Evidence
from kagan.deciding.structure import EdgeEvidence
from kagan.deciding.validation import updated_by_validation
from kagan.deciding.weights import Weights, weighted_sum
from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.agreement import FREE_EDGES_PER_ENTITY, KeptEdges
from kagan.similarity.scorer import Scorer
from kagan.values.comparison import CLASS_CLASH
from kagan.values.fields import Fields
from kagan.values.fitted import ValueMatcher
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally

# A tally's scores are log shares and votes, so the other candidates fall behind the best about as their shares do.
_AMONG_CANDIDATES = Calibration(sharpness=1.0, none=0.0)
# Where two kinds of evidence make different matches, either is as likely to be right, and neither is to be acted on.
_TRUST_IF_CONTRADICTED = 0.49
# Without values, the log odds rise by no more than this over the calibration's. It won on families that were left out.
_MOST_OVER_THE_CALIBRATION = 1.0


@dataclass(frozen=True, eq=False)
class Matching:
    """A `tally` and its `scorer`, which were made with the `known` pairs.

    `blind` is a tally in which every source competed as if nothing were known of it, or None if nothing is.
    """

    tally: Tally
    scorer: Scorer
    known: Ints
    blind: Tally | None = None

    def evidence(
        self, task: Task, matcher: ValueMatcher, voting: VotingSettings, also_blind: Ints = NO_IDS
    ) -> Evidence | None:
        """On the open sources' best matches, and on those that the others, and the `also_blind`, would have had."""
        closed = np.union1d(self.known[:, 0], np.append(task.dangling, also_blind))
        tally, best_targets = self.tally, self.scorer.best(np.arange(task.source.n_entities))[0]
        if self.blind:
            tally, best_targets[closed] = tally.with_rows(closed, self.blind), self.blind.best_targets()[closed]
        return Evidence.gather(task, matcher, tally, best_targets, np.setdiff1d(closed, task.asked), voting)


def decide(
    task: Task, matching: Matching, matcher: ValueMatcher, weights: Weights, voting: VotingSettings
) -> Decisions:
    """For a matching in which the values had a say."""
    best = np.zeros(task.source.n_entities)
    if (evidence := matching.evidence(task, matcher, voting)) is None:
        return Decisions(_AMONG_CANDIDATES, best)
    sources, (log_odds, elsewhere) = evidence.best.sources, weights.judged(evidence)
    outcomes = Outcomes.of(task, matching.known, sources, evidence.best.targets)
    tested, tested_outcomes = log_odds, outcomes
    # A source whose match was turned down has gone on to its next best. What is to be learnt from is the first.
    if len(refused := np.setdiff1d(task.ruled_out[:, 0], np.append(matching.known[:, 0], task.dangling))):
        earlier = matching.evidence(task, matcher, voting, refused) or evidence
        tested = weights.judged(earlier)[0]
        tested_outcomes = Outcomes.of(task, matching.known, earlier.best.sources, earlier.best.targets)
    shift = shift_by_labels(tested, tested_outcomes)
    chances = special.expit(corrected(log_odds + shift, tested + shift, tested_outcomes))
    believed = np.select([outcomes.is_right, outcomes.is_wrong], [1, 0], chances)
    firm = FirmFields.fit(matcher, evidence.fields, believed)
    has_support = evidence.neighbours.kept @ believed > 0.1 if evidence.neighbours else np.zeros(len(sources), bool)
    clash = np.float32(1) * (np.arange(matcher.comparer.n_measures) == CLASS_CLASH)
    classes_clash = matcher.scores(sources, evidence.best.targets[:, None], clash)[:, 0] > 0
    chances = np.minimum(chances, firm.highest_chances(evidence.fields, has_support, classes_clash))
    best[sources] = chances
    is_open = ~(outcomes.is_right | outcomes.is_wrong)
    trust = _TRUST_IF_CONTRADICTED if matcher.fitted.has_rival else 1
    rate = _hit_rate(chances[is_open], elsewhere[is_open])
    likelier = likelier_cardinality(matching.blind or matching.tally, sources[believed >= 0.5])
    return Decisions(_AMONG_CANDIDATES, trust * best, firm, rate, likelier_cardinality=likelier)


def decide_by_structure(
    task: Task, matching: Matching, validated: Matching, calibration: Calibration, weights: Weights
) -> Decisions:
    """For a matching from the edges alone. `validated` is the same one before the validation pairs were known."""

    def judged(own: Matching) -> tuple[EdgeEvidence, Floats]:
        evidence = EdgeEvidence.gather(task, own.tally, own.scorer, own.known, calibration)
        return evidence, weighted_sum(weights.structure, evidence.signals)

    (evidence, log_odds), shift = judged(matching), 0.0
    if len(task.valid):
        held_out = np.setdiff1d(task.source.named, task.seeds[:, 0])
        before, odds = (evidence, log_odds) if validated is matching else judged(validated)
        outcomes = Outcomes.of(replace(task, ruled_out=NO_PAIRS), task.valid, held_out, before.targets[held_out])
        shift = shift_by_labels(odds[held_out], outcomes)
    # Where the calibration has learnt from dangling sources, it knows better how high the bar is.
    leeway = 0 if task.has_unasked_dangling else _MOST_OVER_THE_CALIBRATION
    log_odds = np.minimum(log_odds + shift, evidence.calibrated + leeway)
    if matching.blind:
        scorer = matching.blind.scorer(NO_PAIRS, matching.scorer.source, matching.scorer.target)
        (blind, odds), asked = judged(Matching(matching.blind, scorer, matching.known)), task.answered
        outcomes = Outcomes.of(task, matching.known, asked, blind.targets[asked])
        log_odds = corrected(log_odds, odds[asked] + shift, outcomes)
    is_unproven = bool(task.values) and not len(task.labelled) and _proves_nothing(task, matching.tally)
    trust = _TRUST_IF_CONTRADICTED if is_unproven else 1
    decisions = Decisions(calibration, trust * (chances := special.expit(log_odds)), is_unproven=is_unproven)
    if len(task.valid) >= FEW_VALIDATION_PAIRS:
        return decisions
    elsewhere = special.expit(weighted_sum(weights.structure_elsewhere, evidence.signals))
    sources = np.setdiff1d(task.source.named, np.append(task.labelled[:, 0], task.dangling))
    n_free_targets = len(np.setdiff1d(task.target.named, task.labelled[:, 1]))
    rate = _hit_rate(chances[sources], elsewhere[sources], n_free_targets) if n_free_targets else None
    if rate and len(task.valid):
        rate = updated_by_validation(task, rate, before.targets)
    return replace(decisions, hit_rate=rate, is_estimated=rate is not None)


def with_conflicts_held_down(
    scorer: Scorer, decisions: Decisions, matcher: ValueMatcher, firm: FirmFields
) -> Decisions:
    """For `decisions` that have a calibration alone, and whose evidence was weighed before."""
    targets, log_odds = decisions.calibration.best_log_odds(scorer, sources := np.arange(len(scorer.source)))
    fields = Fields.of(matcher.comparer, matcher.features, sources, targets)
    highest = firm.highest_chances(fields, has_support=True)
    return replace(decisions, best=np.minimum(special.expit(log_odds), highest), firm=firm)


def _hit_rate(chances: Floats, elsewhere: Floats, most: float = np.inf) -> float | None:
    """Of the sources with a counterpart, the share that have it as their best match.

    `chances` are that a best match is right, and `elsewhere` that a source has a counterpart although it is wrong.
    No more than `most` sources can have one.
    """
    found, unfound = chances.sum(), ((1 - chances) * elsewhere).sum()
    return float(found / min(found + unfound, max(most, found))) if found else None


def _proves_nothing(task: Task, tally: Tally) -> bool:
    """Whether the matches keep no more edges than a wrong matching could. The values have not borne them out either."""
    pairs = tally.pairs(0.5)[0]
    return KeptEdges.of(task, pairs).excess <= FREE_EDGES_PER_ENTITY * len(pairs)
