"""Keeping the pairs that a person has ruled out from the candidates."""

import numpy as np

from kagan.runtime.arrays import Ints


def strike_pairs(candidates: Ints, ruled_out: Ints) -> None:
    """Put -1 in the (sources, k) `candidates` for each of the (n, 2) pairs."""
    rows, places = np.nonzero(candidates[ruled_out[:, 0]] == ruled_out[:, 1:])
    candidates[ruled_out[rows, 0], places] = -1
