"""`kagan-plus`: voting proposes pairs, Procrustes and the KAGAN loop learn a map, and the score joins both."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from kagan.adversarial.settings import AdversarialSettings
from kagan.arrays import Arrays, Floats, Ints, unit_rows
from kagan.cache import digest
from kagan.embedding.pretrain import Embedding, embed_both
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.hubs import needs_guesses, seeds_and_guesses
from kagan.mapping.procrustes import solve
from kagan.matching.alignment import Alignment, calibrate
from kagan.matching.calibration import CANDIDATES, TALLY_CALIBRATION
from kagan.methods.base import Candidate, Method
from kagan.settings import Choice, Range, Settings
from kagan.similarity.neighbours import nearest
from kagan.similarity.scorer import Scorer, no_vectors
from kagan.voting.rounds import Similarity, Voting, VotingSettings
from kagan.voting.tally import Tally

if TYPE_CHECKING:
    from kagan.adversarial.loop import AdversarialLoop

_ALGORITHM_VERSION = 1
_HUB_COUNTS = (100, 200, 400)
_SETTLING_ROUNDS = 2


class JoinSettings(Settings):
    embeddings: bool = True
    """Go on from voting to the embedding stages."""
    weight: float = Field(default=0.8, ge=0)
    """Weight of the Procrustes cosine beside the votes."""
    adversarial_weight: Annotated[float, Range(0.3, 3.0, log=True)] = Field(default=1.2, ge=0)
    """Weight of the adversarial map's cosine beside the votes."""


class KaganPlusSettings(Settings):
    voting: VotingSettings = VotingSettings()
    join: JoinSettings = JoinSettings()
    embedding: EmbeddingSettings = EmbeddingSettings()
    adversarial: AdversarialSettings = AdversarialSettings(
        eta=30, alignment_lr=0.03, pretrain_steps=25, steps_per_round=25, rounds=4, patience=2
    )


class KaganPlus(Method[KaganPlusSettings]):
    """A candidate is a tally and, after the first stage, the map `theta` that joined it."""

    defaults = KaganPlusSettings()
    presets = {"fast": {"join.embeddings": False}}
    first_telling_step = 3

    @classmethod
    def search_space(cls, settings: KaganPlusSettings) -> dict[str, Choice | Range]:
        """Voting alone is searched by its own settings; with embeddings it is one stage that all trials share."""
        voting = {"voting.temperature": Range(0.02, 0.1, log=True), "voting.candidates": Range(8, 64, log=True)}
        return super().search_space(settings) if settings.join.embeddings else dict(voting)

    @property
    def max_steps(self) -> int:
        return 2 + self.settings.adversarial.rounds if self.settings.join.embeddings else 1

    @property
    def _patience(self) -> int:
        return self.settings.adversarial.patience

    def _advance(self) -> Candidate:
        if self.steps == 0:
            return Candidate("voting", self._voted)
        if self.steps == 1:
            return Candidate("procrustes", self._joined)
        curves = self._loop.run_round(first=self.steps == 2)
        arrays = {**self._joined, "theta": self._loop.theta()}
        arrays["weight"] = np.array(self.settings.join.adversarial_weight, np.float32)
        return Candidate("adversarial", self._settled(arrays, self.task.seeds), curves)

    def finish(self) -> Alignment:
        """The validation pairs first calibrate the scores, and then vote as seeds."""
        task, best = self.task, self._best_arrays
        calibration = calibrate(task, self.scorer(), TALLY_CALIBRATION)
        final = self._settled(best, task.labelled) if len(task.valid) else best
        return Alignment.build(task, Tally.from_arrays(final).scorer(task.labelled, *self._vectors(final)), calibration)

    @cached_property
    def _voting(self) -> Voting:
        return Voting(self.task.source, self.task.target, self.settings.voting)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.cache)

    @cached_property
    def _voted(self) -> Arrays:
        key = digest(_ALGORITHM_VERSION, self.task.fingerprint, self.settings.voting)
        return self.cache.fetch(
            f"voting-{key}", lambda: self._voting.spread(self.task.seeds, self._start()).to_arrays()
        )

    def _start(self) -> Tally | None:
        """With few seeds or none, the best-supported of several starts that add guessed pairs of hubs."""
        task, voting = self.task, self._voting
        if not needs_guesses(task):
            return None
        starts = [voting.start(task.seeds)] if len(task.seeds) else []
        for count in _HUB_COUNTS:
            # Guesses are held fixed at first, or they would fade before they had any support.
            held = voting.start(seeds_and_guesses(task, count))
            starts.append(voting.restart(task.seeds, held))
        return max(starts, key=lambda tally: tally.support)

    @cached_property
    def _joined(self) -> Arrays:
        settings, seeds = self.settings, self.task.seeds
        voted, (source, target) = Tally.from_arrays(self._voted), self._embeddings

        def compute() -> Arrays:
            theta = solve(source.entities, target.entities, np.concatenate([seeds, voted.pairs(0.5)[0]]))
            arrays = {
                "theta": theta,
                "nominees": self._nominees(theta),
                "weight": np.array(settings.join.weight, np.float32),
            }
            return arrays | self._voting.spread(seeds, voted, self._similarity(arrays)).to_arrays()

        inputs = (self.task.fingerprint, source.entities, target.entities, settings.voting, settings.join.weight)
        return self.cache.fetch(f"joined-{digest(_ALGORITHM_VERSION, *inputs)}", compute)

    @cached_property
    def _loop(self) -> "AdversarialLoop":
        from kagan.adversarial.loop import AdversarialLoop

        settings = self.settings.adversarial
        return AdversarialLoop(
            self.task, *self._embeddings, self._joined["theta"], settings, self.seed, self.cache, self.device
        )

    def _nominees(self, theta: Floats) -> Ints:
        """(sources, k) nearest targets that no seed has taken, so that a source with no votes has candidates."""
        source, target = self._embeddings
        untaken = np.setdiff1d(np.arange(len(target.entities), dtype=np.int32), self.task.seeds[:, 1])
        if not len(untaken):
            return np.empty((len(source.entities), 0), np.int32)
        return untaken[nearest(source.entities @ theta, target.entities[untaken], CANDIDATES).ids]

    def _vectors(self, arrays: Arrays) -> tuple[Floats, Floats]:
        if "theta" not in arrays:
            return no_vectors(self.task.source.n_entities), no_vectors(self.task.target.n_entities)
        source, target = self._embeddings
        return unit_rows(source.entities @ arrays["theta"]), target.entities

    def _similarity(self, arrays: Arrays) -> Similarity | None:
        if "theta" not in arrays:
            return None
        mapped, target = self._vectors(arrays)
        return Similarity(arrays["weight"] * mapped, target, arrays["nominees"])

    def _settled(self, arrays: Arrays, seeds: Ints) -> Arrays:
        """`arrays` with its tally brought up to date with its map and with `seeds`."""
        tally = self._voting.refine(seeds, Tally.from_arrays(arrays), self._similarity(arrays), _SETTLING_ROUNDS)
        return arrays | tally.to_arrays()

    def _scorer(self, arrays: Arrays) -> Scorer:
        return Tally.from_arrays(arrays).scorer(self.task.seeds, *self._vectors(arrays))

    def _state(self) -> Arrays:
        return self._loop.parts.to_arrays() if self.steps > 2 and not self.done else {}

    def _load_state(self, state: Arrays) -> None:
        if state:
            self._loop.parts.load(state)
