"""`kagan`: the method of Qu, Tang and Bengio (2019)."""

from functools import cached_property
from typing import TYPE_CHECKING

from kagan.adversarial.settings import PAPER_VALUES, SEARCHED_LOOP, AdversarialSettings
from kagan.data.dataset import Task
from kagan.methods.base import Proposal
from kagan.methods.builtin.mapped import SEARCHED_RECIPE, LinearMap, SeededMethod, SeededSettings
from kagan.methods.history import History
from kagan.runtime.arrays import Arrays
from kagan.settings import Phase

if TYPE_CHECKING:
    from kagan.adversarial.loop import AdversarialLoop


class KaganSettings(SeededSettings):
    adversarial: AdversarialSettings = AdversarialSettings(fakes="both")


class Kagan(SeededMethod[KaganSettings]):
    """Procrustes, then a round of Algorithm 1 each step. docs/method.md lists the departures."""

    defaults = KaganSettings()
    presets = {
        "paper": {
            "adversarial": PAPER_VALUES,
            "mapping": {"csls": False, "taken_penalty": 0.0},
        }
    }
    first_telling_step = 2

    @classmethod
    def phases(cls, settings: KaganSettings, task: Task | None) -> list[Phase]:
        return [Phase("embedding", SEARCHED_RECIPE, 1, share=0.4), Phase("adversarial", SEARCHED_LOOP, 2, share=0.6)]

    @property
    def max_steps(self) -> int:
        return 1 + self.settings.adversarial.rounds

    def patience(self, history: History) -> int:
        return self.settings.adversarial.patience

    @cached_property
    def _loop(self) -> "AdversarialLoop":
        from kagan.adversarial.loop import AdversarialLoop

        context, settings, theta = self.context, self.settings.adversarial, self._procrustes.theta
        return AdversarialLoop(
            self.task, *self._embeddings, theta, settings, self.seed, context.stages.cache, context.device
        )

    def advance(self, history: History, best: LinearMap | None) -> Proposal[LinearMap]:
        if not history.steps:
            return Proposal("procrustes", self._procrustes)
        curves = self._loop.run_round(first=len(history.steps) == 1)
        return Proposal("adversarial", LinearMap(self._loop.theta()), curves)

    def state(self, history: History) -> Arrays:
        return self._loop.parts.to_arrays() if len(history.steps) > 1 and not history.is_done else {}

    def load_state(self, state: Arrays) -> None:
        if state:
            self._loop.parts.load(state)
