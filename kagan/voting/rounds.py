"""Neighbour voting: two entities match if matching relations join them to matching neighbours.

The idea is close to PARIS (Suchanek et al. 2011) and LightEA (Mao et al. 2022).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.data.graph import Structure
from kagan.similarity.neighbours import Neighbours, pair_products
from kagan.threads import in_threads, thread_count
from kagan.voting.counting import Agreement, Poll, count_votes
from kagan.voting.edges import Edges
from kagan.voting.fans import Fans, SortedEdges
from kagan.voting.relations import relation_overlap
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally


class Witness(Protocol):
    """Other evidence that joins the vote."""

    @property
    def nominees(self) -> Ints:
        """(sources, k) targets that stand although no neighbour may vote for them; -1 is no one."""

    def scores(self, candidates: Ints) -> Floats:
        """(sources, k) what is added to the votes of the candidates that are not -1."""


@dataclass(frozen=True, eq=False)
class Similarity:
    """Embeddings as a witness: `source[x] · target[y]`."""

    source: Floats
    target: Floats
    nominees: Ints

    def scores(self, candidates: Ints) -> Floats:
        scores, filled = np.zeros(candidates.shape, np.float32), candidates >= 0
        scores[filled] = pair_products(self.source, self.target, filled.nonzero()[0], candidates[filled])
        return scores


@dataclass(frozen=True, eq=False)
class Panel:
    """All that is heard in a round: the neighbours' votes times `vote_weight`, the values and the embeddings."""

    values: Witness | None = None
    vote_weight: float = 1.0
    embeddings: Witness | None = None


NEIGHBOURS_ALONE = Panel()


class Voting:
    """Votes between two graphs."""

    def __init__(self, source: Structure, target: Structure, settings: VotingSettings) -> None:
        self.source, self.target = in_threads(lambda graph: Edges.of(graph, settings), (source, target))
        self._sorted = SortedEdges.of(self.target)
        self._open_fans: dict[bytes, Fans] = {}
        self.settings = settings

    def spread(self, seeds: Ints, tally: Tally | None = None, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """Vote from fixed `seeds`, and from an earlier `tally` if given, until the matching stops growing."""
        tally = tally or self.start(seeds)
        for _ in range(self.settings.cycles - 1):
            before, tally = tally, self.restart(seeds, tally, panel)
            if tally.support <= self.settings.growth * before.support:
                tally = max(before, tally, key=lambda result: result.support)
                break
        return self.refine(seeds, tally, panel, self.settings.rounds)

    def start(self, seeds: Ints) -> Tally:
        """One cycle from the seeds alone."""
        return self.refine(seeds, self.vote(seeds, None), NEIGHBOURS_ALONE, self.settings.rounds - 1)

    def restart(self, seeds: Ints, tally: Tally, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """One cycle from the strongest part of `tally`. That breaks up wrong matches that back each other."""
        strongest = tally.strongest(self.settings.restart_share)
        return self.refine(seeds, self.vote(seeds, strongest, panel), panel, self.settings.rounds - 1)

    def refine(self, seeds: Ints, tally: Tally, panel: Panel, rounds: int) -> Tally:
        """More rounds from an earlier result."""
        for _ in range(rounds):
            tally = self.vote(seeds, tally.pairs(self.settings.least_share), panel)
        return tally

    def vote(self, seeds: Ints, guesses: tuple[Ints, Floats] | None, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """One round. Seeds vote but are not voted on, and their targets are taken."""
        open_sources, open_targets = np.ones(self.source.n_nodes - 1, bool), np.ones(self.target.n_nodes, bool)
        open_sources[seeds[:, 0]] = open_targets[seeds[:, 1]] = False
        nominees = np.empty((len(open_sources), 0), np.int32) if panel.values is None else panel.values.nominees
        candidates, scores = self._count(self._matching(seeds, guesses), open_sources, open_targets, nominees)
        scores *= np.float32(panel.vote_weight)
        if panel.embeddings is not None:
            fresh = _fresh(panel.embeddings.nominees, candidates, open_sources, open_targets)
            candidates, scores = np.hstack([candidates, fresh]), np.hstack([scores, np.zeros(fresh.shape, np.float32)])
        for witness in filter(None, (panel.values, panel.embeddings)):
            scores += witness.scores(candidates)
        return Tally.of(candidates, scores, self.settings, self.target.n_nodes)

    def ballot(self, seeds: Ints, tally: Tally, sources: Ints, nominees: Ints) -> tuple[Ints, Floats]:
        """The candidates of `sources` and the neighbours' votes for them, as if no source or target were taken."""
        asked = np.isin(np.arange(self.source.n_nodes - 1), sources)
        matching = self._matching(seeds, tally.pairs(self.settings.least_share))
        candidates, votes = self._count(matching, asked, np.ones(self.target.n_nodes, bool), nominees)
        return candidates[sources], votes[sources]

    def _matching(self, seeds: Ints, guesses: tuple[Ints, Floats] | None) -> sparse.csr_array:
        shape = self.source.n_nodes, self.target.n_nodes
        pairs = np.concatenate([seeds, [[shape[0] - 1, shape[1] - 1]]])
        shares = np.ones(len(pairs), np.float32)
        if guesses is not None:
            free = ~np.isin(guesses[0][:, 0], seeds[:, 0]) & ~np.isin(guesses[0][:, 1], seeds[:, 1])
            pairs, shares = (np.concatenate([pairs, guesses[0][free]]), np.concatenate([shares, guesses[1][free]]))
        return sparse.csr_array((shares.astype(np.float32), tuple(pairs.T.astype(np.int32))), shape=shape)

    def _count(
        self, matching: sparse.csr_array, open_sources: np.ndarray, open_targets: np.ndarray, nominees: Ints
    ) -> tuple[Ints, Floats]:
        """Each open source's best-supported open targets, then its `nominees`, with their votes; -1 is no one.

        Nominees get their votes too, or a vote that many targets share would lift only the few that are listed.
        """
        source, settings, soft = self.source, self.settings, (matching.indptr, matching.indices, matching.data)
        agreement = relation_overlap(source, self.target, *_confident_partners(*soft, settings.confident_share))
        agreement.data = agreement.data**settings.relation_power + np.float32(settings.relation_floor)
        source_scale, target_scale = in_threads(lambda side: self._inverse_norms(side, matching, agreement), (0, 1))
        fans = self._fans(open_targets)
        votes = Neighbours.empty(len(open_sources), settings.candidates)
        nominee_votes = np.zeros(nominees.shape, np.float32)
        poll = Poll(
            *(source.starts, source.relation, source.neighbour, source.weight),
            *(matching.indptr.astype(np.int64), matching.indices.astype(np.int32), matching.data),
            Agreement.of(agreement, settings.relation_floor, fans),
            fans,
            target_scale,
            np.float32(settings.least_vote),
        )
        in_threads(
            lambda rows: count_votes(rows, poll, votes.ids, votes.scores, nominees, nominee_votes),
            np.array_split(np.flatnonzero(open_sources), 8 * thread_count()),
        )
        voted = np.where(votes.scores > 0, votes.ids, -1)
        candidates = np.hstack([voted, _fresh(nominees, voted, open_sources, open_targets)])
        counts = np.where(candidates < 0, 0, np.hstack([votes.scores, nominee_votes]))
        return candidates, (counts * source_scale[:-1, None]) ** settings.vote_power

    def _fans(self, open_targets: np.ndarray) -> Fans:
        if (key := open_targets.tobytes()) not in self._open_fans:
            self._open_fans = {key: self._sorted.fans(open_targets)}
        return self._open_fans[key]

    def _inverse_norms(self, side: int, matching: sparse.csr_array, agreement: sparse.coo_array) -> Floats:
        """(nodes,) one over the vote that each entity could get; edges that cannot be matched weigh less."""
        edges, settings = (self.source, self.target)[side], self.settings
        best_agreement = np.full(edges.n_relations, settings.relation_floor, np.float32)
        np.maximum.at(best_agreement, agreement.coords[side], agreement.data)
        matched = np.minimum(matching.sum(axis=1 - side), 1)
        neighbour_weight = settings.unmatched_weight + (1 - settings.unmatched_weight) * matched
        columns = edges.starts, edges.relation, edges.neighbour, edges.weight
        possible = _possible_votes(columns, neighbour_weight, np.sqrt(best_agreement))
        return (possible + settings.norm_prior) ** -settings.norm_power


@kernel
def _possible_votes(edges: tuple[Ints, Ints, Ints, Floats], by_neighbour: Floats, by_relation: Floats) -> Floats:
    starts, relation, neighbour, weight = edges
    possible = np.empty(len(starts) - 1, np.float32)
    for node in range(len(possible)):
        total = np.float32(0)
        for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            total += (
                weight[edge] ** 2 * by_neighbour[np.uint32(neighbour[edge])] * by_relation[np.uint32(relation[edge])]
            )
        possible[node] = total
    return possible


@kernel
def _fresh(nominees: Ints, listed: Ints, open_sources: np.ndarray, open_targets: np.ndarray) -> Ints:
    """The `nominees` that are open and not yet `listed`, and -1 in place of the others."""
    fresh = np.full(nominees.shape, -1, np.int32)
    for row in np.flatnonzero(open_sources):
        for i in range(nominees.shape[1]):
            is_listed = False
            for j in range(listed.shape[1]):
                is_listed |= nominees[row, i] == listed[row, j]
            if open_targets[nominees[row, i]] and not is_listed:
                fresh[row, i] = nominees[row, i]
    return fresh


@kernel
def _confident_partners(starts: Ints, partners: Ints, shares: Floats, least: float) -> tuple[Ints, Floats]:
    partner, confidence = np.zeros(len(starts) - 1, np.int32), np.zeros(len(starts) - 1, np.float32)
    for row in range(len(partner)):
        for i in range(starts[row], starts[row + 1]):
            if shares[i] > max(confidence[row], least):
                partner[row], confidence[row] = partners[i], shares[i]
    return partner, confidence
