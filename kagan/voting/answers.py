"""What a person has ruled out does not stand in a vote."""

import numpy as np

from kagan.arrays import Ints


def strike_pairs(candidates: Ints, ruled_out: Ints) -> None:
    """Put -1 in the (sources, k) `candidates` for each of the (n, 2) pairs."""
    rows, places = np.nonzero(candidates[ruled_out[:, 0]] == ruled_out[:, 1:])
    candidates[ruled_out[rows, 0], places] = -1
