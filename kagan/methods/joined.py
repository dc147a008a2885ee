"""A joined model: several runs of one method, whose chances are mixed."""

from collections.abc import Callable
from typing import Any

from scipy import sparse

from kagan.arrays import Arrays, nest, unnest
from kagan.cache import Cache
from kagan.data.dataset import Task
from kagan.matching.alignment import calibrate, checked
from kagan.matching.calibration import Calibration
from kagan.matching.joining import JOINED_CALIBRATION, balanced, chance_scorer, mixed, opinion
from kagan.methods.base import Candidate, Method
from kagan.methods.recipe import Recipe, runs_of
from kagan.similarity.scorer import Scorer, sparse_from_arrays, sparse_to_arrays
from kagan.values.witness import ValueWitness

_VIEWS = ("validated", "final")
_LABEL_FREE_ALLOWANCE = 0.015


def allowance(task: Task) -> float:
    """The share by which a mixture may score under its best member, and still be preferred.

    The label-free criterion cannot tell near equals apart, and favours a single run, which has fitted itself to it.
    """
    return 0 if len(task.valid) else _LABEL_FREE_ALLOWANCE


class Joined(Method[Recipe]):
    """A step for each member, one to mix them and one to balance the mixture. The best of all those is kept.

    A candidate has the chances as they were `validated` and as they are `final`, with the first member's vectors.
    `prepare` is given each member's place and its fresh run, which it may bring forward from a checkpoint.
    """

    needs_edges = False

    def __init__(
        self,
        kind: type[Method[Any]],
        task: Task,
        recipe: Recipe,
        *,
        seed: int,
        cache: Cache,
        prepare: Callable[[int, Method[Any]], object] = lambda place, run: None,
    ) -> None:
        kind.check(task)
        super().__init__(task, recipe, seed=seed, cache=cache)
        self._kind, self._prepare = kind, prepare
        self._sums: Arrays = {}
        self._from_first: Arrays = {}

    @property
    def max_steps(self) -> int:
        return len(self.settings.members) + 2

    def _advance(self) -> Candidate:
        if self.steps < len(self.settings.members):
            return self._add_member(self.steps)
        if self.steps == len(self.settings.members):
            return Candidate("joined", self._sums, allowance=allowance(self.task))
        arrays = _packed([balanced(chances) for chances in _unpacked(self._sums)])
        return Candidate("balanced", arrays, allowance=allowance(self.task))

    def _add_member(self, place: int) -> Candidate:
        members, run = self.settings.members, self._trained(place)
        scorer = run.scorer()
        calibration = run.calibration(scorer)
        own = [opinion(each, calibration) for each in (scorer, run.final_scorer(scorer))]
        if place == 0:
            self._sums = _packed(own)
            self._from_first = {"source": scorer.source, "target": scorer.target}
            for name, witness in (("witness", run.witness), ("judge", run.judge)):
                self._from_first |= nest(name, witness.to_arrays() if witness else {})
        else:
            weights = sum(member.weight for member in members[:place]), members[place].weight
            self._sums = _packed([mixed(both, weights) for both in zip(_unpacked(self._sums), own, strict=True)])
        return Candidate("member", _packed(own))

    def _trained(self, place: int) -> Method[Any]:
        member = self.settings.members[place]
        run = self._kind(self.task, runs_of(self.settings)[place], seed=self.seed, cache=self.cache)
        self._prepare(place, run)
        while not run.done and sum(step.stage == member.until for step in run.history) < member.steps:
            run.step()
        return run

    def _scorer(self, arrays: Arrays) -> Scorer:
        return chance_scorer(_unpacked(arrays)[0], self._from_first["source"], self._from_first["target"])

    def calibration(self, scorer: Scorer) -> Calibration:
        """The members were calibrated. Where decoys or answers had a part, validation only checks the mixture."""
        return (checked if self.witness or len(self.task.lonely) else calibrate)(self.task, scorer, JOINED_CALIBRATION)

    def final_scorer(self, scorer: Scorer) -> Scorer:
        final = chance_scorer(_unpacked(self._best_arrays)[1], scorer.source, scorer.target)
        return final.without(self.task.target.blank)

    @property
    def witness(self) -> ValueWitness | None:
        return ValueWitness.from_arrays(unnest("witness", self._from_first))

    @property
    def judge(self) -> ValueWitness | None:
        return ValueWitness.from_arrays(unnest("judge", self._from_first))

    def _state(self) -> Arrays:
        return nest("sums", self._sums) | nest("first", self._from_first)

    def _load_state(self, state: Arrays) -> None:
        self._sums, self._from_first = unnest("sums", state), unnest("first", state)


def _packed(views: list[sparse.csr_array]) -> Arrays:
    parts = (nest(name, sparse_to_arrays(chances)) for name, chances in zip(_VIEWS, views, strict=True))
    return {name: array for part in parts for name, array in part.items()}


def _unpacked(arrays: Arrays) -> list[sparse.csr_array]:
    return [sparse_from_arrays(unnest(name, arrays)) for name in _VIEWS]
