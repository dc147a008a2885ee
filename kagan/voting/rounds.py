"""Neighbour voting: two entities match if matching relations join them to matching neighbours.

The idea is close to PARIS (Suchanek et al. 2011) and LightEA (Mao et al. 2022).
"""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.data.dataset import NO_ONE, NO_PAIRS
from kagan.data.graph import Structure
from kagan.progress import Ticker
from kagan.similarity.neighbours import APPROXIMATE_FROM
from kagan.threads import in_threads, shrinking_slices, together
from kagan.voting.agreement import Agreement
from kagan.voting.answers import strike_pairs
from kagan.voting.counting import Desk, Poll, count_votes
from kagan.voting.edges import Edges
from kagan.voting.fans import Fans
from kagan.voting.matching import NO_GUESSES, Guesses, Matching
from kagan.voting.order import close_order
from kagan.voting.panel import NEIGHBOURS_ALONE, Panel
from kagan.voting.relations import relation_overlap
from kagan.voting.settings import VotingSettings
from kagan.voting.settled import Settled
from kagan.voting.tally import Tally


class Voting:
    """Votes between two graphs. Seeds vote but are not voted on, and their targets are taken.

    `ruled_out` is as in `Task`. Such pairs never stand, and a source with no counterpart does not compete.
    """

    def __init__(
        self, source: Structure, target: Structure, settings: VotingSettings, ruled_out: Ints = NO_PAIRS
    ) -> None:
        self.settings, self._source, self._target, self._ruled_out = settings, source, target, ruled_out
        self._edges: list[Edges] = in_threads(lambda graph: Edges.of(graph.adjacency, settings), (source, target))
        self._order: Ints | None = None
        self._fans: dict[bytes, Fans] = {}
        self._ticker, self._rounds_done = Ticker("Voting"), 0

    def spread(self, seeds: Ints, tally: Tally | None = None, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """Vote from fixed `seeds`, and from an earlier `tally` if given, until the matching stops growing."""
        tally = tally or self.start(seeds)
        for _ in range(self.settings.cycles - 1):
            before, tally = tally, self.restart(seeds, tally, panel)
            if tally.support <= self.settings.growth * before.support:
                tally = max(before, tally, key=lambda result: result.support)
                break
            del before
        return self.refine(seeds, tally, panel, self.settings.rounds)

    def regrown(self, seeds: Ints, tally: Tally) -> Tally:
        """`tally`, or a better-supported one that has spread from its best-connected matches alone.

        From few seeds, a region can form mirrored, with north for south or successor for predecessor. Its matches
        are as strong as right ones, so they outlast every cycle. But few of them are well connected.
        """
        is_hub = self._source.is_hub(self.settings.regrowth_share)
        for _ in range(self.settings.regrowths):
            before, (pairs, shares) = tally, tally.pairs(0.5)
            kept = pairs[is_hub[pairs[:, 0]]], shares[is_hub[pairs[:, 0]]]
            tally = self.spread(seeds, self.vote(seeds, kept, NEIGHBOURS_ALONE, self.settings.rounds))
            if tally.support <= self.settings.growth * before.support:
                return max(before, tally, key=lambda result: result.support)
        return tally

    def start(self, seeds: Ints) -> Tally:
        """One cycle from the seeds alone."""
        return self.vote(seeds, NO_GUESSES, NEIGHBOURS_ALONE, self.settings.rounds)

    def restart(self, seeds: Ints, tally: Tally, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """One cycle from the strongest part of `tally`. That breaks up wrong matches that back each other."""
        return self.vote(seeds, tally.strongest(self.settings.restart_share), panel, self.settings.rounds)

    def refine(self, seeds: Ints, tally: Tally, panel: Panel, rounds: int) -> Tally:
        """More rounds from an earlier result."""
        return self.vote(seeds, tally.pairs(self.settings.least_share), panel, rounds)

    def vote(self, seeds: Ints, guesses: Guesses, panel: Panel, rounds: int) -> Tally:
        """A round from `guesses`, and each further one from the last. The first and the last count every source."""
        open_targets, rows = self._open(seeds, self._ruled_out[self._ruled_out[:, 1] == NO_ONE, 0])
        tally = self._round(seeds, guesses, panel, open_targets, rows, None)
        for left in reversed(range(rounds - 1)):
            guesses = tally.pairs(self.settings.least_share)
            settled = Settled.of(tally, self.settings.settled_share) if left and len(rows) >= APPROXIMATE_FROM else None
            del tally
            tally = self._round(seeds, guesses, panel, open_targets, rows, settled)
        return tally

    def with_everyone(self, seeds: Ints, tally: Tally, panel: Panel) -> Tally:
        """One more round, in which the sources that have no counterpart compete as if that were not known."""
        return self._round(seeds, tally.pairs(self.settings.least_share), panel, *self._open(seeds, seeds[:0, 0]), None)

    def ballot(self, seeds: Ints, guesses: Guesses, sources: Ints, nominees: Ints) -> tuple[Ints, Floats]:
        """The candidates of `sources` and the neighbours' votes for them, as if no source or target were taken."""
        everyone = np.ones(self._target.n_entities + 1, bool)
        self._prepare(everyone)
        poll = self._poll(seeds, guesses, everyone, 1.0)
        candidates, votes = self._count(poll, np.unique(sources).astype(np.int32), nominees, None)
        return candidates[sources], votes[sources]

    def _open(self, seeds: Ints, absent: Ints) -> tuple[np.ndarray, Ints]:
        """Which targets are open, and the sources that compete, in the order in which they are counted."""
        self._prepare(open_targets := self._all_but(self._target.n_entities + 1, seeds[:, 1]))
        assert self._order is not None
        competes = self._all_but(self._source.n_entities, np.concatenate([seeds[:, 0], absent]))
        return open_targets, self._order[competes[self._order]]

    @staticmethod
    def _all_but(count: int, ids: Ints) -> np.ndarray:
        is_left = np.ones(count, bool)
        is_left[ids] = False
        return is_left

    def _prepare(self, open_targets: np.ndarray) -> None:
        source, target = self._source.adjacency, self._target.adjacency
        if (key := open_targets.tobytes()) in self._fans:
            return
        self._fans.clear()
        self._fans[key], self._order, *_ = together(
            lambda: Fans.of(target, self._edges[1], open_targets),
            lambda: close_order(source) if self._order is None else self._order,
            lambda: source.by_relation,
            lambda: target.by_relation,
        )

    def _round(
        self, seeds: Ints, guesses: Guesses, panel: Panel, open_targets: np.ndarray, rows: Ints, settled: Settled | None
    ) -> Tally:
        """The sources `rows` compete. Those that are `settled` bring their scores along, and are not counted."""
        poll = self._poll(seeds, guesses, open_targets, panel.vote_weight)
        counted = rows if settled is None else rows[self._all_but(self._source.n_entities, settled.rows)[rows]]
        witnesses = panel.values, panel.embeddings
        candidates, scores = self._count(poll, counted, *(each.nominees if each else None for each in witnesses))
        strike_pairs(candidates, self._ruled_out)
        for witness in filter(None, witnesses):
            witness.add_scores(counted, candidates, scores)
        if settled is not None:
            settled.write(candidates, scores)
        tally = Tally.of(candidates, scores, self.settings, len(open_targets), rows)
        self._rounds_done += 1
        self._ticker.say(lambda: f"round {self._rounds_done}, {len(tally.pairs(0.5)[1]):,} matches beyond the seeds")
        return tally

    def _poll(self, seeds: Ints, guesses: Guesses, open_targets: np.ndarray, weight: float) -> Poll:
        settings, (fans,) = self.settings, self._fans.values()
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
                listed, settings.relation_floor, fans.column, np.tile(np.diff(source.by_relation[0]), 2)
            ),
            lambda: inverse_norms(0, matching.source_sums),
            lambda: inverse_norms(1, matching.target_sums),
        )
        return Poll(
            self._edges[0],
            matching,
            agreement,
            fans,
            source_scale,
            target_scale,
            open_targets,
            least_vote=np.float32(settings.least_vote),
            hub_edges=settings.hub_edges or len(target.neighbour),
            power=np.float32(settings.vote_power),
            weight=np.float32(weight),
        )

    def _count(self, poll: Poll, rows: Ints, *nominees: Ints | None) -> tuple[Ints, Floats]:
        """Two (sources, k) arrays, filled in for `rows`: see `count_votes`."""
        n_sources, n_voted = self._source.n_entities, self.settings.candidates
        first, second = (
            np.empty((n_sources, 0), np.int32) if ids is None else np.ascontiguousarray(ids, np.int32)
            for ids in nominees
        )
        shape = n_sources, n_voted + first.shape[1] + second.shape[1]
        candidates, scores = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        in_threads(
            lambda part: count_votes(rows[part], poll, Desk.of(poll, n_voted), (first, second), candidates, scores),
            shrinking_slices(len(rows), 48),
        )
        return candidates, scores
