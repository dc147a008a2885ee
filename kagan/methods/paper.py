"""`kagan`: the method of Qu, Tang and Bengio (2019)."""

from functools import cached_property
from typing import TYPE_CHECKING

from kagan.adversarial.settings import PAPER_VALUES, AdversarialSettings
from kagan.arrays import Arrays
from kagan.methods.base import Candidate
from kagan.methods.mapped import SeededMethod, SeededSettings

if TYPE_CHECKING:
    from kagan.adversarial.loop import AdversarialLoop


class KaganSettings(SeededSettings):
    adversarial: AdversarialSettings = AdversarialSettings()


class Kagan(SeededMethod[KaganSettings]):
    """Procrustes, then a round of Algorithm 1 each step. docs/method.md lists the departures."""

    defaults = KaganSettings()
    presets = {"paper": {"adversarial": PAPER_VALUES}}
    first_telling_step = 2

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
