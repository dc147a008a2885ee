"""Which attributes correspond: those whose values agree on matched entities more than on others."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats, Ints, pair_keys
from kagan.values.featuriser import Corpus
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings

# Two values agree if they are at least this alike. It is the middle of the scale, and is only used for display.
AGREES_FROM = 0.5
# These two bound the cost of comparing, and of finding the attribute pairs.
_MOST_ATTRIBUTE_PAIRS = 48
_MOST_VALUE_PAIRS = 4_000_000
# Set by hand: an attribute pair must beat chance by this much likeness, over at least this many matched pairs.
_LEAST_EXCESS = 0.03
_LEAST_COMPARED = 5
# Set by hand: it is added to the variance of chance likeness, divided by the count, so that a few pairs prove little.
_PRIOR_VARIANCE = 0.2
# Set by hand: an attribute has been tried fairly once this many of the matched entities have it.
_FAIR_TRIAL = 20
# Set by hand: two attributes hold synonyms if this share of their values are at least this alike.
_LEAST_SAME_SHARE = 0.05
_SAME_FROM = 0.95
# Set by hand: in a bag, the name of a shared neighbour counts this much beside an entity's own value.
_LINKED_WEIGHT = 0.5
# Chance likeness is measured on about this many mixed-up pairs, or on one for each matched pair if that is more.
_LEAST_MIXED_PAIRS = 500


@dataclass(frozen=True, eq=False)
class AttributePairs:
    """Attributes that correspond. `paths` is (n, 2) source and target paths, and `routes` (n, 2, 3) spells them out.

    `excess` is their mean likeness beyond chance. Of the matched pairs that were looked at, `compared` had values
    on both paths, and `agreed` had two that were alike.
    """

    paths: Ints
    routes: Ints
    excess: Floats
    compared: Ints
    agreed: Ints

    def __len__(self) -> int:
        return len(self.paths)


def find_attribute_pairs(corpus: Corpus, pairs: Ints, settings: ValuesSettings) -> AttributePairs:
    """The attribute pairs that the (n, 2) matched `pairs` bear out, the most telling first."""
    source, target = corpus.source, corpus.target
    sizes = np.diff(source.starts)[pairs[:, 0]] * np.diff(target.starts)[pairs[:, 1]]
    pairs = pairs[np.cumsum(sizes) - sizes < _MOST_VALUE_PAIRS]
    _, found, alike = best_likeness(corpus, pairs)
    distinct, group, compared = np.unique(pair_keys(*found.T), return_inverse=True, return_counts=True)
    mean = np.bincount(group, alike) / np.maximum(compared, 1)
    chance, chance_square = _by_chance(corpus, pairs, distinct)
    excess = mean - chance
    error = np.sqrt((np.maximum(chance_square - chance**2, 0) + _PRIOR_VARIANCE / compared) / compared)
    paths = np.stack([distinct >> 32, distinct & 0xFFFFFFFF], axis=1).astype(np.int32)
    is_borne_out = (excess > settings.significance * error) & (excess > _LEAST_EXCESS)
    is_borne_out &= compared >= min(_LEAST_COMPARED, len(pairs) / 2)
    # A synonym is often the very name; a parent's name is only ever like it.
    is_often_same = np.bincount(group, alike >= _SAME_FROM) >= _LEAST_SAME_SHARE * compared
    is_linked = source.paths.is_linked[paths[:, 0]] | target.paths.is_linked[paths[:, 1]]
    is_echo = _is_echo(corpus, paths, excess * is_borne_out, compared, settings.echo)
    is_borne_out &= (is_often_same & ~is_linked) | ~is_echo
    order = np.flatnonzero(is_borne_out)[np.argsort(-(excess * compared)[is_borne_out], kind="stable")]
    order = order[:_MOST_ATTRIBUTE_PAIRS]
    agreed = np.bincount(group, alike >= AGREES_FROM).astype(np.int64)
    routes = source.paths.routes[paths[order, 0]], target.paths.routes[paths[order, 1]]
    return AttributePairs(paths[order], np.stack(routes, axis=1), excess[order], compared[order], agreed[order])


def _is_echo(corpus: Corpus, paths: Ints, excess: Floats, compared: Ints, echo: float) -> np.ndarray:
    """Which pairs have a borrowed value and are much weaker than another of the same path, as a parent's name is."""
    is_borrowed = corpus.source.paths.is_borrowed[paths[:, 0]] | corpus.target.paths.is_borrowed[paths[:, 1]]
    strength, is_weaker = excess * compared / (compared + _FAIR_TRIAL), np.zeros(len(paths), bool)
    for column in paths.T:
        best = np.zeros(column.max(initial=0) + 1)
        np.maximum.at(best, column, strength)
        is_weaker |= strength < echo * best[column]
    return is_borrowed & is_weaker


def path_weights(corpus: Corpus, attributes: AttributePairs, pairs: Ints) -> tuple[Floats, Floats]:
    """Each path's weight in the bags: by its best attribute pair, 0 if it has failed a fair trial, else as at first."""

    def weights(side: int, profiles: Profiles) -> Floats:
        best = np.zeros(len(profiles.paths))
        np.maximum.at(best, attributes.paths[:, side], attributes.excess / attributes.excess.max(initial=1e-9))
        trials = (profiles.holds[pairs[:, side]] > 0).sum(axis=0)
        untried = profiles.first_weights() * (trials < min(_FAIR_TRIAL, len(pairs) / 2))
        learnt = np.sqrt(best) * np.where(profiles.paths.is_linked, _LINKED_WEIGHT, 1)
        # Rounded, so that the index is searched again only after a real change.
        return np.round(np.where(best > 0, learnt, untried), 1)

    return weights(0, corpus.source), weights(1, corpus.target)


def _by_chance(corpus: Corpus, pairs: Ints, wanted: Ints) -> tuple[Floats, Floats]:
    """For the `wanted` pairs of paths, the mean likeness and its mean square when the pairs are mixed up."""
    sums = np.zeros((3, len(wanted)))
    for shift in range(1, min(len(pairs), 1 + max(1, _LEAST_MIXED_PAIRS // max(len(pairs), 1)))):
        _, found, alike = best_likeness(corpus, np.stack([pairs[:, 0], np.roll(pairs[:, 1], shift)], axis=1))
        keys = pair_keys(*found.T)
        is_wanted = np.isin(keys, wanted)
        group = np.searchsorted(wanted, keys[is_wanted])
        sums += [np.bincount(group, alike[is_wanted] ** power, len(wanted)) for power in range(3)]
    return sums[1] / np.maximum(sums[0], 1), sums[2] / np.maximum(sums[0], 1)


def best_likeness(corpus: Corpus, pairs: Ints, among: Ints | None = None) -> tuple[Ints, Ints, Floats]:
    """A row for each of the `pairs` and each two paths that it has values on, or each of those `among` the given.

    Returns the pair's index, the (n, 2) paths, and how alike the most alike two values on them are.
    """
    source, target = corpus.source, corpus.target
    (our_starts, our_values), (their_starts, their_values) = (
        _on_paths(profiles, None if among is None else among[:, side]) for side, profiles in enumerate((source, target))
    )
    widths = np.diff(their_starts)[pairs[:, 1]]
    pair = np.repeat(np.arange(len(pairs)), np.diff(our_starts)[pairs[:, 0]] * widths)
    row, column = np.divmod(np.arange(len(pair)) - np.searchsorted(pair, np.arange(len(pairs)))[pair], widths[pair])
    ours, theirs = our_values[our_starts[pairs[pair, 0]] + row], their_values[their_starts[pairs[pair, 1]] + column]
    paths = np.stack([source.path[ours], target.path[theirs]], axis=1)
    keys = pair_keys(*paths.T)
    kept = np.flatnonzero(_may_be_compared(corpus, paths) if among is None else np.isin(keys, pair_keys(*among.T)))
    alike = source.likeness(source.value[ours[kept]], target, target.value[theirs[kept]])
    order = np.lexsort((keys[kept], pair[kept]))
    kept = kept[order]
    firsts = np.flatnonzero((np.diff(keys[kept], prepend=-1) != 0) | (np.diff(pair[kept], prepend=-1) != 0))
    return pair[kept[firsts]], paths[kept[firsts]], np.maximum.reduceat(alike[order], firsts).astype(np.float64)


def _on_paths(profiles: Profiles, paths: Ints | None) -> tuple[Ints, Ints]:
    """The cells on `paths`, or on any: where each entity's start, and their places among all cells."""
    places = np.arange(len(profiles.path)) if paths is None else np.flatnonzero(np.isin(profiles.path, paths))
    return np.searchsorted(places, profiles.starts), places


def _may_be_compared(corpus: Corpus, paths: Ints) -> np.ndarray:
    """A neighbour's name is compared only with literals. Against another name, it would repeat the neighbour's vote."""
    ours, theirs = paths.T
    source, target = corpus.source.paths, corpus.target.paths
    return ~(source.is_linked[ours] & (target.is_linked | target.is_identifier)[theirs]) & ~(
        target.is_linked[theirs] & source.is_identifier[ours]
    )
