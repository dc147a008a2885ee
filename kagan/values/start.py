"""The first matches when no pair is known.

Any attribute can pair entities off by itself, a row number best of all. So an attribute is believed when the
pairs that it makes are borne out by something else: another attribute, or the edges.
"""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.data.dataset import NO_PAIRS, Task
from kagan.similarity.agreement import KeptEdges
from kagan.values.channels import best_likeness, find_channels
from kagan.values.corpus import Corpus
from kagan.values.learning import EXAMPLES, Learner
from kagan.values.witness import Channels

_TRIED, _DEPTH = 8, 4
_MOST_SOURCES = 20_000
_ALIKE, _CLEAR = 0.7, 0.1


@dataclass(frozen=True)
class Start:
    """(n, 2) pairs. They are `is_borne_out` if two independent kinds of evidence agree on them."""

    pairs: Ints
    is_borne_out: bool


def first_pairs(task: Task, learner: Learner) -> Start:
    corpus = learner.corpus
    bags = learner.bags((corpus.source.first_weights(), corpus.target.first_weights()))
    sources = np.flatnonzero(bags.nominees[:, 0] >= 0)[:_MOST_SOURCES]
    rows, places = np.nonzero(bags.nominees[sources, :_DEPTH] >= 0)
    nominated = np.stack([sources[rows], bags.nominees[sources[rows], places]], axis=1)
    # Even in a graph that mostly has no counterpart, the best-scored sources have one.
    best = sources[np.argsort(-bags.best[sources], kind="stable")[: max(EXAMPLES // 10, len(sources) // 4)]]
    best = np.sort(best)[:EXAMPLES]
    tried = find_channels(corpus, np.stack([best, bags.nominees[best, 0]], axis=1), significance=0).paths
    tried = tried[~corpus.source.is_serial[tried[:, 0]] & ~corpus.target.is_serial[tried[:, 1]]][:_TRIED]
    pair, paths, alike = best_likeness(corpus, nominated, among=tried)
    made = [_clear_pairs(nominated[pair[own]], alike[own]) for own in ((paths == path).all(axis=1) for path in tried)]
    believed = [pairs for path, pairs in zip(tried, made, strict=True) if _is_borne_out(task, corpus, path, pairs)]
    if believed:
        return Start(_undisputed(np.concatenate(believed)), is_borne_out=True)

    def standing(index: int) -> tuple[bool, bool, int]:
        """Words before codes, and stated values before identifiers; but not a stray few before many."""
        ours, theirs = tried[index]
        is_major = 3 * len(made[index]) >= max(map(len, made))
        is_stated = not (corpus.source.is_identifier[ours] and corpus.target.is_identifier[theirs])
        return is_major and corpus.source.is_wordy[ours], is_major and is_stated, len(made[index])

    return Start(made[max(range(len(made)), key=standing)] if made else NO_PAIRS, is_borne_out=False)


def _clear_pairs(pairs: Ints, alike: Floats) -> Ints:
    """The pairs that are much alike, and clearly more so than any other of their source or of their target."""
    is_clear = alike >= _ALIKE
    for ends in pairs.T:
        order = np.lexsort((-alike, ends))
        is_first = np.diff(ends[order], prepend=-1) != 0
        runner_up = np.where(np.roll(is_first, -1), 0, np.roll(alike[order], -1))
        is_clear[order] &= is_first & (alike[order] - runner_up >= _CLEAR)
    return pairs[is_clear]


def _is_borne_out(task: Task, corpus: Corpus, path: Ints, pairs: Ints) -> bool:
    return KeptEdges.of(task, pairs).is_beyond_chance or bool(
        _independent(corpus, find_channels(corpus, pairs[: EXAMPLES // 4]), path).any()
    )


def _independent(corpus: Corpus, channels: Channels, path: Ints) -> np.ndarray:
    """The channels that share no path with `path`. An identifier's name and the IRI are the same thing twice."""
    is_apart = np.ones(len(channels), bool)
    for side, profiles in enumerate((corpus.source, corpus.target)):
        others = channels.paths[:, side]
        is_apart &= (others != path[side]) & ~(profiles.is_identifier[others] & profiles.is_identifier[path[side]])
    return is_apart


def _undisputed(pairs: Ints) -> Ints:
    pairs = np.unique(pairs, axis=0)
    return pairs[(np.bincount(pairs[:, 0])[pairs[:, 0]] == 1) & (np.bincount(pairs[:, 1])[pairs[:, 1]] == 1)]
