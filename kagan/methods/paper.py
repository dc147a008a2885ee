"""`kagan`: the method of Qu, Tang and Bengio (2019)."""

from functools import cached_property
from typing import TYPE_CHECKING

from kagan.adversarial.settings import PAPER_VALUES, SEARCHED_LOOP, AdversarialSettings
from kagan.arrays import Arrays
from kagan.data.dataset import Task
from kagan.methods.base import Candidate
from kagan.methods.mapped import SEARCHED_RECIPE, SeededMethod, SeededSettings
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

    @property
    def _patience(self) -> int:
        return self.settings.adversarial.patience

    @cached_property
    def _loop(self) -> "AdversarialLoop":
        from kagan.adversarial.loop import AdversarialLoop

        settings = self.settings.adversarial
        return AdversarialLoop(
            self.task, *self._embeddings, self._procrustes, settings, self.seed, self.cache, self.device
        )

    def _advance(self) -> Candidate:
        if self.steps == 0:
            return Candidate("procrustes", {"theta": self._procrustes})
        curves = self._loop.run_round(first=self.steps == 1)
        return Candidate("adversarial", {"theta": self._loop.theta()}, curves)

    def _state(self) -> Arrays:
        return self._loop.parts.to_arrays() if self.steps > 1 and not self.done else {}

    def _load_state(self, state: Arrays) -> None:
        if state:
            self._loop.parts.load(state)
