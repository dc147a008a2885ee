"""Keeping from the candidates what a person has ruled out, and what the known pairs have taken."""

import numpy as np

from kagan.data.dataset import NO_IDS, NO_ONE
from kagan.data.rules import Rules, Singles
from kagan.runtime.arrays import Ints
from kagan.runtime.threads import bounded_slices


def strike_pairs(candidates: Ints, ruled_out: Ints, rules: Rules) -> None:
    """Put -1 in the (sources, k) `candidates` for each of the (n, 2) pairs, and for those that the `rules` forbid."""
    rows, places = np.nonzero(candidates[ruled_out[:, 0]] == ruled_out[:, 1:])
    candidates[ruled_out[rows, 0], places] = -1
    for part in bounded_slices(len(candidates)) if rules.must_agree else ():
        candidates[part][rules.forbids(np.arange(part.start, part.stop)[:, None], candidates[part])] = -1


def taken_ends(known: Ints, singles: Singles) -> tuple[Ints, Ints]:
    """The sources and the targets of the (n, 2) `known` pairs that can have no other counterpart."""
    return known[singles.source | (known[:, 1] == NO_ONE), 0], known[:, 1] if singles.target else NO_IDS
