"""Counting the votes: Σ M[u, v] · w · w' · S[r, r'] for a pair (x, y), over edges (x, r, u) and (y, r', v).

Mispredicted branches set the pace on small graphs, so small fans are read in one loop that has none. On large graphs
it is the wait for memory, so what the next few sources need is asked for ahead.
"""

from typing import NamedTuple

import numpy as np

from kagan.arrays import Floats, Ints, Whole
from kagan.compiled import inlined, kernel, prefetch_item
from kagan.voting.agreement import Agreement
from kagan.voting.edges import Edges
from kagan.voting.fans import LARGE_FAN, Fans
from kagan.voting.matching import Matching
from kagan.voting.picking import Picker, pick_from_all, pick_from_list

# A source that reads more edges than this share of the targets scans them all, and keeps no list of those it met.
_SCAN_FROM = 0.15
_PREFETCH_FROM = 1 << 16


class Poll(NamedTuple):
    """All that a round is counted from. A score is (vote · both scales) ** `power` · `weight`."""

    edges: Edges
    matching: Matching
    agreement: Agreement
    fans: Fans
    source_scale: Floats
    target_scale: Floats
    open_targets: np.ndarray
    least_vote: np.float32
    hub_edges: int
    power: np.float32
    weight: np.float32


class Desk(NamedTuple):
    """One thread's scratch space."""

    picker: Picker
    fan_totals: Floats
    touched_fans: Ints
    row: Floats
    best_ids: Ints
    best_votes: Floats
    best_bits: Ints

    @classmethod
    def of(cls, poll: Poll, n_voted: int) -> "Desk":
        """To find `n_voted` targets for each source."""
        n_fans, row = len(poll.fans.member_starts), np.full((1, len(poll.fans.column)), poll.agreement.floor)
        fans = np.zeros(n_fans, np.float32), np.empty(n_fans, np.uint32)
        ids, votes = np.empty(n_voted + 1, np.int32), np.empty(n_voted + 1, np.float32)
        return cls(Picker.of(len(poll.target_scale)), *fans, row, ids, votes, votes.view(np.int32))


@inlined
def _add(totals: Floats, touched: Ints, count: int, place: int, vote: np.float32, keeps_list: bool) -> int:
    """With `keeps_list`, each place that is not 0 is among the first `count` of `touched`. Returns the new count."""
    if keeps_list:
        touched[np.uint64(count)] = place
        count += (totals[place] == 0) & (vote > 0)
    totals[place] += vote
    return count


@inlined
def _first_entry(fans: Fans, low: Whole, high: Whole, relation: int) -> np.uint64:
    """The first entry from `low` to `high` whose relation is not below `relation`."""
    first, last = np.int64(low), np.int64(high)
    while first < last:
        middle = (first + last) >> 1
        if fans.relation[fans.entries[middle]["relation"]] < relation:
            first = middle + 1
        else:
            last = middle
    return np.uint64(first)


@inlined
def _entries_heard(poll: Poll, v: int, relation: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Where those of `v`'s small fans and of its large ones start and end. A hub's are of one relation alone."""
    fans = poll.fans
    first, middle, last = np.uint64(fans.nodes[v, 0]), np.uint64(fans.nodes[v, 1]), np.uint64(fans.nodes[v, 2])
    if fans.nodes[v, 3] <= poll.hub_edges:
        return first, middle, middle, last
    best = poll.agreement.best_match[relation]
    small = _first_entry(fans, first, middle, best), _first_entry(fans, first, middle, best + 1)
    return small[0], small[1], _first_entry(fans, middle, last, best), _first_entry(fans, middle, last, best + 1)


@inlined
def _hear(
    edge: int, table: Floats, row: int, poll: Poll, desk: Desk, counts: tuple[int, int], keeps_list: bool
) -> tuple[int, int]:
    """Add one source edge's votes to the small fans' totals and to the large fans' own. `table[row]` is its row of S.

    `counts` are the lengths of the lists of touched targets and fans.
    """
    matching, picker, place = poll.matching, desk.picker, np.uint32(row)
    u, weight = poll.edges.neighbour[edge], poll.edges.weight[edge]
    n_touched, n_fans = counts
    for match in range(np.uint64(matching.starts[u]), np.uint64(matching.starts[u + 1])):
        share, bounds = matching.share[match], _entries_heard(poll, matching.partner[match], poll.edges.relation[edge])
        lot = share * weight
        for i in range(bounds[0], bounds[1]):
            entry = poll.fans.entries[i]
            picker.totals[entry["where"]] += lot * entry["weight"] * table[place, entry["relation"]]
            if keeps_list:  # Listed even if it is already: to look first would be to wait for its total.
                picker.touched[np.uint64(n_touched)] = entry["where"]
                n_touched += 1
        for i in range(bounds[2], bounds[3]):
            entry = poll.fans.entries[i]
            vote = share * table[place, entry["relation"]]
            vote *= np.float32(vote >= poll.least_vote * entry["size"]) * weight
            n_fans = _add(desk.fan_totals, desk.touched_fans, n_fans, entry["where"], vote, True)
    return n_touched, n_fans


@inlined
def _hear_all(x: int, poll: Poll, desk: Desk, keeps_list: bool) -> int:
    """Returns how many targets are listed as touched. A large fan is read once, however many edges vote for it."""
    edges, agreement, fans, picker, counts = poll.edges, poll.agreement, poll.fans, desk.picker, (0, 0)
    for edge in range(edges.starts[x], edges.starts[x + 1]):
        relation, u = edges.relation[edge], edges.neighbour[edge]
        if agreement.place[relation] >= 0:
            counts = _hear(edge, agreement.dense, agreement.place[relation], poll, desk, counts, keeps_list)
        elif poll.matching.starts[u] < poll.matching.starts[u + 1]:
            for i in range(agreement.starts[relation], agreement.starts[relation + 1]):
                desk.row[0, agreement.columns[i]] = agreement.values[i]
            counts = _hear(edge, desk.row, 0, poll, desk, counts, keeps_list)
            for i in range(agreement.starts[relation], agreement.starts[relation + 1]):
                desk.row[0, agreement.columns[i]] = agreement.floor
    n_touched, n_fans = counts
    for index in range(n_fans):
        fan = desk.touched_fans[index]
        vote, desk.fan_totals[fan] = desk.fan_totals[fan], 0
        for i in range(fans.member_starts[fan], fans.member_starts[fan + 1]):
            member = fans.members[i]
            share = vote * member["weight"]
            n_touched = _add(picker.totals, picker.touched, n_touched, member["entity"], share, keeps_list)
    return n_touched


@inlined
def _matches_of(edge: int, poll: Poll) -> tuple[np.uint64, np.uint64]:
    u = np.uint64(poll.edges.neighbour[np.uint64(edge)])
    return np.uint64(poll.matching.starts[u]), np.uint64(poll.matching.starts[u + np.uint64(1)])


@inlined
def _edges_to_read(x: int, poll: Poll) -> int:
    """Of a hub, only the one small fan that could be read is counted."""
    count = 0
    for edge in range(poll.edges.starts[x], poll.edges.starts[x + 1]):
        first, last = _matches_of(edge, poll)
        for match in range(first, last):
            v = poll.matching.partner[match]
            prefetch_item(poll.fans.entries, poll.fans.nodes[v, 0])
            count += poll.fans.nodes[v, 3] if poll.fans.nodes[v, 3] <= poll.hub_edges else LARGE_FAN
    return count


@inlined
def _look_ahead(rows: Ints, i: int, poll: Poll) -> None:
    """Each step of the way from a source to its fans, for a source that is one nearer."""
    edges, matching = poll.edges, poll.matching
    prefetch_item(edges.starts, rows[i + 5])
    prefetch_item(edges.neighbour, edges.starts[rows[i + 4]])
    prefetch_item(edges.relation, edges.starts[rows[i + 4]])
    prefetch_item(edges.weight, edges.starts[rows[i + 4]])
    for edge in range(edges.starts[rows[i + 3]], edges.starts[rows[i + 3] + 1]):
        prefetch_item(matching.starts, edges.neighbour[edge])
    for edge in range(edges.starts[rows[i + 2]], edges.starts[rows[i + 2] + 1]):
        prefetch_item(matching.partner, _matches_of(edge, poll)[0])
        prefetch_item(matching.share, _matches_of(edge, poll)[0])
    for edge in range(edges.starts[rows[i + 1]], edges.starts[rows[i + 1] + 1]):
        first, last = _matches_of(edge, poll)
        for match in range(first, last):
            prefetch_item(poll.fans.nodes, 4 * np.int64(matching.partner[match]))


@inlined
def _count_for(x: int, poll: Poll, desk: Desk, ids: Ints, scores: Floats) -> None:
    picker, n_voted = desk.picker, len(desk.best_ids) - 1
    scans = _edges_to_read(x, poll) > _SCAN_FROM * len(poll.target_scale)
    n_touched = _hear_all(x, poll, desk, False) if scans else _hear_all(x, poll, desk, True)
    for place in range(n_voted, len(ids)):
        scores[place] = picker.totals[ids[place]] * poll.target_scale[ids[place]]
    if scans:
        count = pick_from_all(picker, poll.target_scale, desk.best_ids, desk.best_bits)
    else:
        count = pick_from_list(picker, n_touched, poll.target_scale, desk.best_ids, desk.best_bits)
    for place in range(n_voted):
        ids[place], scores[place] = desk.best_ids[place] if place < count else -1, desk.best_votes[place]
    strike_out(ids, n_voted, poll.open_targets)
    for place in range(len(ids)):
        scores[place] = (scores[place] * poll.source_scale[x]) ** poll.power * poll.weight if ids[place] >= 0 else 0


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
def count_votes(rows: Ints, poll: Poll, desk: Desk, nominees: tuple[Ints, Ints], ids: Ints, scores: Floats) -> None:
    """Fill in the sources `rows`: their best-supported open targets, then both kinds of `nominees`; -1 is no one.

    The first kind get their votes too, or a vote that many targets share would lift only the few that are listed.
    """
    n_voted, n_counted = len(desk.best_ids) - 1, ids.shape[1] - nominees[1].shape[1]
    for i in range(len(rows)):
        if i + 5 < len(rows) and len(ids) >= _PREFETCH_FROM:
            _look_ahead(rows, i, poll)
        x = rows[i]
        for place in range(n_voted, ids.shape[1]):
            ids[x, place] = nominees[0][x, place - n_voted] if place < n_counted else nominees[1][x, place - n_counted]
        _count_for(x, poll, desk, ids[x, :n_counted], scores[x, :n_counted])
        strike_out(ids[x], n_counted, poll.open_targets)
