"""Counting the votes: Σ M[u, v] · w · w' · S[r, r'] for a pair (x, y), over edges (x, r, u) and (y, r', v).

Mispredicted branches set the pace on small graphs, so small groups are read in one loop that has none. On large graphs
it is the wait for memory, so what the next few sources need is asked for ahead.
"""

from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints, Whole
from kagan.runtime.compiled import inlined, kernel, prefetch_item
from kagan.voting.agreement import Agreement
from kagan.voting.edge_groups import LARGE_GROUP, EdgeGroups
from kagan.voting.edges import Edges
from kagan.voting.matching import Matching
from kagan.voting.picking import Picker, pick_from_all, pick_from_list

# Chosen for speed: a source that reads more edges than this share of the targets scans them all, and keeps no list.
_SCAN_FROM = 0.15
# With fewer sources, all that they need is in the processor's cache anyway.
_PREFETCH_FROM = 1 << 16


class RoundInputs(NamedTuple):
    """All that a round is counted from. A score is (vote · both scales) ** `power` · `weight`."""

    edges: Edges
    matching: Matching
    agreement: Agreement
    groups: EdgeGroups
    source_scale: Floats
    target_scale: Floats
    open_targets: np.ndarray
    least_vote: np.float32
    hub_edges: int
    power: np.float32
    weight: np.float32


class Scratch(NamedTuple):
    """One thread's scratch space."""

    picker: Picker
    group_totals: Floats
    touched_groups: Ints
    row: Floats
    best_ids: Ints
    best_votes: Floats
    best_bits: Ints

    @classmethod
    def of(cls, inputs: RoundInputs, n_voted: int) -> "Scratch":
        """To find `n_voted` targets for each source."""
        n_groups, row = (
            len(inputs.groups.member_starts),
            np.full((1, len(inputs.groups.column)), inputs.agreement.floor),
        )
        groups = np.zeros(n_groups, np.float32), np.empty(n_groups, np.uint32)
        ids, votes = np.empty(n_voted + 1, np.int32), np.empty(n_voted + 1, np.float32)
        return cls(Picker.of(len(inputs.target_scale)), *groups, row, ids, votes, votes.view(np.int32))


@inlined
def _add(totals: Floats, touched: Ints, count: int, place: int, vote: np.float32, keeps_list: bool) -> int:
    """With `keeps_list`, each place that is not 0 is among the first `count` of `touched`. Returns the new count."""
    if keeps_list:
        touched[np.uint64(count)] = place
        count += (totals[place] == 0) & (vote > 0)
    totals[place] += vote
    return count


@inlined
def _first_entry(groups: EdgeGroups, low: Whole, high: Whole, relation: int) -> np.uint64:
    """The first entry from `low` to `high` whose relation is not below `relation`."""
    first, last = np.int64(low), np.int64(high)
    while first < last:
        middle = (first + last) >> 1
        if groups.relation[groups.entries[middle]["relation"]] < relation:
            first = middle + 1
        else:
            last = middle
    return np.uint64(first)


@inlined
def _voting_entries(inputs: RoundInputs, v: int, relation: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Where the entries of `v`'s small and large edge groups start and end. A hub votes along one relation alone."""
    groups = inputs.groups
    first, middle, last = np.uint64(groups.nodes[v, 0]), np.uint64(groups.nodes[v, 1]), np.uint64(groups.nodes[v, 2])
    if groups.nodes[v, 3] <= inputs.hub_edges:
        return first, middle, middle, last
    best = inputs.agreement.best_match[relation]
    small = _first_entry(groups, first, middle, best), _first_entry(groups, first, middle, best + 1)
    return small[0], small[1], _first_entry(groups, middle, last, best), _first_entry(groups, middle, last, best + 1)


@inlined
def _add_edge_votes(
    edge: int, table: Floats, row: int, inputs: RoundInputs, scratch: Scratch, counts: tuple[int, int], keeps_list: bool
) -> tuple[int, int]:
    """Add one source edge's votes to small groups' targets and to large groups. `table[row]` is its row of S.

    `counts` are the lengths of the lists of touched targets and groups.
    """
    matching, picker, place = inputs.matching, scratch.picker, np.uint32(row)
    u, weight = inputs.edges.neighbour[edge], inputs.edges.weight[edge]
    n_touched, n_groups = counts
    for match in range(np.uint64(matching.starts[u]), np.uint64(matching.starts[u + 1])):
        share, bounds = (
            matching.share[match],
            _voting_entries(inputs, matching.partner[match], inputs.edges.relation[edge]),
        )
        lot = share * weight
        for i in range(bounds[0], bounds[1]):
            entry = inputs.groups.entries[i]
            picker.totals[entry["where"]] += lot * entry["weight"] * table[place, entry["relation"]]
            if keeps_list:  # Listed even if it is already: to look first would be to wait for its total.
                picker.touched[np.uint64(n_touched)] = entry["where"]
                n_touched += 1
        for i in range(bounds[2], bounds[3]):
            entry = inputs.groups.entries[i]
            vote = share * table[place, entry["relation"]]
            vote *= np.float32(vote >= inputs.least_vote * entry["size"]) * weight
            n_groups = _add(scratch.group_totals, scratch.touched_groups, n_groups, entry["where"], vote, True)
    return n_touched, n_groups


@inlined
def _add_all_votes(x: int, inputs: RoundInputs, scratch: Scratch, keeps_list: bool) -> int:
    """Returns how many targets are listed as touched. A large group is read once, however many edges vote for it."""
    edges, agreement, groups, picker, counts = inputs.edges, inputs.agreement, inputs.groups, scratch.picker, (0, 0)
    for edge in range(edges.starts[x], edges.starts[x + 1]):
        relation, u = edges.relation[edge], edges.neighbour[edge]
        if agreement.place[relation] >= 0:
            counts = _add_edge_votes(
                edge, agreement.dense, agreement.place[relation], inputs, scratch, counts, keeps_list
            )
        elif inputs.matching.starts[u] < inputs.matching.starts[u + 1]:
            for i in range(agreement.starts[relation], agreement.starts[relation + 1]):
                scratch.row[0, agreement.columns[i]] = agreement.values[i]
            counts = _add_edge_votes(edge, scratch.row, 0, inputs, scratch, counts, keeps_list)
            for i in range(agreement.starts[relation], agreement.starts[relation + 1]):
                scratch.row[0, agreement.columns[i]] = agreement.floor
    n_touched, n_groups = counts
    for index in range(n_groups):
        group = scratch.touched_groups[index]
        vote, scratch.group_totals[group] = scratch.group_totals[group], 0
        for i in range(groups.member_starts[group], groups.member_starts[group + 1]):
            member = groups.members[i]
            share = vote * member["weight"]
            n_touched = _add(picker.totals, picker.touched, n_touched, member["entity"], share, keeps_list)
    return n_touched


@inlined
def _matches_of(edge: int, inputs: RoundInputs) -> tuple[np.uint64, np.uint64]:
    u = np.uint64(inputs.edges.neighbour[np.uint64(edge)])
    return np.uint64(inputs.matching.starts[u]), np.uint64(inputs.matching.starts[u + np.uint64(1)])


@inlined
def _edges_to_read(x: int, inputs: RoundInputs) -> int:
    """Of a hub, only the one small group that could be read is counted."""
    count = 0
    for edge in range(inputs.edges.starts[x], inputs.edges.starts[x + 1]):
        first, last = _matches_of(edge, inputs)
        for match in range(first, last):
            v = inputs.matching.partner[match]
            prefetch_item(inputs.groups.entries, inputs.groups.nodes[v, 0])
            count += inputs.groups.nodes[v, 3] if inputs.groups.nodes[v, 3] <= inputs.hub_edges else LARGE_GROUP
    return count


@inlined
def _look_ahead(rows: Ints, i: int, inputs: RoundInputs) -> None:
    """Prefetch for the next five sources, each one step further along the way from a source to its edge groups."""
    edges, matching = inputs.edges, inputs.matching
    prefetch_item(edges.starts, rows[i + 5])
    prefetch_item(edges.neighbour, edges.starts[rows[i + 4]])
    prefetch_item(edges.relation, edges.starts[rows[i + 4]])
    prefetch_item(edges.weight, edges.starts[rows[i + 4]])
    for edge in range(edges.starts[rows[i + 3]], edges.starts[rows[i + 3] + 1]):
        prefetch_item(matching.starts, edges.neighbour[edge])
    for edge in range(edges.starts[rows[i + 2]], edges.starts[rows[i + 2] + 1]):
        prefetch_item(matching.partner, _matches_of(edge, inputs)[0])
        prefetch_item(matching.share, _matches_of(edge, inputs)[0])
    for edge in range(edges.starts[rows[i + 1]], edges.starts[rows[i + 1] + 1]):
        first, last = _matches_of(edge, inputs)
        for match in range(first, last):
            prefetch_item(inputs.groups.nodes, 4 * np.int64(matching.partner[match]))


@inlined
def _count_for(x: int, inputs: RoundInputs, scratch: Scratch, ids: Ints, scores: Floats) -> None:
    picker, n_voted = scratch.picker, len(scratch.best_ids) - 1
    scans = _edges_to_read(x, inputs) > _SCAN_FROM * len(inputs.target_scale)
    n_touched = _add_all_votes(x, inputs, scratch, False) if scans else _add_all_votes(x, inputs, scratch, True)
    for place in range(n_voted, len(ids)):
        scores[place] = picker.totals[ids[place]] * inputs.target_scale[ids[place]]
    if scans:
        count = pick_from_all(picker, inputs.target_scale, scratch.best_ids, scratch.best_bits)
    else:
        count = pick_from_list(picker, n_touched, inputs.target_scale, scratch.best_ids, scratch.best_bits)
    for place in range(n_voted):
        ids[place], scores[place] = scratch.best_ids[place] if place < count else -1, scratch.best_votes[place]
    strike_out(ids, n_voted, inputs.open_targets)
    for place in range(len(ids)):
        scores[place] = (
            (scores[place] * inputs.source_scale[x]) ** inputs.power * inputs.weight if ids[place] >= 0 else 0
        )


@inlined
def strike_out(ids: Ints, first: int, open_targets: np.ndarray) -> None:
    """From `first` on, put -1 for each that is not open, or that comes before `first` too."""
    for place in range(first, len(ids)):
        target, is_listed = ids[place], False
        for other in range(first):
            is_listed |= ids[other] == target
        if is_listed or target < 0 or not open_targets[target]:
            ids[place] = -1


@kernel
def count_votes(
    rows: Ints, inputs: RoundInputs, scratch: Scratch, offered: tuple[Ints, Ints], ids: Ints, scores: Floats
) -> None:
    """Fill in the sources `rows`: their best-supported open targets, then the two lists of `offered` candidates.

    -1 is no one. Those of the first list get their votes too, or a vote that many targets share would lift only the
    few that are listed.
    """
    n_voted, n_counted = len(scratch.best_ids) - 1, ids.shape[1] - offered[1].shape[1]
    for i in range(len(rows)):
        if i + 5 < len(rows) and len(ids) >= _PREFETCH_FROM:
            _look_ahead(rows, i, inputs)
        x = rows[i]
        for place in range(n_voted, ids.shape[1]):
            ids[x, place] = offered[0][x, place - n_voted] if place < n_counted else offered[1][x, place - n_counted]
        _count_for(x, inputs, scratch, ids[x, :n_counted], scores[x, :n_counted])
        strike_out(ids[x], n_counted, inputs.open_targets)
