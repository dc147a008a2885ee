"""The stages that join a map between the embeddings to the votes. Each is computed once and shared."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kagan.deciding.calibration import CANDIDATES
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.pilot import pilot_recall
from kagan.mapping.procrustes import closeness, generality, solve
from kagan.methods.builtin.first_matches import FirstMatches, Voted
from kagan.methods.builtin.kagan_plus_model import Matches, WeightedMap
from kagan.methods.builtin.kagan_plus_settings import KaganPlusSettings
from kagan.runtime.arrays import Arrays, Floats, Ints, mapped_rows
from kagan.runtime.memo import LastResult
from kagan.similarity.neighbours import Neighbours
from kagan.store.cache import Job, stage_key
from kagan.voting.scoring import PairScores, Scoring
from kagan.voting.tally import Tally
from kagan.voting.turns import Turns

# Set by hand: a map that bears out a smaller share of the matches has found nothing that could correct them.
_LEAST_BORNE_OUT = 0.02
# Chosen on validation pairs: a map that bears out this share may lead the votes. From a smaller share, one cycle cannot
# win back all that is forgotten, and a higher temperature only blurs the votes.
_LEAST_TO_LEAD = 0.2
# Set by hand: the rounds of voting that bring a tally up to date with a new map, or with more seeds.
SETTLING_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Turned:
    """The `matches` after so many `turns`. They are those of the Procrustes stage unless the turns have gained.

    `borne_out` is the share of them that a map which has not seen them agrees with.
    """

    matches: Matches
    turns: int = 0
    borne_out: float = 0.0

    @property
    def is_borne_out(self) -> bool:
        return self.borne_out >= _LEAST_BORNE_OUT


@dataclass(frozen=True, eq=False)
class MapStages:
    """They go on from what the `first` stages have `voted`, with the entities' vectors of the `source` and `target`.

    `nearest` is the search by which a map finds candidates.
    """

    first: FirstMatches
    voted: Voted
    source: Floats
    target: Floats
    settings: KaganPlusSettings
    nearest: Callable[[Floats, Floats, int], Neighbours]
    _mapped_source: LastResult[Floats] = field(default_factory=LastResult, init=False)

    @cached_property
    def mapped(self) -> Matches:
        """The Procrustes stage: a map from the voted matches, and the votes counted again beside its cosine."""
        return Matches.from_arrays(self._fetch("map", lambda: self._with_map(self.voted.tally).to_arrays()))

    @cached_property
    def turned(self) -> Turned:
        """The stage of turns. Values that have a say leave them nothing to do, and so do many edges in common."""
        if self.voted.values or (self.settings.voting.cautious_below and not self.voted.is_cautious):
            return Turned(self.mapped)

        def compute() -> Arrays:
            turned = self._take_turns()
            figures = {"turns": np.array(turned.turns), "borne out": np.array(turned.borne_out)}
            return figures | ({} if turned.matches is self.mapped else turned.matches.to_arrays())

        arrays = self._fetch("turns", compute)
        matches = Matches.from_arrays(arrays) if "candidates" in arrays else self.mapped
        return Turned(matches, int(arrays["turns"]), float(arrays["borne out"]))

    def _take_turns(self) -> Turned:
        """A turn forgets right matches too, so the last one is followed by the Procrustes stage once more."""
        matches, turns = self.mapped, self._turns()
        before = turns.check(matches.tally)
        if not (unchanged := Turned(matches, 0, before.share)).is_borne_out:
            return unchanged
        tally, recent, count = turns.take(before)
        after = turns.check((turned := self._with_map(tally)).tally)
        if after.count > self.settings.turns.growth * before.count:
            assert turned.map is not None
            steadied = turns.steadied(turned.tally, recent, self.scoring(turned.map))
            return Turned(replace(turned, tally=steadied), count, after.share)
        return replace(unchanged, turns=count)

    def _turns(self) -> Turns:
        voting, seeds = self.first.voting_of(self.voted), self.first.task.seeds
        return Turns(voting, seeds, self.source, self.target, self.settings.turns, self.nearest)

    def vectors(self, weighted: WeightedMap) -> tuple[Floats, Floats]:
        """The source's vectors under the map, and the target's."""
        theta = weighted.theta
        return self._mapped_source.get(theta.tobytes(), lambda: mapped_rows(self.source, theta)), self.target

    def scoring(self, weighted: WeightedMap) -> Scoring:
        scoring = self.voted.scoring
        weight = weighted.weight_beside(scoring.vote_weight)
        cosines = PairScores.of_embeddings(*self.vectors(weighted), weight, weighted.candidates)
        return replace(scoring, embeddings=cosines, least_temperature=weighted.least_temperature)

    def _with_map(self, tally: Tally) -> Matches:
        """Where the graphs have few edges in common, the map tells better than the votes which matches to keep."""
        turns, weighted = self._turns(), self._fit_map(self.first.task.seeds, tally.pairs(0.5)[0])
        voting, seeds = turns.voting, turns.seeds
        if self.voted.is_cautious:
            warmer = replace(weighted, least_temperature=self.settings.join.least_temperature)
            if (check := turns.check(tally)).share >= _LEAST_TO_LEAD:
                scoring = self.scoring(warmer)
                tally = turns.vote_again(check, warmer.weight_beside(1), warmer.candidates, scoring.least_temperature)
                return Matches(voting.refine(seeds, tally, scoring, SETTLING_ROUNDS).pruned(), map=warmer)
            # Turns make a weak map lead, and their gain can be told only from a start at the same temperature.
            if turns.settings.are_due(self.first.task):
                weighted = warmer
        return Matches(voting.spread(seeds, tally, self.scoring(weighted)).pruned(), map=weighted)

    def _fit_map(self, seeds: Ints, found: Ints) -> WeightedMap:
        join, source, target = self.settings.join, self.source, self.target
        theta = solve(source, target, pairs := np.concatenate([seeds, found]))
        untaken = np.setdiff1d(np.arange(len(target), dtype=np.int32), seeds[:, 1])
        if len(untaken):
            candidates = untaken[self.nearest(source @ theta, target[untaken], CANDIDATES).ids]
        else:
            candidates = np.empty((len(source), 0), np.int32)
        # On a small or sparse graph the map mostly repeats the pairs that it was given, wrong ones too.
        trust = generality(source, target, pairs, theta) ** 2 if self.voted.values else 1
        # Short vectors cannot tell very many entities apart, and strangers would outscore the voted targets.
        near = closeness(source, target, found, theta, candidates)
        sharpness = (near / join.least_closeness) ** 2 if near < join.least_closeness else 1
        return WeightedMap(theta, candidates, join.weight, trust, sharpness)

    def _fetch(self, role: str, compute: Callable[[], Arrays]) -> Arrays:
        join, turns = self.settings.join, self.settings.turns
        inputs = self.first.inputs, self.source, self.target, join.weight, join.least_closeness, join.least_temperature
        key = stage_key("joined", __file__, role, *inputs, turns, turns.are_due(self.first.task))
        return self.first.stages.fetch(role, Job(key, compute))


def piloted(first: FirstMatches, voted: Voted, settings: EmbeddingSettings, seed: int) -> float:
    """The `pilot_recall` of the seeds and the voted matches."""

    def compute() -> Arrays:
        pairs = np.concatenate([first.task.seeds, voted.tally.pairs(0.5)[0]])
        return {"recall": np.array(pilot_recall(first.task, pairs, settings, seed))}

    job = Job(stage_key("pilot", __file__, first.inputs, settings, seed), compute)
    return float(first.stages.fetch("pilot", job)["recall"])
