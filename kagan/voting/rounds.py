"""Neighbour voting: two entities match if matching relations join them to matching neighbours.

The idea is close to PARIS (Suchanek et al. 2011) and LightEA (Mao et al. 2022).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pydantic import Field
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.data.graph import Structure
from kagan.settings import Settings
from kagan.similarity.neighbours import Neighbours, insert_sorted, pair_products
from kagan.threads import in_threads, thread_count
from kagan.voting.edges import Edges, Fans
from kagan.voting.relations import relation_overlap
from kagan.voting.tally import Tally

# Two neighbours that match count for a little even when their relations have never been seen to.
_RELATION_FLOOR = 0.05
# A fan is skipped when each member would get less than this share of a vote: hubs cost much and say little.
_LEAST_VOTE = np.float32(2e-4)
_LEAST_SHARE, _CONFIDENT_SHARE = 0.05, 0.3
# A missing vote counts less against a pair when the neighbour has no match in the first place.
_UNMATCHED_WEIGHT = 0.4
# Votes are divided by (Σ weight² + prior) ** power. Under a cosine's 0.5, more evidence scores higher.
_NORM_PRIOR, _NORM_POWER = 0.2, 0.43
_VOTE_POWER = 0.8
CYCLE, _GROWTH = 4, 1.02


class VotingSettings(Settings):
    cycles: int = Field(default=12, ge=1)
    """Most cycles of four rounds; it stops sooner when the matching stops growing."""
    temperature: float = Field(default=0.04, gt=0)
    """Lower values turn votes into a harder matching."""
    candidates: int = Field(default=32, ge=1)
    """Targets kept for each source."""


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
        self.source, self.target = in_threads(Edges.of, (source, target))
        self.fans = Fans.of(self.target)
        self.settings = settings

    def spread(self, seeds: Ints, tally: Tally | None = None, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """Vote from fixed `seeds`, and from an earlier `tally` if given, until the matching stops growing."""
        tally = tally or self.start(seeds)
        for _ in range(self.settings.cycles - 1):
            before, tally = tally, self.restart(seeds, tally, panel)
            if tally.support <= _GROWTH * before.support:
                tally = max(before, tally, key=lambda result: result.support)
                break
        return self.refine(seeds, tally, panel, CYCLE)

    def start(self, seeds: Ints) -> Tally:
        """One cycle from the seeds alone."""
        return self.refine(seeds, self.vote(seeds, None), NEIGHBOURS_ALONE, CYCLE - 1)

    def restart(self, seeds: Ints, tally: Tally, panel: Panel = NEIGHBOURS_ALONE) -> Tally:
        """One cycle from the stronger half of `tally`. That breaks up wrong matches that back each other."""
        return self.refine(seeds, self.vote(seeds, tally.stronger_half(), panel), panel, CYCLE - 1)

    def refine(self, seeds: Ints, tally: Tally, panel: Panel, rounds: int) -> Tally:
        """More rounds from an earlier result."""
        for _ in range(rounds):
            tally = self.vote(seeds, tally.pairs(_LEAST_SHARE), panel)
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
        return Tally.of(candidates, scores, self.settings.temperature, self.target.n_nodes)

    def ballot(self, seeds: Ints, tally: Tally, sources: Ints, nominees: Ints) -> tuple[Ints, Floats]:
        """The candidates of `sources` and the neighbours' votes for them, as if no source or target were taken."""
        asked = np.isin(np.arange(self.source.n_nodes - 1), sources)
        matching = self._matching(seeds, tally.pairs(_LEAST_SHARE))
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
        source, fans, soft = self.source, self.fans, (matching.indptr, matching.indices, matching.data)
        agreement = relation_overlap(source, self.target, *_confident_partners(*soft))
        np.sqrt(agreement, out=agreement)
        agreement += _RELATION_FLOOR
        source_scale = _inverse_norms(source, matching.sum(axis=1), agreement.max(axis=1))
        target_scale = _inverse_norms(self.target, matching.sum(axis=0), agreement.max(axis=0)) * open_targets
        votes = Neighbours.empty(len(open_sources), self.settings.candidates)
        nominated = nominees, np.zeros(nominees.shape, np.float32)

        def count_rows(rows: Ints) -> None:
            edges = source.starts, source.relation, source.neighbour, source.weight
            fan_arrays = fans.of_node, fans.relation, fans.starts, fans.entity, fans.weight
            _count_votes(rows, edges, soft, agreement, fan_arrays, target_scale, (votes.ids, votes.scores), nominated)

        in_threads(count_rows, np.array_split(np.flatnonzero(open_sources), 8 * thread_count()))
        voted = np.where(votes.scores > 0, votes.ids, -1)
        candidates = np.hstack([voted, _fresh(nominees, voted, open_sources, open_targets)])
        counts = np.where(candidates < 0, 0, np.hstack([votes.scores, nominated[1]]))
        return candidates, (counts * source_scale[:-1, None]) ** _VOTE_POWER


def _inverse_norms(edges: Edges, matched: Floats, best_agreement: Floats) -> Floats:
    """(nodes,) one over the vote that each entity could get; edges that cannot be matched weigh less."""
    neighbour_weight = (_UNMATCHED_WEIGHT + (1 - _UNMATCHED_WEIGHT) * np.minimum(matched, 1))[edges.neighbour]
    possible = edges.weight**2 * neighbour_weight * np.sqrt(best_agreement)[edges.relation]
    return ((np.bincount(edges.entity, possible, edges.n_nodes) + _NORM_PRIOR) ** -_NORM_POWER).astype(np.float32)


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
def _confident_partners(starts: Ints, partners: Ints, shares: Floats) -> tuple[Ints, Floats]:
    partner, confidence = np.zeros(len(starts) - 1, np.int32), np.zeros(len(starts) - 1, np.float32)
    for row in range(len(partner)):
        for i in range(starts[row], starts[row + 1]):
            if shares[i] > max(confidence[row], _CONFIDENT_SHARE):
                partner[row], confidence[row] = partners[i], shares[i]
    return partner, confidence


@kernel
def _count_votes(
    rows: Ints,
    edges: tuple[Ints, Ints, Ints, Floats],
    matching: tuple[Ints, Ints, Floats],
    agreement: Floats,
    fans: tuple[Ints, Ints, Ints, Ints, Floats],
    target_scale: Floats,
    best: tuple[Ints, Floats],
    nominated: tuple[Ints, Floats],
) -> None:
    """For each x in `rows`, the best y by Σ M[u, v] · w · w' · S[r, r'] over edges (x, r, u) and (y, r', v)."""
    edge_starts, relation, neighbour, weight = edges
    match_starts, partner, share = matching
    fans_of_node, fan_relation, fan_starts, member, member_weight = fans
    best_ids, best_scores = best
    nominees, nominee_votes = nominated
    totals, touched = np.zeros(len(target_scale), np.float32), np.empty(len(target_scale) + 1, np.uint32)
    for x in rows:
        n_touched = 0
        for edge in range(edge_starts[x], edge_starts[x + 1]):
            for match in range(match_starts[neighbour[edge]], match_starts[neighbour[edge] + 1]):
                for fan in range(fans_of_node[partner[match]], fans_of_node[partner[match] + 1]):
                    vote = share[match] * agreement[relation[edge], fan_relation[fan]]
                    if vote < _LEAST_VOTE * (fan_starts[fan + 1] - fan_starts[fan]):
                        continue
                    vote *= weight[edge]
                    for i in range(fan_starts[fan], fan_starts[fan + 1]):
                        y = member[i]
                        touched[n_touched] = y
                        n_touched += totals[y] == 0
                        totals[y] += vote * member_weight[i]
        for place, y in enumerate(nominees[x]):
            nominee_votes[x, place] = totals[y] * target_scale[y]
        for y in touched[:n_touched]:
            score, totals[y] = totals[y] * target_scale[y], 0
            if score > max(best_scores[x, -1], 0):
                insert_sorted(best_ids, best_scores, x, y, score)
