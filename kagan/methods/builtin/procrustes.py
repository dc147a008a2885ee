"""`procrustes`: the paper's strongest baseline."""

from kagan.methods.base import Proposal
from kagan.methods.builtin.mapped import SEARCHED_RECIPE, LinearMap, SeededMethod, SeededSettings
from kagan.methods.history import History


class Procrustes(SeededMethod[SeededSettings]):
    """Orthogonal Procrustes with self-learning (Artetxe et al. 2017), on pre-trained embeddings.

    Departures: self-learning keeps only mutual nearest neighbours by CSLS, among the best-connected
    entities; and with few seeds or none it also starts from matched hubs.
    """

    defaults = SeededSettings()
    searched = (*SEARCHED_RECIPE, "mapping.rounds")
    max_steps = 1

    def advance(self, history: History, best: LinearMap | None) -> Proposal[LinearMap]:
        return Proposal("procrustes", self._procrustes)
