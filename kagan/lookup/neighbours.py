"""What a new entity's edges say: its neighbours' matches vote for the targets that they are joined to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.data.adjacency import first_edge
from kagan.data.graph import Structure
from kagan.deciding.signals import Signals
from kagan.runtime.arrays import Floats, Ints, indicator
from kagan.runtime.compiled import kernel, sort_first
from kagan.runtime.threads import in_threads, slices
from kagan.similarity.neighbours import insert_sorted
from kagan.values.views import Rows
from kagan.values.vocabulary import unit_sparse_rows
from kagan.voting.edges import Edges
from kagan.voting.relations import relation_overlap
from kagan.voting.settings import VotingSettings

# These two bound the cost: the target's edges that are read to find a record's candidates, and the candidates kept.
_MOST_READ = 8000
_CANDIDATES = 48
# As in voting by default: two relations agree by the root of their overlap, plus this.
_LEAST_AGREEMENT = 0.05
# What is summed for a pair. The last two are the weights of each end's edges that the other end bears out.
_VOTE, _RARE_VOTE, _OURS_KEPT, _THEIRS_KEPT = range(4)
_N_SUMS = 4


class _Tables(NamedTuple):
    """What the kernels read. `agreement` is (source relations, target relations), with both directions of each.

    A relation's `reliability` is its overlap with the one that it agrees with best.
    """

    partners: Ints
    chances: Floats
    agreement: Rows
    edges: Edges
    our_reliability: Floats
    their_reliability: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`expected` is the weight of each target's edges to matched targets, which its counterpart should have too.

    `profiles` are the targets' relations as unit rows, and `to_profile` takes a source's relations to those.
    `open_profiles` count only the edges to unmatched targets, as a record's edges to unknown entities should be.
    """

    tables: _Tables
    expected: Floats
    profiles: sparse.csr_array
    open_profiles: sparse.csr_array
    to_profile: sparse.csr_array

    @classmethod
    def of(cls, source: Structure, target: Structure, partners: Ints, chances: Floats, priors: Floats) -> "Neighbours":
        """From each source's (sources, k) likeliest `partners`, their `chances`, and each target's prior."""
        ours, theirs = source.adjacency, target.adjacency
        best = np.append(partners[:, 0].clip(0), theirs.n_nodes - 1).astype(np.int32)
        overlap = relation_overlap(ours, theirs, best, np.append(chances[:, 0], 1).astype(np.float32)).tocsr()
        overlap.sort_indices()
        our_trust, their_trust = (overlap.max(axis=axis).toarray().astype(np.float32) for axis in (1, 0))
        claimed = np.bincount(partners.clip(0).ravel(), chances.ravel(), theirs.n_nodes).clip(max=1)
        edges, owners = Edges.of(theirs, VotingSettings()), theirs.entity
        weights = claimed[edges.neighbour] * edges.weight * their_trust[edges.relation]
        expected = np.bincount(owners, weights, theirs.n_nodes).astype(np.float32)
        scale = (np.append(priors, 0) ** 0.25 / np.sqrt(expected + 1)).astype(np.float32)
        held = indicator(owners, edges.relation, (theirs.n_nodes, theirs.n_relations))
        rarity = sparse.diags_array(np.log(theirs.n_nodes / (held.sum(axis=0) + 1)).clip(0).astype(np.float32))
        tables = _Tables(
            partners, chances.astype(np.float32), Rows.of(overlap.sqrt()), edges, our_trust, their_trust, scale
        )
        is_open = (1 - claimed[edges.neighbour]) * (edges.neighbour < target.n_entities)
        open_profiles = unit_sparse_rows(_log_counts(owners, edges.relation, is_open, held.shape))
        to_profile = (overlap @ rarity).astype(np.float32)
        return cls(tables, expected, unit_sparse_rows(held @ rarity), open_profiles, to_profile)

    def votes_from(self, edges: Ints) -> np.ndarray:
        """Which of a batch's edges end at a source that has a match."""
        return (edges[:, 2] >= 0) & (self.tables.chances[edges[:, 2], 0] > 0)

    def candidates(self, edges: Ints, n_records: int) -> Ints:
        """(records, k) the targets with the most votes, or -1. `edges` are as in `Batch`, and sorted."""
        found, voting = np.full((n_records, _CANDIDATES), -1, np.int32), self._voting(edges, n_records)
        in_threads(lambda rows: _nominate(rows.start, rows.stop, *voting, self.tables, found), slices(n_records, 64))
        return found

    def signals(self, edges: Ints, candidates: Ints) -> Signals:
        """(records, k) arrays."""
        tables, (starts, voting) = self.tables, self._voting(edges, n_records := len(candidates))
        sums = np.zeros((*candidates.shape, _N_SUMS), np.float32)
        in_threads(
            lambda rows: _measure(rows.start, rows.stop, starts, voting, tables, candidates, sums),
            slices(n_records, 64),
        )
        weights = tables.chances[voting[:, 2]].sum(axis=1) * tables.our_reliability[voting[:, 1]]
        ours, theirs = np.bincount(voting[:, 0], weights, n_records)[:, None], self.expected[candidates]
        ours_kept, theirs_kept = sums[:, :, _OURS_KEPT], np.minimum(sums[:, :, _THEIRS_KEPT], theirs)
        return {
            "vote": sums[:, :, _VOTE] / np.sqrt((ours + 1) * (theirs + 1)),
            "rare votes": np.log1p(sums[:, :, _RARE_VOTE]),
            "record's edges lost": np.log1p(np.maximum(ours - ours_kept, 0)),
            "target's edges lost": np.log1p(theirs - theirs_kept),
            "share of the record's edges kept": ours_kept / (ours + 0.5),
            "share of the target's edges kept": theirs_kept / (theirs + 0.5),
        } | self._relation_likeness(edges, candidates)

    def _voting(self, edges: Ints, n_records: int) -> tuple[Ints, Ints]:
        """Where each record's voting edges start, and those edges."""
        voting = np.ascontiguousarray(edges[self.votes_from(edges)], np.int32)
        return np.searchsorted(voting[:, 0], np.arange(n_records + 1)), voting

    def _relation_likeness(self, edges: Ints, candidates: Ints) -> Signals:
        """Edges to unknown entities count here too."""
        cells, shape = (edges[:, 0], edges[:, 1]), (len(candidates), self.to_profile.shape[0])
        is_open = 1 - (edges[:, 2] >= 0) * self.tables.chances[edges[:, 2]].sum(axis=1).clip(max=1)
        (rows, places), signals = np.nonzero(candidates >= 0), Signals()
        for name, held, theirs in (
            ("likeness of relations", indicator(*cells, shape), self.profiles),
            ("likeness of open relations", _log_counts(*cells, is_open, shape), self.open_profiles),
        ):
            ours, signals[name] = unit_sparse_rows(held @ self.to_profile), np.zeros(candidates.shape, np.float32)
            signals[name][rows, places] = theirs[candidates[rows, places]].multiply(ours[rows]).sum(axis=1)
        return signals


def _log_counts(entities: Ints, relations: Ints, weights: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((weights.astype(np.float32), (entities, relations)), shape=shape).log1p()


@kernel
def _agreement(agreement: Rows, ours: int, theirs: int) -> float:
    place = first_edge(agreement.starts, agreement.features, ours, theirs)
    if place < agreement.starts[ours + 1] and agreement.features[place] == theirs:
        return _LEAST_AGREEMENT + agreement.weights[place]
    return _LEAST_AGREEMENT


@kernel
def _nominate(first: int, last: int, starts: Ints, voting: Ints, tables: _Tables, found: Ints) -> None:
    """The partners with the fewest edges are read first, so a hub costs no more than `_MOST_READ`."""
    edges, width, n_forward = tables.edges, tables.partners.shape[1], len(tables.their_reliability) // 2
    keys, votes = np.empty(_MOST_READ, np.int64), np.empty(_MOST_READ, np.float32)
    for record in range(first, last):
        order = np.empty((starts[record + 1] - starts[record]) * width, np.int64)
        for i in range(len(order)):
            partner = max(tables.partners[voting[starts[record] + i // width, 2], i % width], 0)
            order[i] = np.int64(edges.starts[partner + 1] - edges.starts[partner]) << 32 | i
        sort_first(order, len(order))
        count = 0
        for entry in order:
            i = entry & 0xFFFFFFFF
            relation, neighbour = voting[starts[record] + i // width, 1], voting[starts[record] + i // width, 2]
            partner, chance = tables.partners[neighbour, i % width], tables.chances[neighbour, i % width]
            if chance == 0:
                continue
            if count and count + (entry >> 32) > _MOST_READ:
                break
            for edge in range(edges.starts[partner], edges.starts[partner] + min(entry >> 32, _MOST_READ)):
                inverse = (edges.relation[edge] + n_forward) % (2 * n_forward)
                keys[count] = np.int64(edges.neighbour[edge]) << 32 | count
                votes[count] = chance * edges.weight[edge] * _agreement(tables.agreement, relation, inverse)
                count += 1
        sort_first(keys, count)
        best, total = np.zeros((1, found.shape[1]), np.float32), np.float32(0)
        for i in range(count):
            target = keys[i] >> 32
            total += votes[keys[i] & 0xFFFFFFFF]
            if i + 1 == count or keys[i + 1] >> 32 != target:
                if total * tables.scale[target] > best[0, -1]:
                    insert_sorted(found[record : record + 1], best, np.intp(0), target, total * tables.scale[target])  # type: ignore[arg-type]
                total = np.float32(0)


@kernel
def _measure(
    first: int, last: int, starts: Ints, voting: Ints, tables: _Tables, candidates: Ints, sums: Floats
) -> None:
    """Each of a record's edges is set against the candidate's edge to the same neighbour that agrees best with it."""
    edges, log_size = tables.edges, np.log(len(tables.scale) + 1)
    for record in range(first, last):
        for place in range(candidates.shape[1]):
            target = candidates[record, place]
            for i in range(starts[record], starts[record + 1] if target >= 0 else 0):
                relation, neighbour = voting[i, 1], voting[i, 2]
                for rank in range(tables.partners.shape[1]):
                    partner, chance = tables.partners[neighbour, rank], tables.chances[neighbour, rank]
                    if chance == 0:
                        continue
                    edge = first_edge(edges.starts, edges.neighbour, target, partner)
                    best, best_edge = 0.0, 0
                    while edge < edges.starts[target + 1] and edges.neighbour[edge] == partner:
                        agreement = _agreement(tables.agreement, relation, edges.relation[edge])
                        if agreement > best:
                            best, best_edge = agreement, edge
                        edge += 1
                    if best > 0:
                        vote, own = chance * edges.weight[best_edge], sums[record, place]
                        own[_VOTE] += vote * best
                        own[_RARE_VOTE] += vote * best * (1 - np.log(edges.group_size[best_edge]) / log_size) ** 2
                        own[_OURS_KEPT] += chance * tables.our_reliability[relation]
                        own[_THEIRS_KEPT] += vote * tables.their_reliability[edges.relation[best_edge]]
