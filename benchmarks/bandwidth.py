"""How far the two hottest kernels are from the memory's own speed. It is a part of `scale.py`."""

import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from common import print_header, print_row
from generated import generated_pair

from kagan.data.dataset import NO_IDS, Task
from kagan.embedding.pretrain import train
from kagan.embedding.settings import EmbeddingSettings
from kagan.runtime.threads import in_threads, thread_count
from kagan.voting.rounds import Voting
from kagan.voting.scoring import VOTES_ALONE
from kagan.voting.settings import VotingSettings


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    moments = [time.perf_counter()]
    for _ in range(repeats):
        work()
        moments.append(time.perf_counter())
    return float(np.diff(moments).min())


@numba.njit(nogil=True)
def _update(ours: np.ndarray, theirs: np.ndarray) -> None:
    for i in range(len(ours)):
        ours[i] += np.float32(0.5) * theirs[i]


def streaming() -> float:
    """Bytes a second of `a += b / 2` on all cores, over 1 GB for each. Two numbers are read and one is written."""
    arrays = np.ones((thread_count(), 2, 1 << 27), np.float32)
    return 1.5 * arrays.nbytes / least_seconds(lambda: in_threads(lambda both: _update(*both), arrays), 5)


def embedding(task: Task) -> float:
    """Bytes a second. Only a triple's two ends are counted, read and written: most negatives are still in the cache."""
    settings, graph = EmbeddingSettings(dim=128), task.source

    def seconds(epochs: int) -> float:
        few = settings.updated({"epochs": epochs})
        rngs = list(map(np.random.default_rng, range(thread_count())))
        return least_seconds(lambda: in_threads(lambda rng: train(graph, few, rng), rngs), 2)

    each_epoch = (seconds(5) - seconds(1)) / 4
    return thread_count() * len(graph.triples) * 2 * 2 * 4 * settings.dim / each_epoch


def counting(task: Task) -> float:
    """Bytes a second in a late round: each edge, match and group entry read, a total for each, and the output."""
    voting = Voting(task.source, task.target, settings := VotingSettings())
    tally = voting.vote(task.seeds, voting.start(task.seeds).strongest(0.5), VOTES_ALONE, 3)
    contest = voting._contest(task.seeds, NO_IDS)
    inputs, rows = voting._inputs(task.seeds, tally.pairs(settings.least_share), contest, 1.0), contest.rows
    matching, graph = inputs.matching, task.source.adjacency
    entries = inputs.groups.nodes[matching.partner[: matching.starts[-1]], 3].astype(np.int64)
    by_node = np.diff(np.append(0, np.cumsum(24 + 24 * entries))[matching.starts])
    moved = (20 + by_node[graph.neighbour[np.isin(graph.entity, rows)]]).sum() + 8 * settings.candidates * len(rows)
    return moved / least_seconds(lambda: voting._count(inputs, rows, None, None))


def bandwidth(folder: Path) -> None:
    """On the million-entity pair, whose tables are far larger than the processor's cache."""
    task, most = generated_pair(1_000_000).task, streaming()
    print_header("Kernel", "GB a second", "Share")
    for name, rate in (("Streaming", most), ("TransE, d=128", embedding(task)), ("Counting votes", counting(task))):
        print_row([name, f"{rate / 1e9:.1f}", f"{rate / most:.0%}"])
