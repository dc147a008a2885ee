"""Which sources to ask a person about."""

import numpy as np

from kagan.arrays import Floats, Ints
from kagan.data.graph import Structure
from kagan.matching.alignment import Alignment


def most_useful(source: Structure, target: Structure, alignment: Alignment, count: int) -> Ints:
    raise NotImplementedError
