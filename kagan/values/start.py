"""The first matches when no pair is known.

Any attribute can pair entities off by itself, a row number best of all. So an attribute is believed when the
pairs that it makes are borne out by something else: another attribute, or the edges.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from kagan.data.dataset import NO_PAIRS, Task
from kagan.data.rules import Singles
from kagan.runtime.arrays import Floats, Ints, distinct_rows, pair_keys
from kagan.similarity.agreement import KeptEdges
from kagan.similarity.neighbours import Neighbours
from kagan.values.attribute_pairs import find_attribute_pairs
from kagan.values.featuriser import Corpus
from kagan.values.learning import Learner
from kagan.values.path_likeness import best_likeness
from kagan.values.profiles import Profiles

# These two bound the cost: how many attribute pairs are tried, and on how many sources.
_MOST_TRIED = 8
_MOST_SOURCES = 20_000
# Set by hand: one attribute makes a pair if the values are this alike, and lead every rival of either end by this.
_LEAST_LIKENESS = 0.65
_LEAST_LEAD = 0.1
# By chance, 2% of the sources lead their runner-up by this many times the average lead.
_OUTSTANDING_LEAD = 4.0
# Set by hand: such leads are believed if this share of the sources have one, and at least this many.
_LEAST_OUTSTANDING_SHARE = 0.15
_LEAST_OUTSTANDING_COUNT = 8
# Set by hand: a way to make pairs is a stray one if another makes this many times as many.
_STRAY_FACTOR = 10
# Set by hand: another attribute contests the first matches only if it pairs this many, and this share of a side.
_LEAST_RIVAL_COUNT = 8
_LEAST_RIVAL_SHARE = 0.1
# Set by hand: serial numbers are keys if another attribute is this much more alike on their pairs than by chance.
_LEAST_EXCESS_BESIDE_A_KEY = 0.25
# Set by hand: the last resort takes the pairs that have this share of the best pair's cosine.
_NEAR_THE_BEST = 0.8


@dataclass(frozen=True)
class Start:
    """The first (n, 2) pairs. They are `is_borne_out` if two independent kinds of evidence agree on them.

    They are `is_contested` if they come from one attribute, and another that is just as good makes other pairs.
    """

    pairs: Ints
    is_borne_out: bool = False
    is_contested: bool = False


def first_pairs(task: Task, learner: Learner) -> Start:
    """The pairs that the best attributes make by themselves, among the candidates of a first blocking."""
    corpus, settings, examples = learner.corpus, learner.settings, learner.settings.examples
    source, target = corpus.source.paths, corpus.target.paths
    (leading, cosines), singles = _first_blocking(learner), task.rules.singles
    sources = np.flatnonzero(cosines > 0)[:_MOST_SOURCES]
    blocked_pairs = _pairs(sources, leading)
    if settings.insistent:  # A record's copy is no rival.
        originals = corpus.source.originals()[blocked_pairs[:, 0]], corpus.target.originals()[blocked_pairs[:, 1]]
        blocked_pairs = distinct_rows(np.stack(originals, axis=1))
    # Even in a graph that mostly has no counterpart, the best-scored sources have one.
    best = sources[np.argsort(-cosines[sources], kind="stable")[: max(examples // 10, len(sources) // 4)]]
    # The runners-up too: an attribute that means nothing may have taken all the first places.
    tried = _worth_trying(learner, _pairs(np.sort(best)[: examples // 2], leading, depth=2))
    pair, paths, alike = best_likeness(corpus, blocked_pairs, among=tried)
    made = [
        _clear_pairs(blocked_pairs[pair[own]], alike[own], singles)
        for own in ((paths == path).all(axis=1) for path in tried)
    ]
    believed = [index for index, pairs in enumerate(made) if _is_borne_out(task, learner, tried[index], pairs)]
    if believed and settings.insistent:
        by_nearness = sorted(believed, key=_edges_on_the_way(corpus, tried).__getitem__)
        return Start(_compatible([made[index] for index in by_nearness]), is_borne_out=True)
    if believed:
        return Start(_undisputed(np.concatenate([made[index] for index in believed])), is_borne_out=True)
    if settings.insistent and len(keyed := _by_dense_keys(learner)):
        return Start(keyed, is_borne_out=True)

    def standing(index: int) -> tuple[bool, bool, int]:
        """Words rank before codes, and stated values before identifiers, unless they make few pairs."""
        ours, theirs = tried[index]
        is_major = _STRAY_FACTOR * len(made[index]) >= max(map(len, made))
        is_stated = not (source.is_identifier[ours] and target.is_identifier[theirs])
        return is_major and source.is_wordy[ours], is_major and is_stated, len(made[index])

    outstanding = max(map(_outstanding_pairs, leading), key=len)
    if len(outstanding) >= _STRAY_FACTOR * max(map(len, made), default=0):
        return Start(outstanding)
    chosen = max(range(len(made)), key=standing)
    rivals = np.flatnonzero(_independent(corpus, tried, tried[chosen])).tolist()
    smaller = min(len(task.source.named), len(task.target.named))
    least = max(_LEAST_RIVAL_COUNT, _LEAST_RIVAL_SHARE * smaller) if settings.insistent else 1
    is_contested = any(standing(rival)[:2] == standing(chosen)[:2] and len(made[rival]) >= least for rival in rivals)
    return Start(made[chosen], is_contested=is_contested)


def most_alike_records(learner: Learner) -> Ints:
    """The last resort: the pairs whose values are the most alike as a whole, however little, unless they tie."""
    leading, cosines = _first_blocking(learner)
    is_tied = np.all([(found.scores[:, 1:2] >= found.scores[:, :1]).any(axis=1) for found in leading], axis=0)
    sources = np.flatnonzero((cosines > 0) & (cosines >= _NEAR_THE_BEST * cosines.max()) & ~is_tied)
    return _pairs(sources[: learner.settings.examples], leading, depth=1)


def _first_blocking(learner: Learner) -> tuple[list[Neighbours], Floats]:
    """Each source's first few candidates before anything is learnt, and its best cosine."""
    corpus = learner.corpus
    leading = learner.blocking((corpus.source.first_weights(), corpus.target.first_weights()))[1].leading
    return leading, np.max([found.scores[:, 0] for found in leading], axis=0)


def _worth_trying(learner: Learner, likely: Ints) -> Ints:
    """The (n, 2) attribute pairs that agree best on the `likely` pairs."""
    corpus, lenient = learner.corpus, learner.settings.updated({"significance": 0})
    paths = find_attribute_pairs(corpus, likely[np.random.default_rng(0).permutation(len(likely))], lenient).paths
    paths = paths[~corpus.source.paths.is_serial[paths[:, 0]] & ~corpus.target.paths.is_serial[paths[:, 1]]]
    is_tried = np.arange(len(paths)) < _MOST_TRIED
    if learner.settings.insistent:  # Borrowed values repeat the entities' own, and must not crowd them out.
        is_tried[np.flatnonzero(_edges_on_the_way(corpus, paths) == 0)[: _MOST_TRIED // 2]] = True
    return paths[is_tried]


def _edges_on_the_way(corpus: Corpus, paths: Ints) -> Ints:
    routes = corpus.source.paths.routes[paths[:, 0], :2], corpus.target.paths.routes[paths[:, 1], :2]
    return (np.hstack(routes) >= 0).sum(axis=1)


def _compatible(ways: list[Ints]) -> Ints:
    """The pairs of all `ways` but those that mostly contradict the ones before them.

    A street that a person borrows from her address pairs her with the other side's address, and the house number bears
    that out. Her own name pairs her with a person, and comes first.
    """
    kept = ways[0]
    for pairs in ways[1:]:
        n_shared = np.isin(pair_keys(*pairs.T), pair_keys(*kept.T)).sum()
        n_touching = (np.isin(pairs[:, 0], kept[:, 0]) | np.isin(pairs[:, 1], kept[:, 1])).sum()
        if 2 * n_shared >= n_touching:
            kept = np.concatenate([kept, pairs])
    return _undisputed(kept)


def _by_dense_keys(learner: Learner) -> Ints:
    """The pairs with equal numbers in two serial columns, if another attribute shows that those are keys.

    The pairs are in the order of their keys, so that attribute must agree better than it does one row further on. Two
    files that are merely sorted alike then prove nothing.
    """
    corpus = learner.corpus
    ours, theirs = (_serial_columns(profiles) for profiles in (corpus.source, corpus.target))
    for (our_path, our_holders), (their_path, their_holders) in product(ours, theirs):
        keys = sorted(our_holders.keys() & their_holders.keys(), key=lambda key: (len(key), key))
        pairs = np.array([(our_holders[key], their_holders[key]) for key in keys], np.int32).reshape(-1, 2)
        found = learner.attribute_pairs(pairs)
        is_apart = _independent(corpus, found.paths, np.array([our_path, their_path]))
        is_apart &= ~corpus.source.paths.is_serial[found.paths[:, 0]]
        if (is_apart & (found.excess > _LEAST_EXCESS_BESIDE_A_KEY)).any():
            return distinct_rows(pairs)
    return NO_PAIRS


def _serial_columns(profiles: Profiles) -> list[tuple[int, dict[str, int]]]:
    """A few such paths, each with the entity that holds each of its texts."""
    columns = []
    for path in np.flatnonzero(profiles.paths.is_serial & ~profiles.paths.is_borrowed)[: _MOST_TRIED // 2].tolist():
        cells = profiles.path == path
        texts = profiles.texts.take(profiles.value[cells]).to_pylist()
        keys = (text.removesuffix(".0").lstrip("0").lower() for text in texts)
        columns.append((path, dict(zip(keys, profiles.entity[cells].tolist(), strict=True))))
    return columns


def _pairs(sources: Ints, lists: list[Neighbours], depth: int | None = None) -> Ints:
    """The distinct pairs of `sources` and their first candidates in any of the `lists`."""
    candidates = np.hstack([np.where(found.scores > 0, found.ids, -1)[sources, :depth] for found in lists])
    rows, places = np.nonzero(candidates >= 0)
    return distinct_rows(np.stack([sources[rows], candidates[rows, places]], axis=1))


def _clear_pairs(pairs: Ints, alike: Floats, singles: Singles) -> Ints:
    """The pairs that are much alike, and clearly more so than any other of an end that has one counterpart at most.

    Each record is in one of them at most, since a few clear pairs are all that a start needs.
    """
    is_clear = alike >= _LEAST_LIKENESS
    for ends, is_single in zip(pairs.T, singles, strict=True):
        order = np.lexsort((-alike, ends))
        is_first = np.diff(ends[order], prepend=-1) != 0
        runner_up = np.where(np.roll(is_first, -1), 0, np.roll(alike[order], -1))
        is_clear[order] &= is_first & (alike[order] - runner_up >= _LEAST_LEAD * is_single)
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
    far = rows[(first - second)[rows] > _OUTSTANDING_LEAD * by_chance]
    is_common = len(far) >= max(_LEAST_OUTSTANDING_SHARE * len(rows), _LEAST_OUTSTANDING_COUNT)
    return _undisputed(np.stack([far, found.ids[far, 0]], axis=1)) if is_common else NO_PAIRS


def _is_borne_out(task: Task, learner: Learner, path: Ints, pairs: Ints) -> bool:
    return KeptEdges.of(task, pairs).is_beyond_chance or bool(
        _independent(learner.corpus, learner.attribute_pairs(pairs[: learner.settings.examples // 4]).paths, path).any()
    )


def _independent(corpus: Corpus, others: Ints, path: Ints) -> np.ndarray:
    """Which of the (n, 2) `others` share no path with the attribute pair `path`. All identifiers count as one path."""
    is_apart = np.ones(len(others), bool)
    for side, paths in enumerate((corpus.source.paths, corpus.target.paths)):
        own = others[:, side]
        is_apart &= (own != path[side]) & ~(paths.is_identifier[own] & paths.is_identifier[path[side]])
    return is_apart


def _undisputed(pairs: Ints) -> Ints:
    pairs = distinct_rows(pairs)
    return pairs[(np.bincount(pairs[:, 0])[pairs[:, 0]] == 1) & (np.bincount(pairs[:, 1])[pairs[:, 1]] == 1)]
