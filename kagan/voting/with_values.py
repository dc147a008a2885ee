"""Matching by values, and then by values and neighbours together, learning from the surest matches as it goes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kagan.data.dataset import NO_ONE, Task
from kagan.runtime.arrays import Ints
from kagan.similarity.agreement import FREE_EDGES_PER_ENTITY, KeptEdges
from kagan.values.fitted import ValueMatcher
from kagan.values.learning import Learner, VoteCounter
from kagan.values.settings import ValuesSettings
from kagan.values.start import first_pairs, most_alike_records
from kagan.voting.answers import strike_pairs, taken_ends
from kagan.voting.contest import Contest
from kagan.voting.rounds import Voting
from kagan.voting.scoring import Scoring
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally

# Set by hand: with this many seeds, they say which attributes correspond; and with this many, what each weighs.
_SEEDS_FOR_ATTRIBUTES = 20
_SEEDS_FOR_WEIGHTS = 300
# Set by hand: first matches for under this share of the smaller graph are too few to trust without the edges.
_FEW_MATCHES_SHARE = 0.1
# Set by hand: the weights are learnt again only while a cycle multiplies the kept edges by this.
_LEAST_GROWTH = 1.005
# The score of the best matches is taken at this quantile, so that a few outliers do not set it.
_BEST_QUANTILE = 0.9
# A match stands clear if it leads by this. On the tasks that the deciding stage is fitted to, it beat 0.35.
_CLEAR_LEAD = 0.2
# Set by hand: a single pair can reach this many standard errors. The deciding stage says whether to believe it.
_LAST_RESORT_SIGNIFICANCE = 1.0


def sure_pairs(task: Task, tally: Tally, settings: ValuesSettings) -> Ints:
    """The seeds, then the pairs that beat their rivals and score well."""
    pairs, scores = tally.pairs(settings.sure_share)[0], tally.votes[tally.shares > settings.sure_share]
    strong = scores >= settings.sure_score * np.quantile(scores, _BEST_QUANTILE) if len(scores) else slice(0)
    return np.concatenate([task.seeds, pairs[strong]])


def fit_values_alone(
    task: Task, learner: Learner, settings: VotingSettings, by_edges: Callable[[], Tally]
) -> ValueMatcher | None:
    """The values as fitted with no votes, or None if nothing shows that they say anything.

    With few seeds, values that the edges do not bear out are fitted to the matching of the edges alone, `by_edges`.
    """
    if len(task.seeds) >= _SEEDS_FOR_ATTRIBUTES:
        return _learnt_from(task, learner, task.seeds, settings)
    start = first_pairs(task, learner)
    pairs = np.concatenate([task.seeds, start.pairs[~np.isin(start.pairs[:, 0], task.seeds[:, 0])]])
    kept = KeptEdges.of(task, pairs)
    are_few = len(pairs) < _FEW_MATCHES_SHARE * min(task.source.n_entities, task.target.n_entities)
    matcher = _learnt_from(task, learner, pairs, settings)
    if task.has_edges and (matcher is None or (not kept.is_beyond_chance and (kept.is_refuted or are_few))):
        voted = np.concatenate([task.seeds, by_edges().pairs(0.5)[0]])
        has_succeeded = KeptEdges.of(task, voted).excess > FREE_EDGES_PER_ENTITY * len(voted)
        if taught := _learnt_from(task, learner, voted, settings):
            return taught
        if has_succeeded:
            # Two attributes that bear each other out are not silenced by the edges' agreement with themselves.
            is_firm = learner.settings.insistent and start.is_borne_out and not are_few
            return _disputed(matcher, True, has_rival=True) if matcher and is_firm else None
    if matcher is None and learner.settings.insistent and not task.has_edges:
        pairs = np.concatenate([task.seeds, most_alike_records(learner)])
        return _learnt_from(task, learner, pairs, settings, _LAST_RESORT_SIGNIFICANCE)
    is_disputed = not start.is_borne_out and (kept.is_refuted or start.is_contested)
    return matcher and _disputed(matcher, is_disputed, has_rival=start.is_contested)


def _learnt_from(
    task: Task, learner: Learner, pairs: Ints, settings: VotingSettings, significance: float | None = None
) -> ValueMatcher | None:
    if not len(attributes := learner.attribute_pairs(pairs, significance)):
        return None
    # The first pairs may be just the easiest ones, and weights fitted to those would trust nothing but equal texts.
    matcher = learner.first_guess(pairs, attributes)
    tally = match_by_values(matcher, task, with_dangling(task, task.seeds), settings)
    matcher = _relearn(task, learner, sure_pairs(task, tally, learner.settings), matcher)
    # Between graphs, the cycles of voting learn again. Between tables, the matches that stand clear of all rivals do.
    for _ in range(0 if task.has_edges else learner.settings.refits):
        tally = match_by_values(matcher, task, with_dangling(task, task.seeds), settings)
        contest = Contest.of(task, matcher, tally, tally.best_targets())
        clear = np.stack([contest.best.sources, contest.best.targets], axis=1)[
            contest.leads(task.rules.singles) > _CLEAR_LEAD
        ]
        matcher = _relearn(task, learner, np.concatenate([task.seeds, clear], dtype=np.int32), matcher)
    return matcher


def match_by_values(matcher: ValueMatcher, task: Task, taken: Ints, settings: VotingSettings) -> Tally:
    """The matching of the values alone. The sources and targets of the (n, 2) `taken` do not compete."""
    sources, targets = taken_ends(taken, singles := task.rules.singles)
    candidates = np.where(np.isin(matcher.candidates, targets), -1, matcher.candidates)
    candidates[sources] = -1
    strike_pairs(candidates, task.ruled_out, task.rules)
    scores = matcher.scores(np.arange(len(candidates)), candidates)
    return Tally.of(candidates, scores, settings, task.target.n_entities, singles=singles)


def with_dangling(task: Task, seeds: Ints) -> Ints:
    """The seeds, and a pair with `NO_ONE` for each dangling source."""
    return np.concatenate([seeds, task.ruled_out[task.ruled_out[:, 1] == NO_ONE]])


def spread_with_values(
    task: Task, voting: Voting, learner: Learner, matcher: ValueMatcher
) -> tuple[Tally, ValueMatcher]:
    """Vote from the values' sure matches. After each cycle the weights are learnt again, while more edges are kept."""
    seeds, settings, kept = task.seeds, voting.settings, 0
    sure = sure_pairs(task, match_by_values(matcher, task, with_dangling(task, seeds), settings), learner.settings)
    tally = voting.vote(seeds, (sure, np.ones(len(sure), np.float32)), scoring := Scoring.of(matcher), settings.rounds)
    for _ in range(settings.cycles - 1):
        before, kept = kept, KeptEdges.of(task, np.concatenate([seeds, tally.pairs(0.5)[0]])).excess
        if before and kept <= _LEAST_GROWTH * before:
            break
        del scoring  # It remembers as many scores as a tally has, and on large graphs each takes gigabytes.
        count_votes = partial(voting.votes_for, seeds, tally.pairs(settings.least_share))
        matcher = _relearn(task, learner, sure_pairs(task, tally, learner.settings), matcher, count_votes)
        guesses = tally.strongest(settings.restart_share)
        del tally
        tally = voting.vote(seeds, guesses, scoring := Scoring.of(matcher), settings.rounds)
    guesses = tally.pairs(settings.least_share)
    del tally
    return voting.vote(seeds, guesses, scoring, settings.rounds), matcher


def _relearn(
    task: Task, learner: Learner, pairs: Ints, matcher: ValueMatcher, count_votes: VoteCounter | None = None
) -> ValueMatcher:
    """A matcher fitted to `pairs`, which start with the seeds; or `matcher` if they are too few to tell anything."""
    fair = task.seeds[~np.isin(task.seeds[:, 0], task.asked)]
    examples = fair if len(fair) >= _SEEDS_FOR_WEIGHTS else pairs
    attributes = learner.attribute_pairs(pairs[np.argsort(pairs[:, 0])])
    if not len(attributes):
        return matcher
    learnt = learner.learn(examples, pairs, attributes, count_votes)
    return _disputed(learnt, matcher.fitted.is_disputed, has_rival=matcher.fitted.has_rival)


def _disputed(matcher: ValueMatcher, is_disputed: bool, *, has_rival: bool) -> ValueMatcher:
    return replace(matcher, fitted=replace(matcher.fitted, is_disputed=is_disputed, has_rival=has_rival))
