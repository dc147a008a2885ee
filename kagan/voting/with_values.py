"""Matching by values, and then by values and neighbours together, learning from the surest matches as it goes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kagan.arrays import Ints
from kagan.data.dataset import NO_ONE, Task
from kagan.similarity.agreement import FREE_EDGES_PER_ENTITY, KeptEdges
from kagan.values.learning import Ballot, Learner
from kagan.values.settings import ValuesSettings
from kagan.values.start import first_pairs
from kagan.values.witness import ValueWitness
from kagan.voting.answers import strike_pairs
from kagan.voting.panel import Panel
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally

# With this many seeds, they say which attributes correspond; and with this many, also how much each weighs.
_SEEDS_FOR_CHANNELS, _SEEDS_FOR_WEIGHTS = 20, 300
_SLIGHT = 0.1
_GROWTH = 1.005


def sure_pairs(task: Task, tally: Tally, settings: ValuesSettings) -> Ints:
    """The seeds, then the pairs that beat their rivals and score well."""
    pairs, scores = tally.pairs(settings.sure_share)[0], tally.votes[tally.shares > settings.sure_share]
    strong = scores >= settings.sure_score * np.quantile(scores, 0.9) if len(scores) else slice(0)
    return np.concatenate([task.seeds, pairs[strong]])


def first_witness(
    task: Task, learner: Learner, settings: VotingSettings, by_edges: Callable[[], Tally]
) -> ValueWitness | None:
    """What the values say by themselves, or None if nothing shows that they say anything.

    With few seeds, values that the edges do not bear out are put to the matching of the edges alone, `by_edges`.
    """
    if len(task.seeds) >= _SEEDS_FOR_CHANNELS:
        return _learnt_from(task, learner, task.seeds, settings)
    start = first_pairs(task, learner)
    pairs = np.concatenate([task.seeds, start.pairs[~np.isin(start.pairs[:, 0], task.seeds[:, 0])]])
    kept = KeptEdges.of(task, pairs)
    is_slight = len(pairs) < _SLIGHT * min(task.source.n_entities, task.target.n_entities)
    witness = _learnt_from(task, learner, pairs, settings)
    if task.has_edges and (witness is None or (not kept.is_beyond_chance and (kept.is_refuted or is_slight))):
        voted = np.concatenate([task.seeds, by_edges().pairs(0.5)[0]])
        has_succeeded = KeptEdges.of(task, voted).excess > FREE_EDGES_PER_ENTITY * len(voted)
        if (taught := _learnt_from(task, learner, voted, settings)) or has_succeeded:
            return taught
    return witness and replace(witness, is_disputed=not start.is_borne_out and (kept.is_refuted or start.is_contested))


def _learnt_from(task: Task, learner: Learner, pairs: Ints, settings: VotingSettings) -> ValueWitness | None:
    if not len(channels := learner.channels(pairs)):
        return None
    # The first pairs may be just the easiest ones, and weights fitted to those would trust nothing but equal texts.
    witness = learner.first_guess(pairs, channels)
    tally = by_values(witness, task, with_lonely(task, task.seeds), settings)
    return _relearn(task, learner, sure_pairs(task, tally, learner.settings), witness)


def by_values(witness: ValueWitness, task: Task, taken: Ints, settings: VotingSettings) -> Tally:
    """The matching of the values alone. The sources and targets of the (n, 2) `taken` do not compete."""
    candidates = np.where(np.isin(witness.nominees, taken[:, 1]), -1, witness.nominees)
    candidates[taken[:, 0]] = -1
    strike_pairs(candidates, task.ruled_out)
    return Tally.of(candidates, witness.scores(candidates), settings, task.target.n_entities)


def with_lonely(task: Task, seeds: Ints) -> Ints:
    """The seeds, and `NO_ONE` for each source that has no counterpart."""
    return np.concatenate([seeds, task.ruled_out[task.ruled_out[:, 1] == NO_ONE]])


def spread_with_values(
    task: Task, voting: Voting, learner: Learner, witness: ValueWitness
) -> tuple[Tally, ValueWitness]:
    """Vote from the values' sure matches. After each cycle the weights are learnt again, while more edges are kept."""
    seeds, settings, kept = task.seeds, voting.settings, 0
    sure = sure_pairs(task, by_values(witness, task, with_lonely(task, seeds), settings), learner.settings)
    tally = voting.vote(seeds, (sure, np.ones(len(sure), np.float32)), Panel.of(witness), settings.rounds)
    for _ in range(settings.cycles - 1):
        before, kept = kept, KeptEdges.of(task, np.concatenate([seeds, tally.pairs(0.5)[0]])).excess
        if before and kept <= _GROWTH * before:
            break
        witness.forget()
        ballot = partial(voting.ballot, seeds, tally.pairs(settings.least_share))
        witness = _relearn(task, learner, sure_pairs(task, tally, learner.settings), witness, ballot)
        guesses = tally.strongest(settings.restart_share)
        del tally
        tally = voting.vote(seeds, guesses, Panel.of(witness), settings.rounds)
    guesses = tally.pairs(settings.least_share)
    del tally
    return voting.vote(seeds, guesses, Panel.of(witness), settings.rounds), witness


def _relearn(
    task: Task, learner: Learner, pairs: Ints, witness: ValueWitness, ballot: Ballot | None = None
) -> ValueWitness:
    """A witness from `pairs`, which start with the seeds; or `witness` if they are too few to tell anything."""
    fair = task.seeds[~np.isin(task.seeds[:, 0], task.asked)]
    examples = fair if len(fair) >= _SEEDS_FOR_WEIGHTS else pairs
    channels = learner.channels(pairs[np.argsort(pairs[:, 0])])
    if not len(channels):
        return witness
    return replace(learner.learn(examples, pairs, channels, ballot), is_disputed=witness.is_disputed)
