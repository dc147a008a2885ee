"""The signals from which any candidate pair is judged. Each treats the pair's two ends alike."""

import numpy as np

from kagan.deciding.overlaps import Bags
from kagan.deciding.pairwise.candidates import Candidates, Standing
from kagan.deciding.signals import CONSTANT, Signals, difference_signals, likeness_signals, mean_over_fields
from kagan.values.fields import MISSING, SAME, UNLIKE, Fields
from kagan.values.fitted import ValueMatcher

_TINY = 1e-3
# The weights were fitted to no larger tasks, so a size says no more beyond this.
_MOST_RECORDS = 10_000


def pair_signals(
    matcher: ValueMatcher, bags: Bags, candidates: Candidates, standing: Standing, fields: Fields
) -> Signals:
    """How alike the ends are, as for a best match, and how the pair stands among their other candidates."""
    sources, targets = candidates.pairs.T
    overlap = bags.overlap(sources, targets)
    signals = likeness_signals(matcher, overlap, fields) | difference_signals(matcher, overlap, fields)
    is_compared, cosines = fields.levels != MISSING, candidates.cosines[:, None]
    files = candidates.files[candidates.ends]
    by_end = {
        "share of the best cosine": cosines / np.maximum(standing.best, _TINY),
        "lead over strangers": cosines - standing.floor,
        "way from strangers to the best": (cosines - standing.floor).clip(0) / (standing.best - standing.floor + 0.05),
        "rank": np.log1p(standing.rank),
        "gap above": standing.gap_above,
        "gap below": standing.gap_below,
        "wider gap is below": np.tanh(20 * (standing.gap_below - standing.gap_above)),
    }
    return {
        **signals,
        **both_ends(by_end),
        "cosine squared": candidates.cosines**2,
        "share of the same fields": mean_over_fields(matcher, fields, fields.levels == SAME),
        "share of fields with other numbers": mean_over_fields(matcher, fields, fields.numbers_differ),
        "rare fields that are unlike": np.log1p(((fields.levels == UNLIKE) * fields.rarity).sum(axis=1)),
        "likeness of the worst field": np.where(is_compared, fields.likeness, 1).min(axis=1) * is_compared.any(axis=1),
        "within one of several files": np.float32(candidates.n_files > 1) * (files[:, 0] == files[:, 1]),
        "between files": np.float32(1) * (files[:, 0] != files[:, 1]),
        "classes clash": np.float32(1)
        * _classes_clash(matcher.features.classes[sources], matcher.comparer.targets.classes[targets]),
        "records": np.full(len(candidates), np.log(min(len(candidates.files), _MOST_RECORDS)), np.float32),
        CONSTANT: np.ones(len(candidates), np.float32),
    }


def _classes_clash(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """From (n, 2) `class_bits`: each end lacks a class that the other expects."""
    return (ours[:, 1] & ~theirs[:, 0] != 0) & (theirs[:, 1] & ~ours[:, 0] != 0)


def both_ends(by_end: Signals) -> Signals:
    """From (n, 2) signals, the lower and the higher of each pair's two."""
    picks = {"lower": np.minimum, "higher": np.maximum}
    return {f"{name}, {end}": pick(*values.T) for name, values in by_end.items() for end, pick in picks.items()}
