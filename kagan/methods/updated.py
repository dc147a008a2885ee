"""`kagan-plus`, started from what an earlier model knew."""

from dataclasses import dataclass

from kagan.arrays import Floats
from kagan.methods.kagan_plus import KaganPlus
from kagan.voting.matching import Guesses


@dataclass(frozen=True, eq=False)
class Earlier:
    """In the new task's ids. A new entity's vector is 0, and `novelty` is each graph's share of changed triples."""

    guesses: Guesses
    vectors: tuple[Floats, Floats]
    novelty: tuple[float, float]


class Updated(KaganPlus):
    pass
