"""A line of kings that is matched one place off backs itself up. Only voting again from elsewhere shows it."""

from itertools import pairwise

import numpy as np
import pytest

import kagan
from kagan.data.user_files import read_dataset_files
from kagan.matching.second_opinions import OpinionSettings, steadiness
from kagan.model import parts_of
from kagan.voting.rounds import Voting
from kagan.voting.scoring import VOTES_ALONE
from kagan.voting.settings import VotingSettings
from samples import pair_rows, small, triple_rows

KINGS = [f"king {number}" for number in range(8)]


@pytest.fixture(scope="module")
def realm():
    """Two graphs and their known pairs. The first king is tied to one of those."""
    known = pair_rows(small(), small().task.labelled)
    line = [(king, "father of", son) for king, son in pairwise(KINGS)]
    source, target = (
        [*triple_rows(graph), (root, "founded by", KINGS[0]), *line]
        for graph, root in zip((small().source, small().target), known[0], strict=True)
    )
    return {"source": source, "target": target, "links": known}


def kings(dataset, shift):
    pairs = zip(KINGS, KINGS[shift:], strict=False)
    return np.array([[dataset.source.find(ours), dataset.target.find(theirs)] for ours, theirs in pairs], np.int32)


def test_regrowing_puts_right_what_restarts_keep(realm):
    dataset = read_dataset_files("", realm)
    seeds, wrong = dataset.task.labelled, kings(dataset, 1)
    voting = Voting(dataset.task.source, dataset.task.target, VotingSettings())
    misled = voting.spread(seeds, voting.vote(seeds, (wrong, np.ones(len(wrong), np.float32)), VOTES_ALONE, 2))
    before, after = (set(map(tuple, tally.pairs(0.5)[0].tolist())) for tally in (misled, voting.regrown(seeds, misled)))
    right = set(map(tuple, kings(dataset, 0).tolist()))
    assert not right & before and right <= after


def test_matches_that_are_one_place_off_do_not_come_back(realm):
    dataset = read_dataset_files("", realm)
    alignment = parts_of(kagan.align(**realm, preset="fast", evidence="structure").model)[2]
    right, wrong = (
        steadiness(
            dataset.task.source, dataset.task.target, alignment, pairs, np.ones(3, np.float32), OpinionSettings()
        )
        for pairs in (kings(dataset, 0)[:3], kings(dataset, 1)[:3])
    )
    assert right.min() > 0.5 and wrong.max() < 0.1
