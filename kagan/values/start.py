"""The first matches when no pair is known.

Any attribute can pair entities off by itself, a row number best of all. So an attribute is believed when the
pairs that it makes are borne out by something else: another attribute, or the edges.
"""

from dataclasses import dataclass

import numpy as np

from kagan.arrays import Floats, Ints, distinct_rows
from kagan.data.dataset import NO_PAIRS, Task
from kagan.similarity.agreement import KeptEdges
from kagan.similarity.neighbours import Neighbours
from kagan.values.channels import best_likeness, find_channels
from kagan.values.corpus import Corpus
from kagan.values.learning import Learner

_TRIED = 8
_MOST_SOURCES = 20_000
_ALIKE, _CLEAR = 0.65, 0.1
# By chance, 2% of the sources lead by this many times the average.
_FAR, _OFTEN, _FEW = 4.0, 0.15, 8


@dataclass(frozen=True)
class Start:
    """(n, 2) pairs. They are `is_borne_out` if two independent kinds of evidence agree on them.

    They are `is_contested` if they come from one attribute, and another that is just as good makes other pairs.
    """

    pairs: Ints
    is_borne_out: bool = False
    is_contested: bool = False


def first_pairs(task: Task, learner: Learner) -> Start:
    corpus, examples = learner.corpus, learner.settings.examples
    bags = learner.bags((corpus.source.first_weights(), corpus.target.first_weights()))
    cosines = np.max([found.scores[:, 0] for found in bags.leading], axis=0)
    sources = np.flatnonzero(cosines > 0)[:_MOST_SOURCES]
    nominated = _pairs(sources, bags.leading)
    # Even in a graph that mostly has no counterpart, the best-scored sources have one.
    best = sources[np.argsort(-cosines[sources], kind="stable")[: max(examples // 10, len(sources) // 4)]]
    # The runners-up too: an attribute that means nothing may have taken all the first places.
    likely = _pairs(np.sort(best)[: examples // 2], bags.leading, depth=2)
    lenient = learner.settings.updated({"significance": 0})
    tried = find_channels(corpus, likely[np.random.default_rng(0).permutation(len(likely))], lenient).paths
    tried = tried[~corpus.source.is_serial[tried[:, 0]] & ~corpus.target.is_serial[tried[:, 1]]][:_TRIED]
    pair, paths, alike = best_likeness(corpus, nominated, among=tried)
    made = [_clear_pairs(nominated[pair[own]], alike[own]) for own in ((paths == path).all(axis=1) for path in tried)]
    believed = [pairs for path, pairs in zip(tried, made, strict=True) if _is_borne_out(task, learner, path, pairs)]
    if believed:
        return Start(_undisputed(np.concatenate(believed)), is_borne_out=True)

    def standing(index: int) -> tuple[bool, bool, int]:
        """Words before codes, and stated values before identifiers; but not a stray few before many."""
        ours, theirs = tried[index]
        is_major = 10 * len(made[index]) >= max(map(len, made))
        is_stated = not (corpus.source.is_identifier[ours] and corpus.target.is_identifier[theirs])
        return is_major and corpus.source.is_wordy[ours], is_major and is_stated, len(made[index])

    outstanding = max(map(_outstanding_pairs, bags.leading), key=len)
    if len(outstanding) >= 10 * max(map(len, made), default=0):
        return Start(outstanding)
    chosen = max(range(len(made)), key=standing)
    rivals = np.flatnonzero(_independent(corpus, tried, tried[chosen])).tolist()
    is_contested = any(standing(rival)[:2] == standing(chosen)[:2] and len(made[rival]) for rival in rivals)
    return Start(made[chosen], is_contested=is_contested)


def _pairs(sources: Ints, lists: list[Neighbours], depth: int | None = None) -> Ints:
    """The distinct pairs of `sources` and their first nominees in any of the `lists`."""
    nominees = np.hstack([np.where(found.scores > 0, found.ids, -1)[sources, :depth] for found in lists])
    rows, places = np.nonzero(nominees >= 0)
    return distinct_rows(np.stack([sources[rows], nominees[rows, places]], axis=1))


def _clear_pairs(pairs: Ints, alike: Floats) -> Ints:
    """The pairs that are much alike, and clearly more so than any other of their source or of their target."""
    is_clear = alike >= _ALIKE
    for ends in pairs.T:
        order = np.lexsort((-alike, ends))
        is_first = np.diff(ends[order], prepend=-1) != 0
        runner_up = np.where(np.roll(is_first, -1), 0, np.roll(alike[order], -1))
        is_clear[order] &= is_first & (alike[order] - runner_up >= _CLEAR)
    return pairs[is_clear]


def _outstanding_pairs(found: Neighbours) -> Ints:
    """For long texts, which are never much alike: the pairs that lead by far more than chance would give.

    Among chance likenesses, the first leads the second by twice as much as the second leads the third, on average.
    """
    if found.scores.shape[1] < 3:
        return NO_PAIRS
    first, second, third = found.scores[:, :3].T
    rows = np.flatnonzero(third > 0)
    by_chance = 2 * (second - third)[rows].sum() / max(len(rows), 1)
    far = rows[(first - second)[rows] > _FAR * by_chance]
    is_common = len(far) >= max(_OFTEN * len(rows), _FEW)
    return _undisputed(np.stack([far, found.ids[far, 0]], axis=1)) if is_common else NO_PAIRS


def _is_borne_out(task: Task, learner: Learner, path: Ints, pairs: Ints) -> bool:
    return KeptEdges.of(task, pairs).is_beyond_chance or bool(
        _independent(learner.corpus, learner.channels(pairs[: learner.settings.examples // 4]).paths, path).any()
    )


def _independent(corpus: Corpus, channels: Ints, path: Ints) -> np.ndarray:
    """Which (n, 2) channels share no path with `path`. An identifier's name and its IRI are one thing twice."""
    is_apart = np.ones(len(channels), bool)
    for side, profiles in enumerate((corpus.source, corpus.target)):
        others = channels[:, side]
        is_apart &= (others != path[side]) & ~(profiles.is_identifier[others] & profiles.is_identifier[path[side]])
    return is_apart


def _undisputed(pairs: Ints) -> Ints:
    pairs = distinct_rows(pairs)
    return pairs[(np.bincount(pairs[:, 0])[pairs[:, 0]] == 1) & (np.bincount(pairs[:, 1])[pairs[:, 1]] == 1)]
