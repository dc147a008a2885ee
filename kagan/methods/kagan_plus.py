"""`kagan-plus`: values and voting propose pairs, Procrustes and the KAGAN loop learn a map, and the score joins all."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from kagan.adversarial.settings import AdversarialSettings
from kagan.arrays import Arrays, Floats, Ints, mapped_rows
from kagan.cache import Job, digest
from kagan.data.dataset import Task
from kagan.embedding.carrying import CarryingSettings
from kagan.embedding.pretrain import Embedding, embed_both, embedding_stages
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.procrustes import closeness, generality, solve
from kagan.matching.alignment import calibrate, checked
from kagan.matching.calibration import CANDIDATES, TALLY_CALIBRATION, Calibration
from kagan.matching.decoys import calibrate_by_decoys
from kagan.methods.base import Candidate, Method
from kagan.methods.first_matches import FirstMatches
from kagan.methods.kagan_plus_search import search_phases
from kagan.settings import Formerly, Phase, Range, Settings
from kagan.similarity.neighbours import nearest
from kagan.similarity.scorer import Scorer, no_vectors
from kagan.values.settings import ValuesSettings
from kagan.values.witness import ValueWitness
from kagan.voting.panel import Panel, Similarity
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally

if TYPE_CHECKING:
    from kagan.adversarial.loop import AdversarialLoop

_ALGORITHM_VERSION = 1
_SETTLING_ROUNDS = 2
_HOPELESS = 0.5


class JoinSettings(Settings):
    embeddings: bool = True
    """Go on from voting to the embedding stages."""
    weight: Annotated[float, Range(0.2, 2.5, log=True)] = Field(default=0.8, ge=0)
    """Weight of the Procrustes cosine beside the votes."""
    adversarial_weight: Annotated[float, Range(0.3, 3.0, log=True)] = Field(default=1.2, ge=0)
    """Weight of the adversarial map's cosine beside the votes."""
    least_closeness: Annotated[float, Formerly(0.0)] = Field(default=0.7, ge=0, le=1)
    """Both weights fall if matches have under this share of the cosine of their sources' nearest targets."""


class KaganPlusSettings(Settings):
    values: ValuesSettings = ValuesSettings()
    voting: VotingSettings = VotingSettings()
    join: JoinSettings = JoinSettings()
    embedding: EmbeddingSettings = EmbeddingSettings()
    adversarial: AdversarialSettings = AdversarialSettings(
        eta=30, alignment_lr=0.03, pretrain_steps=25, steps_per_round=25, rounds=4, patience=2
    )
    update: CarryingSettings = CarryingSettings()


class KaganPlus(Method[KaganPlusSettings]):
    """A candidate is a tally and, from the embedding stages on, the map `theta` that joined it."""

    defaults = KaganPlusSettings()
    presets = {"fast": {"join.embeddings": False}}
    needs_edges, reads_values = False, True
    _nearest = staticmethod(nearest)

    @classmethod
    def phases(cls, settings: KaganPlusSettings, task: Task | None) -> list[Phase]:
        return search_phases(task, has_embeddings=settings.join.embeddings)

    @cached_property
    def _stage_names(self) -> list[str]:
        """The stage of each step."""
        names = [] if self.task.values is None else ["values"]
        if self.task.has_edges:
            names.append("voting")
        if self.task.has_edges and self.settings.join.embeddings:
            names += ["procrustes"] + ["adversarial"] * self.settings.adversarial.rounds
        return names

    @property
    def max_steps(self) -> int:
        return len(self._stage_names)

    @property
    def first_telling_step(self) -> int:
        return 3 + (self.task.values is not None)

    @property
    def _patience(self) -> int:
        """Fine-tuning moves a map little, and so cannot mend one that is blurred."""
        has_mapped = self.history[-1].stage == "procrustes"
        return 0 if has_mapped and self._joined.get("sharpness", 1) < _HOPELESS else self.settings.adversarial.patience

    def _advance(self) -> Candidate:
        stage = self._stage_names[self.steps]
        if stage == "values":
            return Candidate(stage, self._first.by_values(self.task.seeds).to_arrays() | {"values_alone": np.array(1)})
        if stage == "voting":
            return Candidate(stage, self._first.voted, allowance=0)
        if stage == "procrustes":
            return Candidate(stage, self._joined)
        curves = self._loop.run_round(first=self.history[-1].stage != stage)
        arrays = {**self._joined, "theta": self._loop.theta()}
        arrays["weight"] = np.array(self.settings.join.adversarial_weight, np.float32)
        return Candidate(stage, self._settled(arrays, self.task.seeds), curves)

    @property
    def judge(self) -> ValueWitness | None:
        return None if len(self.task.valid) else self._first.judge

    @property
    def witness(self) -> ValueWitness | None:
        return self._first.first_witness if "values_alone" in self._best_arrays else self._first.witness

    def independent_stages(self) -> list[Job]:
        has_embeddings = "procrustes" in self._stage_names
        return embedding_stages(self.task, self.settings.embedding, self.seed) if has_embeddings else []

    def _calibration(self, scorer: Scorer) -> Calibration:
        if self.witness is None:
            return calibrate(self.task, scorer, TALLY_CALIBRATION)
        tally = Tally.from_arrays(self._best_arrays)
        return checked(self.task, scorer, calibrate_by_decoys(tally, self.task.source.named, self.settings.voting))

    def _with_everyone(self, scorer: Scorer) -> Scorer:
        arrays, seeds = self._best_arrays, self.task.seeds
        if "values_alone" in arrays:
            tally = self._first.by_values(seeds, everyone=True)
        else:
            tally = self._voting.with_everyone(seeds, Tally.from_arrays(arrays), self._panel(arrays))
        return tally.scorer(seeds, scorer.source, scorer.target)

    @property
    def _voting(self) -> Voting:
        return self._first.voting

    def final_scorer(self, scorer: Scorer) -> Scorer:
        """The validation pairs vote as seeds."""
        if not len(self.task.valid):
            return scorer
        tally = Tally.from_arrays(self._settled(self._best_arrays, self.task.labelled))
        return tally.scorer(self.task.labelled, scorer.source, scorer.target).without(self.task.target.blank)

    @cached_property
    def _first(self) -> FirstMatches:
        return FirstMatches(self.task, self.settings.values, self.settings.voting, self.cache)

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.cache)

    @cached_property
    def _mapped(self) -> dict[bytes, Floats]:
        """The source's vectors under the map that was last asked for."""
        return {}

    @cached_property
    def _joined(self) -> Arrays:
        settings, seeds = self.settings, self.task.seeds
        voted, (source, target) = Tally.from_arrays(self._first.voted), self._embeddings

        def compute() -> Arrays:
            pairs = np.concatenate([seeds, found := voted.pairs(0.5)[0]])
            theta = solve(source.entities, target.entities, pairs)
            arrays: Arrays = {
                "theta": theta,
                "nominees": self._nominees(theta),
                "weight": np.array(settings.join.weight, np.float32),
            }
            if self._first.witness is not None:
                # On a small or sparse graph the map mostly repeats the pairs that it was given, wrong ones too.
                arrays["trust"] = np.array(generality(source.entities, target.entities, pairs, theta) ** 2, np.float32)
            near = closeness(source.entities, target.entities, found, theta, arrays["nominees"])
            if near < settings.join.least_closeness:
                # Short vectors cannot tell very many entities apart, and strangers would outscore the voted targets.
                arrays["sharpness"] = np.array((near / settings.join.least_closeness) ** 2, np.float32)
            return arrays | self._voting.spread(seeds, voted, self._panel(arrays)).to_arrays()

        inputs = (
            self._first.key,
            source.entities,
            target.entities,
            settings.join.weight,
            settings.join.least_closeness,
        )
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
        return untaken[self._nearest(source.entities @ theta, target.entities[untaken], CANDIDATES).ids]

    def _vectors(self, arrays: Arrays) -> tuple[Floats, Floats]:
        if "theta" not in arrays:
            return no_vectors(self.task.source.n_entities), no_vectors(self.task.target.n_entities)
        source, target = self._embeddings
        if (key := arrays["theta"].tobytes()) not in self._mapped:
            self._mapped.clear()
            self._mapped[key] = mapped_rows(source.entities, arrays["theta"])
        return self._mapped[key], target.entities

    def _panel(self, arrays: Arrays) -> Panel:
        """Embeddings are made from the edges, so they share the votes' weight."""
        panel = Panel.of(self._first.witness)
        if "theta" not in arrays:
            return panel
        mapped, target = self._vectors(arrays)
        weight = arrays["weight"] * np.float32(panel.vote_weight * arrays.get("trust", 1) * arrays.get("sharpness", 1))
        return replace(panel, embeddings=Similarity(mapped, target, float(weight), arrays["nominees"]))

    def _settled(self, arrays: Arrays, seeds: Ints) -> Arrays:
        """`arrays` with its tally brought up to date with its map and with `seeds`."""
        if "values_alone" in arrays:
            return arrays | self._first.by_values(seeds).to_arrays()
        tally = self._voting.refine(seeds, Tally.from_arrays(arrays), self._panel(arrays), _SETTLING_ROUNDS)
        return arrays | tally.to_arrays()

    def _scorer(self, arrays: Arrays) -> Scorer:
        return Tally.from_arrays(arrays).scorer(self.task.seeds, *self._vectors(arrays))

    def _state(self) -> Arrays:
        return self._loop.parts.to_arrays() if self.steps >= self.first_telling_step and not self.done else {}

    def _load_state(self, state: Arrays) -> None:
        if state:
            self._loop.parts.load(state)
