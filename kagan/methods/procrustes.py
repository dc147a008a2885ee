"""`procrustes`: the paper's strongest baseline."""

from kagan.methods.base import Candidate
from kagan.methods.mapped import SEARCHED_RECIPE, SeededMethod, SeededSettings


class Procrustes(SeededMethod[SeededSettings]):
    """Orthogonal Procrustes with self-learning (Artetxe et al. 2017), on pre-trained embeddings.

    Departures: self-learning keeps only mutual nearest neighbours by CSLS, among the best-connected
    entities; and with few seeds or none it also starts from matched hubs.
    """

    defaults = SeededSettings()
    searched = (*SEARCHED_RECIPE, "mapping.rounds")
    max_steps = 1

    def _advance(self) -> Candidate:
        return Candidate("procrustes", {"theta": self._procrustes})
