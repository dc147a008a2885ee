"""Neighbour voting: two entities match if matching relations join them to matching neighbours.

The idea is close to PARIS (Suchanek et al. 2011) and LightEA (Mao et al. 2022).
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import kernel
from kagan.data.graph import Structure
from kagan.settings import Settings
from kagan.similarity.neighbours import Neighbours, insert_sorted, pair_products
from kagan.similarity.sinkhorn import soft_matching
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
_CYCLE, _GROWTH = 4, 1.02


class VotingSettings(Settings):
    cycles: int = Field(default=12, ge=1)
    """Most cycles of four rounds; it stops sooner when the matching stops growing."""
    temperature: float = Field(default=0.04, gt=0)
    """Lower values turn votes into a harder matching."""
    candidates: int = Field(default=32, ge=1)
    """Targets kept for each source."""


@dataclass(frozen=True, eq=False)
class Similarity:
    """Evidence from embeddings: `source[x] · target[y]` joins the vote, and `nominees` (sources, k) stand too."""

    source: Floats
    target: Floats
    nominees: Ints


class Voting:
    """Votes between two graphs."""

    def __init__(self, source: Structure, target: Structure, settings: VotingSettings) -> None:
        self.source, self.target = in_threads(Edges.of, (source, target))
        self.fans = Fans.of(self.target)
        self.settings = settings

    def spread(self, seeds: Ints, tally: Tally | None = None, similarity: Similarity | None = None) -> Tally:
        """Vote from fixed `seeds`, and from an earlier `tally` if given, until the matching stops growing."""
        tally = tally or self.start(seeds)
        for _ in range(self.settings.cycles - 1):
            before, tally = tally, self.restart(seeds, tally, similarity)
            if tally.support <= _GROWTH * before.support:
                tally = max(before, tally, key=lambda result: result.support)
                break
        return self.refine(seeds, tally, similarity, _CYCLE)

    def start(self, seeds: Ints) -> Tally:
        """One cycle from the seeds alone."""
        return self.refine(seeds, self.vote(seeds, None), None, _CYCLE - 1)

    def restart(self, seeds: Ints, tally: Tally, similarity: Similarity | None = None) -> Tally:
        """One cycle from the stronger half of `tally`. That breaks up wrong matches that back each other."""
        return self.refine(seeds, self.vote(seeds, tally.stronger_half(), similarity), similarity, _CYCLE - 1)

    def refine(self, seeds: Ints, tally: Tally, similarity: Similarity | None, rounds: int) -> Tally:
        """More rounds from an earlier result."""
        for _ in range(rounds):
            tally = self.vote(seeds, tally.pairs(_LEAST_SHARE), similarity)
        return tally

    def vote(self, seeds: Ints, guesses: tuple[Ints, Floats] | None, similarity: Similarity | None = None) -> Tally:
        """One round. Seeds vote but are not voted on, and their targets are taken."""
        matching = self._matching(seeds, guesses)
        open_sources, open_targets = (np.ones(self.source.n_nodes - 1, bool), np.ones(self.target.n_nodes, bool))
        open_sources[seeds[:, 0]] = open_targets[seeds[:, 1]] = False
        votes = self._count(matching, open_sources, open_targets)
        candidates, scores, filled = votes.ids, np.maximum(votes.scores, 0) ** _VOTE_POWER, votes.scores > 0
        if similarity is not None:
            nominees = similarity.nominees
            fresh = (
                ~_listed(nominees, np.where(filled, candidates, -1)) & open_targets[nominees] & open_sources[:, None]
            )
            candidates, filled = np.hstack([candidates, nominees]), np.hstack([filled, fresh])
            scores = np.hstack([scores, np.zeros(nominees.shape, np.float32)])
            scores[filled] += pair_products(
                similarity.source, similarity.target, filled.nonzero()[0], candidates[filled]
            )
        logits = np.where(filled, scores / self.settings.temperature, -np.inf)
        return Tally(candidates, scores, soft_matching(candidates, logits, self.target.n_nodes).astype(np.float32))

    def _matching(self, seeds: Ints, guesses: tuple[Ints, Floats] | None) -> sparse.csr_array:
        shape = self.source.n_nodes, self.target.n_nodes
        pairs = np.concatenate([seeds, [[shape[0] - 1, shape[1] - 1]]])
        shares = np.ones(len(pairs), np.float32)
        if guesses is not None:
            free = ~np.isin(guesses[0][:, 0], seeds[:, 0]) & ~np.isin(guesses[0][:, 1], seeds[:, 1])
            pairs, shares = (np.concatenate([pairs, guesses[0][free]]), np.concatenate([shares, guesses[1][free]]))
        return sparse.csr_array((shares.astype(np.float32), tuple(pairs.T.astype(np.int32))), shape=shape)

    def _count(self, matching: sparse.csr_array, open_sources: np.ndarray, open_targets: np.ndarray) -> Neighbours:
        """The best-supported open targets of each open source, with their normalised votes."""
        source, fans, soft = self.source, self.fans, (matching.indptr, matching.indices, matching.data)
        agreement = relation_overlap(source, self.target, *_confident_partners(*soft))
        np.sqrt(agreement, out=agreement)
        agreement += _RELATION_FLOOR
        source_scale = _inverse_norms(source, matching.sum(axis=1), agreement.max(axis=1))
        target_scale = _inverse_norms(self.target, matching.sum(axis=0), agreement.max(axis=0)) * open_targets
        votes = Neighbours.empty(len(open_sources), self.settings.candidates)

        def count_rows(rows: Ints) -> None:
            edges = source.starts, source.relation, source.neighbour, source.weight
            fan_arrays = fans.of_node, fans.relation, fans.starts, fans.entity, fans.weight
            _count_votes(rows, edges, soft, agreement, fan_arrays, target_scale, votes.ids, votes.scores)

        in_threads(count_rows, np.array_split(np.flatnonzero(open_sources), 8 * thread_count()))
        return Neighbours(votes.ids, votes.scores * source_scale[:-1, None])


def _inverse_norms(edges: Edges, matched: Floats, best_agreement: Floats) -> Floats:
    """(nodes,) one over the vote that each entity could get; edges that cannot be matched weigh less."""
    neighbour_weight = (_UNMATCHED_WEIGHT + (1 - _UNMATCHED_WEIGHT) * np.minimum(matched, 1))[edges.neighbour]
    possible = edges.weight**2 * neighbour_weight * np.sqrt(best_agreement)[edges.relation]
    return ((np.bincount(edges.entity, possible, edges.n_nodes) + _NORM_PRIOR) ** -_NORM_POWER).astype(np.float32)


@kernel
def _listed(wanted: Ints, lists: Ints) -> np.ndarray:
    found = np.zeros(wanted.shape, np.bool_)
    for row in range(len(wanted)):
        for i in range(wanted.shape[1]):
            for j in range(lists.shape[1]):
                found[row, i] |= wanted[row, i] == lists[row, j]
    return found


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
    best_ids: Ints,
    best_scores: Floats,
) -> None:
    """For each x in `rows`, the best y by Σ M[u, v] · w · w' · S[r, r'] over edges (x, r, u) and (y, r', v)."""
    edge_starts, relation, neighbour, weight = edges
    match_starts, partner, share = matching
    fans_of_node, fan_relation, fan_starts, member, member_weight = fans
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
        for y in touched[:n_touched]:
            score, totals[y] = totals[y] * target_scale[y], 0
            if score > max(best_scores[x, -1], 0):
                insert_sorted(best_ids, best_scores, x, y, score)
