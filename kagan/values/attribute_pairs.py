"""Which attributes correspond: those whose values agree on matched entities more than on others."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats, Ints, pair_keys
from kagan.values.featuriser import Corpus
from kagan.values.path_likeness import best_likeness
from kagan.values.profiles import Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import GRAMS, VIEWS

# Two values agree if they are at least this alike. It is the middle of the scale, and is only used for display.
AGREES_FROM = 0.5
# These two bound the cost of comparing, and of finding the attribute pairs.
_MOST_ATTRIBUTE_PAIRS = 48
_MOST_VALUE_PAIRS = 4_000_000
# So do these: if two entities have more pairs of values than this, only a shortlist of attribute pairs is tried.
_WIDE_FROM = 15_000
_SHORTLIST_SIZE = 150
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
# Dissent is measured on this many entities of each side.
_DISSENT_SAMPLE = 2000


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
    """The attribute pairs that the (n, 2) matched `pairs` bear out, the most telling first.

    In a pool, an entity's own attribute corresponds to itself without proof, unless it only numbers the rows.
    """
    source, target = corpus.source, corpus.target
    sizes = np.diff(source.starts)[pairs[:, 0]] * np.diff(target.starts)[pairs[:, 1]]
    affordable, among = pairs[np.cumsum(sizes) - sizes < _MOST_VALUE_PAIRS], None
    if len(pairs) and sizes.mean() > _WIDE_FROM:
        among = _shortlist(corpus, affordable)
    else:
        pairs = affordable
    _, found, alike = best_likeness(corpus, pairs, among)
    distinct, group, compared = np.unique(pair_keys(*found.T), return_inverse=True, return_counts=True)
    mean = np.bincount(group, alike) / np.maximum(compared, 1)
    chance, chance_square = _by_chance(corpus, pairs, distinct, among)
    excess = mean - chance
    error = np.sqrt((np.maximum(chance_square - chance**2, 0) + _PRIOR_VARIANCE / compared) / compared)
    paths = _paths_of(distinct)
    is_borne_out = (excess > settings.significance * error) & (excess > _LEAST_EXCESS)
    is_borne_out &= compared >= min(_LEAST_COMPARED, len(pairs) / 2)
    # A synonym is often the very name; a parent's name is only ever like it.
    is_often_same = np.bincount(group, alike >= _SAME_FROM) >= _LEAST_SAME_SHARE * compared
    is_linked = source.paths.is_linked[paths[:, 0]] | target.paths.is_linked[paths[:, 1]]
    is_echo = _is_echo(corpus, paths, excess * is_borne_out, compared, settings.echo)
    is_borne_out &= (is_often_same & ~is_linked) | ~is_echo
    if source is target:
        is_unproven = source.paths.is_borrowed | source.paths.is_serial | source.paths.is_identifier
        is_borne_out |= (paths[:, 0] == paths[:, 1]) & ~is_unproven[paths[:, 0]]
        is_borne_out &= ~_is_redundant(source, paths, pairs)
        excess = np.maximum(excess, _LEAST_EXCESS)
    order = np.flatnonzero(is_borne_out)[np.argsort(-(excess * compared)[is_borne_out], kind="stable")]
    order = order[:_MOST_ATTRIBUTE_PAIRS]
    agreed = np.bincount(group, alike >= AGREES_FROM).astype(np.int64)
    routes = source.paths.routes[paths[order, 0]], target.paths.routes[paths[order, 1]]
    return AttributePairs(paths[order], np.stack(routes, axis=1), excess[order], compared[order], agreed[order])


def _is_redundant(pool: Profiles, paths: Ints, pairs: Ints) -> np.ndarray:
    """The pairs of paths that the same records have, as a name and its parts. Each is compared with itself anyway."""
    held = (pool.holds[np.unique(pairs)] > 0).astype(np.float32)
    ours, theirs = held[:, paths[:, 0]], held[:, paths[:, 1]]
    both, fewer = (ours * theirs).sum(axis=0), np.minimum(ours.sum(axis=0), theirs.sum(axis=0))
    return (paths[:, 0] != paths[:, 1]) & (2 * both >= fewer)


def _shortlist(corpus: Corpus, pairs: Ints) -> Ints:
    """The (n, 2) paths whose values are most alike on these few `pairs`, beyond what the next pair's target has."""
    (_, own, alike), (_, mixed, by_chance) = (
        best_likeness(corpus, np.stack([pairs[:, 0], np.roll(pairs[:, 1], shift)], axis=1)) for shift in (0, 1)
    )
    distinct, group = np.unique(pair_keys(*np.concatenate([own, mixed]).T), return_inverse=True)
    excess = np.bincount(group, np.concatenate([alike, -by_chance * (len(pairs) > 1)]))
    return _paths_of(distinct[np.argsort(-excess, kind="stable")[:_SHORTLIST_SIZE]])


def _paths_of(keys: Ints) -> Ints:
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)


def _is_echo(corpus: Corpus, paths: Ints, excess: Floats, compared: Ints, echo: float) -> np.ndarray:
    """Which pairs have a borrowed value and are much weaker than another of the same path, as a parent's name is."""
    is_borrowed = corpus.source.paths.is_borrowed[paths[:, 0]] | corpus.target.paths.is_borrowed[paths[:, 1]]
    strength, is_weaker = excess * compared / (compared + _FAIR_TRIAL), np.zeros(len(paths), bool)
    for column in paths.T:
        best = np.zeros(column.max(initial=0) + 1)
        np.maximum.at(best, column, strength)
        is_weaker |= strength < echo * best[column]
    return is_borrowed & is_weaker


def path_weights(
    corpus: Corpus, attributes: AttributePairs, pairs: Ints, settings: ValuesSettings
) -> tuple[Floats, Floats]:
    """Each path's weight in the bags: by its best attribute pair, 0 if it has failed a fair trial, else as at first."""

    fair_trial = _FAIR_TRIAL if settings.insistent else min(_FAIR_TRIAL, len(pairs) / 2)

    def weights(side: int, profiles: Profiles) -> Floats:
        best = np.zeros(len(profiles.paths))
        np.maximum.at(best, attributes.paths[:, side], attributes.excess / attributes.excess.max(initial=1e-9))
        trials = (profiles.holds[pairs[:, side]] > 0).sum(axis=0)
        untried = profiles.first_weights() * (trials < fair_trial)
        learnt = np.sqrt(best) * np.where(profiles.paths.is_linked, _LINKED_WEIGHT, 1)
        # Rounded, so that the index is searched again only after a real change.
        return np.round(np.where(best > 0, learnt, untried), 1)

    return weights(0, corpus.source), weights(1, corpus.target)


def dissent(corpus: Corpus, attributes: AttributePairs) -> float:
    """From 0 to 1, how much of both sides' own values look as if they corresponded, and yet do not agree on matches.

    It is high when strangers are matched by their town, while both sides also have names and dates of birth.
    """
    shares, centres = [], []
    for side, profiles in enumerate((corpus.source, corpus.target)):
        cells = slice(profiles.starts[min(_DISSENT_SAMPLE, profiles.graph.n_entities)])
        path, paths = profiles.path[cells], profiles.paths
        weights = (profiles.first_weights() * ~(paths.is_borrowed | paths.is_identifier))[path] * profiles.rarity[cells]
        left = weights * ~np.isin(path, attributes.paths[:, side])
        shares.append(left.sum() / max(weights.sum(), 1e-9))
        centres.append(left @ profiles.vectors[profiles.value[cells].astype(np.int64) * VIEWS + GRAMS])
    lengths = np.linalg.norm(centres[0]) * np.linalg.norm(centres[1])
    return float(min(shares) * (centres[0] @ centres[1]) / max(lengths, 1e-9))


def _by_chance(corpus: Corpus, pairs: Ints, wanted: Ints, among: Ints | None) -> tuple[Floats, Floats]:
    """For the `wanted` pairs of paths, the mean likeness and its mean square when the pairs are mixed up.

    Each source meets the targets of the pairs just before it. A single pair has none, so each end meets strangers.
    """
    sums = np.zeros((3, len(wanted)))
    shifts = range(1, min(len(pairs), 1 + max(1, _LEAST_MIXED_PAIRS // max(len(pairs), 1))))
    mixtures = [np.stack([pairs[:, 0], np.roll(pairs[:, 1], shift)], axis=1) for shift in shifts]
    for side, profiles in enumerate((corpus.source, corpus.target) if len(pairs) == 1 else ()):
        strangers = np.setdiff1d(profiles.graph.named[:_LEAST_MIXED_PAIRS], pairs[:, side])
        mixtures.append(np.where(np.arange(2) == side, strangers[:, None], pairs))
    for mixed in mixtures:
        _, found, alike = best_likeness(corpus, mixed, among)
        keys = pair_keys(*found.T)
        is_wanted = np.isin(keys, wanted)
        group = np.searchsorted(wanted, keys[is_wanted])
        sums += [np.bincount(group, alike[is_wanted] ** power, len(wanted)) for power in range(3)]
    return sums[1] / np.maximum(sums[0], 1), sums[2] / np.maximum(sums[0], 1)
