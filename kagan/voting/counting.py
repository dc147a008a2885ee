"""Counting the votes: Σ M[u, v] · w · w' · S[r, r'] for a pair (x, y), over edges (x, r, u) and (y, r', v).

Mispredicted branches set the pace, so small fans are read in one loop that has none, and the best targets are
picked by a histogram.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.arrays import Floats, Ints
from kagan.compiled import inlined, kernel
from kagan.similarity.neighbours import insert_sorted
from kagan.voting.fans import Fans

_DENSE_CELLS = 1 << 21
_LEVELS, _BLOCK = 256, 64
# A source that reads more edges than this share of the targets scans them all, and keeps no list of those it met.
_SCAN_FROM = 0.15


class Agreement(NamedTuple):
    """S, with its columns in the order of `Fans.column`. Its fullest rows are also in `dense`, at `place[r]`."""

    starts: Ints
    columns: Ints
    values: Floats
    floor: np.float32
    place: Ints
    dense: Floats

    @classmethod
    def of(cls, listed: sparse.coo_array, floor: float, fans: Fans) -> "Agreement":
        """`floor` is the value of the pairs that are not `listed`."""
        table = sparse.csr_array((listed.data, (listed.row, fans.column[listed.col])), listed.shape, np.float32)
        fullest = np.argsort(-np.diff(table.indptr), kind="stable")[: _DENSE_CELLS // max(listed.shape[1], 1)]
        place = np.full(listed.shape[0], -1, np.int32)
        place[fullest] = range(len(fullest))
        dense, cells = np.full((len(fullest), listed.shape[1]), floor, np.float32), table[fullest].tocoo()
        dense[cells.coords] = cells.data
        starts, columns = table.indptr.astype(np.uint64), table.indices.astype(np.uint32)
        return cls(starts, columns, table.data, np.float32(floor), place, dense)


class Poll(NamedTuple):
    """All that a round is counted from: the source's edges, the soft matching M by rows, and the target's fans."""

    edge_starts: Ints
    relation: Ints
    neighbour: Ints
    weight: Floats
    match_starts: Ints
    partner: Ints
    share: Floats
    agreement: Agreement
    fans: Fans
    target_scale: Floats
    least_vote: np.float32


class _Desk(NamedTuple):
    """One thread's scratch space. `bits` are floats read as integers: positive ones sort as they do."""

    totals: Floats
    total_bits: Ints
    touched: Ints
    fan_totals: Floats
    touched_fans: Ints
    scores: Floats
    score_bits: Ints
    counters: Ints
    row: Floats


@inlined
def _add(totals: Floats, touched: Ints, count: int, place: int, vote: np.float32, keeps_list: bool) -> int:
    """With `keeps_list`, the first `count` of `touched` are the places that are not 0. Returns the new count."""
    if keeps_list:
        touched[np.uint64(count)] = place
        count += (totals[place] == 0) & (vote > 0)
    totals[place] += vote
    return count


@inlined
def _hear(
    edge: int, table: Floats, row: int, poll: Poll, desk: _Desk, counts: tuple[int, int], keeps_list: bool
) -> tuple[int, int]:
    """Add one source edge's votes to the small fans' totals and to the large fans' own. `table[row]` is its row of S.

    `counts` are the lengths of `desk.touched` and `desk.touched_fans`.
    """
    fans, u, weight, place = poll.fans, poll.neighbour[edge], poll.weight[edge], np.uint32(row)
    n_touched, n_fans = counts
    for match in range(poll.match_starts[u], poll.match_starts[u + 1]):
        v, share = poll.partner[match], poll.share[match]
        for i in range(np.uint64(fans.nodes[v, 0]), np.uint64(fans.nodes[v, 1])):
            entry = fans.entries[i]
            vote = share * table[place, entry["relation"]]
            vote *= np.float32(vote >= poll.least_vote * entry["size"]) * weight
            n_touched = _add(desk.totals, desk.touched, n_touched, entry["where"], vote * entry["weight"], keeps_list)
        for i in range(np.uint64(fans.nodes[v, 1]), np.uint64(fans.nodes[v, 2])):
            entry = fans.entries[i]
            vote = share * table[place, entry["relation"]]
            vote *= np.float32(vote >= poll.least_vote * entry["size"]) * weight
            n_fans = _add(desk.fan_totals, desk.touched_fans, n_fans, entry["where"], vote, True)
    return n_touched, n_fans


@inlined
def _hear_all(x: int, poll: Poll, desk: _Desk, keeps_list: bool) -> int:
    """Returns how many targets are in `desk.touched`. A large fan is read once, however many edges vote for it."""
    agreement, fans, counts = poll.agreement, poll.fans, (0, 0)
    for edge in range(poll.edge_starts[x], poll.edge_starts[x + 1]):
        relation, u = poll.relation[edge], poll.neighbour[edge]
        if agreement.place[relation] >= 0:
            counts = _hear(edge, agreement.dense, agreement.place[relation], poll, desk, counts, keeps_list)
        elif poll.match_starts[u] < poll.match_starts[u + 1]:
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
            n_touched = _add(
                desk.totals, desk.touched, n_touched, member["entity"], vote * member["weight"], keeps_list
            )
    return n_touched


@inlined
def _edges_to_read(x: int, poll: Poll) -> int:
    count = 0
    for edge in range(poll.edge_starts[x], poll.edge_starts[x + 1]):
        for match in range(poll.match_starts[poll.neighbour[edge]], poll.match_starts[poll.neighbour[edge] + 1]):
            count += poll.fans.nodes[poll.partner[match], 3]
    return count


@inlined
def _bar(desk: _Desk, count: int, wanted: int) -> int:
    """The bits of a positive score that `wanted` of the first `count` scores reach, if so many are positive."""
    if count <= wanted:
        return 1
    # Eight levels for each power of two, from 2 ** -24 on.
    lowest = 8 * 103
    for level in range(_LEVELS):
        desk.counters[level] = 0
    for i in range(count):
        desk.counters[np.uint32(min(max((desk.score_bits[i] >> 20) - lowest, 0), _LEVELS - 1))] += 1
    level = _LEVELS
    while wanted > 0:
        level -= 1
        wanted -= desk.counters[level]
    return (level + lowest) << 20 if level else 1


@inlined
def _pick_from_list(x: int, n_touched: int, scale: Floats, desk: _Desk, ids: Ints, best: Floats) -> None:
    for i in range(n_touched):
        desk.scores[i] = desk.totals[desk.touched[i]] * scale[desk.touched[i]]
        desk.totals[desk.touched[i]] = 0
    bar = _bar(desk, n_touched, ids.shape[1])
    for i in range(n_touched):
        if desk.score_bits[i] >= bar and desk.scores[i] > best[x, -1]:
            insert_sorted(ids, best, x, desk.touched[i], desk.scores[i])


@inlined
def _pick_from_all(x: int, scale: Floats, desk: _Desk, ids: Ints, best: Floats) -> None:
    """The best of each block of targets give a bar, and only blocks that reach it are looked into."""
    totals, bits, n_blocks = desk.totals, desk.total_bits, len(desk.totals) // _BLOCK
    for y in range(len(scale)):
        totals[y] *= scale[y]
    for block in range(n_blocks):
        most = np.int32(0)
        for i in range(_BLOCK):
            most = max(most, bits[np.uint64(block * _BLOCK + i)])
        desk.score_bits[block] = most
    bar = _bar(desk, n_blocks, ids.shape[1])
    for block in range(n_blocks):
        if desk.score_bits[block] >= bar:
            for y in range(np.uint64(block * _BLOCK), np.uint64(block * _BLOCK + _BLOCK)):
                if bits[y] >= bar and totals[y] > best[x, -1]:
                    insert_sorted(ids, best, x, y, totals[y])
    for y in range(len(totals)):
        totals[y] = 0


@inlined
def _count_for(x: int, poll: Poll, desk: _Desk, ids: Ints, best: Floats, nominees: Ints, votes: Floats) -> None:
    scans = _edges_to_read(x, poll) > _SCAN_FROM * len(desk.totals)
    n_touched = _hear_all(x, poll, desk, False) if scans else _hear_all(x, poll, desk, True)
    for place in range(nominees.shape[1]):
        votes[x, place] = desk.totals[nominees[x, place]] * poll.target_scale[nominees[x, place]]
    if scans:
        _pick_from_all(x, poll.target_scale, desk, ids, best)
    else:
        _pick_from_list(x, n_touched, poll.target_scale, desk, ids, best)


@kernel
def count_votes(rows: Ints, poll: Poll, ids: Ints, best: Floats, nominees: Ints, nominee_votes: Floats) -> None:
    """For the sources `rows`, fill in the `best` targets and the nominees' votes, all times `target_scale`."""
    size = -(-len(poll.target_scale) // _BLOCK) * _BLOCK
    totals, scores = np.zeros(size, np.float32), np.empty(size, np.float32)
    touched, counters = np.empty(size + 1, np.uint32), np.empty(_LEVELS, np.int32)
    row = np.full((1, len(poll.fans.column)), poll.agreement.floor, np.float32)
    fan_totals, fans = (
        np.zeros(len(poll.fans.member_starts), np.float32),
        np.empty(len(poll.fans.member_starts), np.uint32),
    )
    desk = _Desk(totals, totals.view(np.int32), touched, fan_totals, fans, scores, scores.view(np.int32), counters, row)
    for x in rows:
        _count_for(x, poll, desk, ids, best, nominees, nominee_votes)
