"""Neighbour voting: two entities match if matching relations join them to matching neighbours.

The idea is close to PARIS (Suchanek et al. 2011) and LightEA (Mao et al. 2022).
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from kagan.data.dataset import NO_IDS, NO_ONE, NO_PAIRS
from kagan.data.graph import Structure
from kagan.data.rules import NO_RULES, Rules
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.memo import LastResult
from kagan.runtime.progress import Ticker
from kagan.runtime.threads import in_threads, shrinking_slices, together, unlocked_property
from kagan.similarity.neighbours import APPROXIMATE_FROM
from kagan.voting.agreement import Agreement
from kagan.voting.answers import strike_pairs, taken_ends
from kagan.voting.counting import RoundInputs, Scratch, count_votes
from kagan.voting.edge_groups import EdgeGroups
from kagan.voting.edges import Edges
from kagan.voting.matching import NO_GUESSES, Guesses, Matching
from kagan.voting.order import close_order
from kagan.voting.relations import relation_overlap
from kagan.voting.scoring import VOTES_ALONE, Scoring
from kagan.voting.settings import VotingSettings
from kagan.voting.settled import Settled
from kagan.voting.tally import Tally, strength


class _Contest(NamedTuple):
    """The sources that compete in a vote, in the order in which they are counted, and the targets that are open."""

    rows: Ints
    open_targets: np.ndarray
    groups: EdgeGroups
    ruled_out: Ints


class Voting:
    """Votes between two graphs. Seeds vote, and an end of one that can have no other counterpart is taken.

    `ruled_out` and `rules` are as in `Task`. Such pairs are never candidates, and no tally has a dangling source.
    No vote depends on an earlier one, so several may be taken at once.
    """

    def __init__(
        self,
        source: Structure,
        target: Structure,
        settings: VotingSettings,
        ruled_out: Ints = NO_PAIRS,
        rules: Rules = NO_RULES,
    ) -> None:
        self._rules = rules
        self.settings, self._source, self._target, self._ruled_out = settings, source, target, ruled_out
        self._edges: list[Edges] = in_threads(lambda graph: Edges.of(graph.adjacency, settings), (source, target))
        self._groups: LastResult[EdgeGroups] = LastResult()
        self._ticker, self._round_numbers = Ticker("Voting"), count(1)

    def spread(self, seeds: Ints, tally: Tally | None = None, scoring: Scoring = VOTES_ALONE) -> Tally:
        """Vote from fixed `seeds`, and from an earlier `tally` if given, until the matching stops growing."""
        tally = tally or self.start(seeds)
        for _ in range(self.settings.cycles - 1):
            before, tally = tally, self.restart(seeds, tally, scoring)
            if tally.support <= self.settings.growth * before.support:
                tally = max(before, tally, key=lambda result: result.support)
                break
            del before
        return self.refine(seeds, tally, scoring, self.settings.rounds)

    def regrown(self, seeds: Ints, tally: Tally) -> Tally:
        """`tally`, or a better-supported one that has spread from its best-connected matches alone.

        From few seeds, a region can form mirrored, with north for south or successor for predecessor. Its matches
        are as strong as right ones, so they outlast every cycle. But few of them are well connected.
        """
        is_hub = self._source.is_hub(self.settings.regrowth_share)
        for _ in range(self.settings.regrowths):
            before, (pairs, shares) = tally, tally.pairs(0.5)
            kept = pairs[is_hub[pairs[:, 0]]], shares[is_hub[pairs[:, 0]]]
            tally = self.spread(seeds, self.vote(seeds, kept, VOTES_ALONE, self.settings.rounds))
            if tally.support <= self.settings.growth * before.support:
                return max(before, tally, key=lambda result: result.support)
        return tally

    def start(self, seeds: Ints) -> Tally:
        """One cycle from the seeds alone."""
        return self.vote(seeds, NO_GUESSES, VOTES_ALONE, self.settings.rounds)

    def restart(self, seeds: Ints, tally: Tally, scoring: Scoring = VOTES_ALONE) -> Tally:
        """One cycle from the strongest part of `tally`. That breaks up wrong matches that back each other."""
        return self.vote(seeds, tally.strongest(self.settings.restart_share), scoring, self.settings.rounds)

    def refine(self, seeds: Ints, tally: Tally, scoring: Scoring, rounds: int) -> Tally:
        """More rounds from an earlier result."""
        return self.vote(seeds, tally.pairs(self.settings.least_share), scoring, rounds)

    def vote(self, seeds: Ints, guesses: Guesses, scoring: Scoring, rounds: int) -> Tally:
        """A round from `guesses`, and each further one from the last. The first and the last count every source."""
        last = self._contest(seeds, dangling := self._ruled_out[self._ruled_out[:, 1] == NO_ONE, 0])
        contest = self._contest(seeds, NO_IDS) if self.settings.dangling_votes and len(dangling) else last
        may_settle = len(contest.rows) >= APPROXIMATE_FROM and self._rules.singles.source
        tally = self._round(seeds, guesses, scoring, contest if rounds > 1 else last, None)
        for left in reversed(range(rounds - 1)):
            guesses = tally.pairs(self.settings.least_share)
            settled = Settled.of(tally, self.settings.settled_share) if left and may_settle else None
            del tally
            tally = self._round(seeds, guesses, scoring, contest if left else last, settled)
        return tally

    def with_dangling_sources(self, seeds: Ints, tally: Tally, scoring: Scoring) -> Tally:
        """One more round, in which the dangling sources compete as if they were not known to be so."""
        return self._round(seeds, tally.pairs(self.settings.least_share), scoring, self._contest(seeds, NO_IDS), None)

    def blind_round(self, seeds: Ints, tally: Tally, scoring: Scoring) -> Tally:
        """One more round, in which the seeds vote, but every source competes as if nothing were known about it."""
        guesses, contest = tally.pairs(self.settings.least_share), self._contest(NO_PAIRS, NO_IDS)
        return self._round(seeds, guesses, scoring, contest._replace(ruled_out=NO_PAIRS), None)

    def reordered(self, tally: Tally, bonus: Floats, scoring: Scoring) -> Tally:
        """Each source's candidates change places, to the order that comes of competing with a `bonus` for each pair.

        A bonus is no new evidence, so each place keeps its share and votes, and no source becomes surer than it was.
        """
        is_filled, n_targets = tally.shares > 0, self._target.n_entities + 1
        won = Tally.of(
            np.where(is_filled, tally.candidates, -1),
            tally.votes + bonus,
            self._competing(scoring),
            n_targets,
            singles=self._rules.singles,
        )
        old, new = (
            np.argsort(np.where(is_filled, strength(each.shares, each.votes), -np.inf)) for each in (tally, won)
        )
        candidates = np.empty_like(tally.candidates)
        np.put_along_axis(candidates, old, np.take_along_axis(tally.candidates, new, axis=1), axis=1)
        return Tally(candidates, tally.votes, tally.shares)

    def votes_for(self, seeds: Ints, guesses: Guesses, sources: Ints, offered: Ints) -> tuple[Ints, Floats]:
        """The candidates of `sources` and the neighbours' votes for them, as if no source or target were taken.

        `offered` is (all sources, k) further candidates, which get their votes too.
        """
        inputs = self._inputs(seeds, guesses, self._contest(NO_PAIRS, NO_IDS), 1.0)
        candidates, votes = self._count(inputs, np.unique(sources).astype(np.int32), offered, None)
        return candidates[sources], votes[sources]

    @unlocked_property
    def _source_order(self) -> Ints:
        return close_order(self._source.adjacency)

    def _contest(self, seeds: Ints, absent: Ints) -> _Contest:
        """Among the entities that are in no seed, and without the `absent` sources."""
        source, target = self._source.adjacency, self._target.adjacency
        taken = taken_ends(seeds, self._rules.singles)
        open_targets = _all_but(self._target.n_entities + 1, taken[1])
        groups, order, *_ = together(
            lambda: self._groups.get(
                open_targets.tobytes(), lambda: EdgeGroups.of(target, self._edges[1], open_targets)
            ),
            lambda: self._source_order,
            lambda: source.by_relation,
            lambda: target.by_relation,
        )
        competes = _all_but(self._source.n_entities, np.concatenate([taken[0], absent]))
        return _Contest(order[competes[order]], open_targets, groups, self._ruled_out)

    def _round(
        self, seeds: Ints, guesses: Guesses, scoring: Scoring, contest: _Contest, settled: Settled | None
    ) -> Tally:
        """One round. The sources that are `settled` bring their scores along, and are not counted."""
        inputs, rows = self._inputs(seeds, guesses, contest, scoring.vote_weight), contest.rows
        counted = rows if settled is None else rows[_all_but(self._source.n_entities, settled.rows)[rows]]
        others = scoring.values, scoring.embeddings
        candidates, scores = self._count(inputs, counted, *(each.candidates if each else None for each in others))
        strike_pairs(candidates, contest.ruled_out, self._rules)
        for evidence in filter(None, others):
            evidence.add_to(scores, counted, candidates)
        if settled is not None:
            settled.write(candidates, scores)
        tally = Tally.of(
            candidates, scores, self._competing(scoring), len(contest.open_targets), rows, self._rules.singles
        )
        number = next(self._round_numbers)
        self._ticker.say(lambda: f"round {number}, {len(tally.pairs(0.5)[1]):,} matches beyond the seeds")
        return tally

    def _competing(self, scoring: Scoring) -> VotingSettings:
        temperature = max(self.settings.temperature, scoring.least_temperature)
        return self.settings.model_copy(update={"temperature": temperature})

    def _inputs(self, seeds: Ints, guesses: Guesses, contest: _Contest, weight: float) -> RoundInputs:
        settings, groups = self.settings, contest.groups
        source, target = self._source.adjacency, self._target.adjacency
        matching = Matching.of(seeds, guesses, (source.n_nodes, target.n_nodes))
        listed = relation_overlap(source, target, *matching.confident(settings.confident_share))
        listed.data = listed.data**settings.relation_power + np.float32(settings.relation_floor)

        def inverse_norms(side: int, matched: Floats) -> Floats:
            best_agreement = np.full(listed.shape[side], settings.relation_floor, np.float32)
            np.maximum.at(best_agreement, listed.coords[side], listed.data)
            return self._edges[side].inverse_norms(matched, best_agreement, settings)

        agreement, source_scale, target_scale = together(
            lambda: Agreement.of(
                listed, settings.relation_floor, groups.column, np.tile(np.diff(source.by_relation[0]), 2)
            ),
            lambda: inverse_norms(0, matching.source_sums),
            lambda: inverse_norms(1, matching.target_sums),
        )
        return RoundInputs(
            self._edges[0],
            matching,
            agreement,
            groups,
            source_scale,
            target_scale,
            contest.open_targets,
            least_vote=np.float32(settings.least_vote),
            hub_edges=settings.hub_edges or len(target.neighbour),
            power=np.float32(settings.vote_power),
            weight=np.float32(weight),
        )

    def _count(self, inputs: RoundInputs, rows: Ints, *offered: Ints | None) -> tuple[Ints, Floats]:
        """Two (sources, k) arrays, filled in for `rows`: see `count_votes`."""
        n_sources, n_voted = self._source.n_entities, self.settings.candidates
        first, second = (
            np.empty((n_sources, 0), np.int32) if ids is None else np.ascontiguousarray(ids, np.int32)
            for ids in offered
        )
        shape = n_sources, n_voted + first.shape[1] + second.shape[1]
        candidates, scores = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        in_threads(
            lambda part: count_votes(
                rows[part], inputs, Scratch.of(inputs, n_voted), (first, second), candidates, scores
            ),
            shrinking_slices(len(rows), least=48),
        )
        return candidates, scores


def _all_but(size: int, ids: Ints) -> np.ndarray:
    is_left = np.ones(size, bool)
    is_left[ids] = False
    return is_left
