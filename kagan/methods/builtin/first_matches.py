"""The stages that need no embeddings: values, votes, and both together. Each is computed once and shared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kagan.data.bias import degree_bias
from kagan.data.dataset import Task
from kagan.evaluation.label_free import agreement_of
from kagan.mapping.hubs import needs_guesses, seeds_and_guesses
from kagan.runtime.arrays import Arrays, Ints
from kagan.store.cache import Job, stage_key
from kagan.store.digest import digest
from kagan.store.packing import pack, unpack
from kagan.store.used_stages import UsedStages
from kagan.values.encoder import encoder_identity
from kagan.values.fitted import ValueMatcher, matcher_from_arrays, matcher_to_arrays
from kagan.values.learning import Learner
from kagan.values.settings import ValuesSettings
from kagan.voting.matching import NO_GUESSES, Guesses
from kagan.voting.rounds import Voting
from kagan.voting.scoring import VOTES_ALONE, Scoring
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally
from kagan.voting.with_values import fit_values_alone, match_by_values, spread_with_values, sure_pairs, with_dangling

# Set by hand: with few seeds, a start is tried from each of these numbers of best-connected entities.
_HUB_COUNTS = (100, 200, 400)
# An update's first vote has this many rounds, since it starts from matches that are mostly right.
_ROUNDS_FROM_EARLIER = 2


@dataclass(frozen=True, eq=False)
class Voted:
    """The tally of the neighbours' votes and the values together, and the values as fitted beside the votes.

    With no values, the voting `is_cautious` if the graphs have few edges in common.
    """

    tally: Tally
    values: ValueMatcher | None
    is_cautious: bool = False

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring.of(self.values)


@dataclass(frozen=True, eq=False)
class FirstMatches:
    """Where the task has no values, or they turn out to say nothing, each result is that of the edges alone.

    Voting starts from the `earlier` matches, if there are any. `purpose` sets these stages' roles apart from those of
    others in the same run. Results and learners are large, so it is the caller who keeps them, for as long as it must.
    """

    task: Task
    values: ValuesSettings
    voting_settings: VotingSettings
    stages: UsedStages
    earlier: Guesses = NO_GUESSES
    purpose: str = "matching"

    @cached_property
    def voting(self) -> Voting:
        return self._voting_with({})

    def voting_of(self, voted: Voted) -> Voting:
        """The voting by which `voted` was counted, for later stages to go on with."""
        return self._cautious_voting if voted.is_cautious else self.voting

    @cached_property
    def inputs(self) -> str:
        """A hash of all the data and settings that decide these stages."""
        headers = [side.headers for side in self.task.values or ()]
        values = (self.values, encoder_identity(self.values.encoder), headers) if headers else ()
        earlier = self.earlier if len(self.earlier[1]) else ()
        return digest(self.task.fingerprint, self.voting_settings, *values, *earlier)

    def new_learner(self) -> Learner:
        """A learner to give to `values_alone` and then to `voted`, so that they share its work."""
        return Learner(self.task, self.values, self.stages.cache)

    def values_alone(self, learner: Learner | None = None) -> ValueMatcher | None:
        """The values as fitted with no votes."""

        def compute() -> Arrays:
            own = learner or self.new_learner()
            fitted = fit_values_alone(self.task, own, self.voting_settings, lambda: self._by_edges().tally)
            return matcher_to_arrays(fitted)

        return self.task.values and matcher_from_arrays(self._fetch("values", compute))

    def judge(self, learner: Learner) -> ValueMatcher | None:
        """`values_alone` under the default settings, so that all of a search's trials meet one criterion."""
        unsearched = self.values.model_dump(include={"encoder", "typed", "insistent", "refits"})
        values = ValuesSettings(**unsearched)
        voting = VotingSettings(cautious_below=self.voting_settings.cautious_below)
        if (values, voting) == (self.values, self.voting_settings):
            return self.values_alone(learner)
        return FirstMatches(self.task, values, voting, self.stages, purpose="judging").values_alone()

    def by_values(self, matcher: ValueMatcher | None, taken: Ints) -> Tally:
        """The matching of `matcher` alone. The sources and targets of the (n, 2) `taken` do not compete."""
        if matcher is None:
            return Tally.empty(self.task.source.n_entities)
        return match_by_values(matcher, self.task, taken, self.voting_settings)

    def sure_pairs(self) -> Ints:
        """The seeds, and the values' surest matches."""
        tally = self.by_values(self.values_alone(), with_dangling(self.task, self.task.seeds))
        return sure_pairs(self.task, tally, self.values)

    def voted(self, learner: Learner) -> Voted:
        def compute() -> Arrays:
            if (alone := self.values_alone(learner)) is None:
                return pack(self._by_edges())
            tally, matcher = spread_with_values(self.task, self.voting, learner, alone)
            return pack(Voted(tally.pruned(), matcher))

        return unpack(Voted, self._fetch("together", compute)) if self.task.values else self._by_edges()

    @cached_property
    def _cautious_voting(self) -> Voting:
        return self._voting_with(self.voting_settings.cautious_changes())

    def _voting_with(self, changes: dict[str, float]) -> Voting:
        task = self.task
        settings = self.voting_settings.for_seeds(degree_bias(task.source, task.unasked(task.seeds)))
        return Voting(task.source, task.target, settings.updated(changes), task.ruled_out, task.rules)

    def _by_edges(self) -> Voted:
        arrays = self._fetch("voting", self._vote_by_edges)
        return Voted(Tally.from_arrays(arrays), None, "cautious" in arrays)

    def _vote_by_edges(self) -> Arrays:
        """Many seeds show after one cycle how much the graphs have in common. A few must first spread."""
        seeds, voting = self.task.seeds, self.voting
        # Answers lie where matching is hardest, so even many of them spread poorly.
        are_few = self.voting_settings.are_few(self.task.unasked(seeds))
        tally = voting.spread(seeds, self._start(voting)) if are_few else self._start(voting)
        if is_cautious := self._calls_for_caution(tally):
            voting = self._cautious_voting
        if not are_few:
            tally = voting.spread(seeds, tally)
        else:
            # What has grown from a few seeds without caution holds itself up, so it is thrown away.
            is_changed = is_cautious and self.voting_settings.cautious_changes()
            tally = voting.regrown(seeds, voting.spread(seeds, self._start(voting)) if is_changed else tally)
        return tally.pruned().to_arrays() | ({"cautious": np.array(1)} if is_cautious else {})

    def _calls_for_caution(self, tally: Tally) -> bool:
        if not (settings := self.voting_settings).cautious_below:
            return False
        partners = tally.best_targets()
        partners[self.task.seeds[:, 0]] = self.task.seeds[:, 1]
        return agreement_of(self.task, partners) < settings.cautious_below

    def _start(self, voting: Voting) -> Tally:
        """The first cycle. With few seeds or none, the best-supported of several that add guessed pairs of hubs."""
        task = self.task
        if len(self.earlier[1]):
            return voting.vote(task.seeds, self.earlier, VOTES_ALONE, _ROUNDS_FROM_EARLIER)
        if not needs_guesses(task):
            return voting.start(task.seeds)
        starts = [voting.start(task.seeds)] if len(task.seeds) else []
        for count in _HUB_COUNTS:
            # Guesses are held fixed at first, or they would fade before they had any support.
            held = voting.start(seeds_and_guesses(task, count))
            starts.append(voting.restart(task.seeds, held))
        return max(starts, key=lambda tally: tally.support)

    def _fetch(self, kind: str, compute: Callable[[], Arrays]) -> Arrays:
        return self.stages.fetch(f"{kind} for {self.purpose}", Job(stage_key(kind, __file__, self.inputs), compute))
