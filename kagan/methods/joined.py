"""A joined model: several runs of one method, whose chances are mixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import sparse

from kagan.deciding.calibration import Calibration
from kagan.deciding.conflicts import FirmFields
from kagan.deciding.decider import with_conflicts_held_down
from kagan.deciding.decisions import Decisions
from kagan.deciding.validation import calibrate, refit_if_too_sure
from kagan.matching.joining import JOINED_CALIBRATION, balanced, chance_scorer, mixed, opinion
from kagan.methods.base import Context, Method, Proposal
from kagan.methods.finishing import Trained
from kagan.methods.history import History
from kagan.methods.recipe import Recipe, allowance, runs_of
from kagan.methods.run import Run
from kagan.runtime.arrays import Arrays, Floats, nest, sparse_from_arrays, sparse_to_arrays, unnest
from kagan.settings import Settings
from kagan.similarity.scorer import Scorer
from kagan.store.packing import is_packed, pack, unpack
from kagan.values.fitted import ValueMatcher, matcher_from_arrays


@dataclass(frozen=True, eq=False)
class Chances:
    """(sources, targets) chances: as they were `validated`, and `final`, once the validation pairs were used too."""

    validated: sparse.csr_array
    final: sparse.csr_array

    def to_arrays(self) -> Arrays:
        return nest("validated", sparse_to_arrays(self.validated)) | nest("final", sparse_to_arrays(self.final))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Chances":
        return cls(*(sparse_from_arrays(unnest(name, arrays)) for name in ("validated", "final")))


@dataclass(frozen=True, eq=False)
class _FirstMember:
    """The first member's vectors, which rank the pairs that no member gives a chance, and what it fitted."""

    source: Floats
    target: Floats
    values: ValueMatcher | None
    judge: ValueMatcher | None
    firm: FirmFields | None = None
    hit_rate: float | None = None


@dataclass(frozen=True, eq=False)
class _Mixture:
    """The weighted mean of the members so far, and the highest `estimate` of Hits@1 that any made from its matches.

    What is kept scores as well as the best member, and a member with unusual settings can badly underrate itself.
    """

    chances: Chances
    first: _FirstMember
    estimate: float | None = None


class Joined(Method[Recipe, Chances]):
    """A step for each member, one to mix them and one to balance the mixture. The best of all those is kept.

    `member_run` starts the member in a given place, with its settings.
    """

    snapshot_type = Chances
    _mixture: _Mixture

    def __init__(self, context: Context, recipe: Recipe, member_run: Callable[[int, Settings], Run]) -> None:
        super().__init__(context, recipe)
        self._member_run = member_run

    @property
    def max_steps(self) -> int:
        return len(self.settings.members) + 2

    def advance(self, history: History, best: Chances | None) -> Proposal[Chances]:
        if (place := len(history.steps)) < len(self.settings.members):
            return Proposal("member", self._add_member(place))
        mean, leeway = self._mixture.chances, allowance(self.task, self.context.metric)
        if place == len(self.settings.members):
            return Proposal("joined", mean, allowance=leeway)
        return Proposal("balanced", Chances(balanced(mean.validated), balanced(mean.final)), allowance=leeway)

    def _add_member(self, place: int) -> Chances:
        """Train a member and mix it in. Returns its own chances."""
        members, trained = self.settings.members, self._trained(place)
        scorer, (final_scorer, decisions) = trained.scorer, trained.finished()
        final = opinion(final_scorer, decisions)
        own = Chances(opinion(scorer, trained.decisions()) if len(self.task.valid) else final, final)
        if place == 0:
            fitted = trained.values, trained.method.judge, decisions.firm, decisions.hit_rate
            self._mixture = _Mixture(own, _FirstMember(scorer.source, scorer.target, *fitted))
        else:
            mean, weights = self._mixture.chances, (sum(each.weight for each in members[:place]), members[place].weight)
            mean = Chances(mixed([mean.validated, own.validated], weights), mixed([mean.final, own.final], weights))
            self._mixture = replace(self._mixture, chances=mean)
        if decisions.is_estimated and (decisions.hit_rate or 0) > (self._mixture.estimate or 0):
            self._mixture = replace(self._mixture, estimate=decisions.hit_rate)
        return own

    def _trained(self, place: int) -> Trained:
        member, run = self.settings.members[place], self._member_run(place, runs_of(self.settings)[place])
        while not run.done and sum(step.stage == member.until for step in run.history.steps) < member.steps:
            run.step()
        return run.trained()

    def scorer(self, snapshot: Chances) -> Scorer:
        return chance_scorer(snapshot.validated, self._mixture.first.source, self._mixture.first.target)

    @property
    def judge(self) -> ValueMatcher | None:
        return self._mixture.first.judge

    def state(self, history: History) -> Arrays:
        return pack(self._mixture)

    def load_state(self, state: Arrays) -> None:
        if is_packed(state):
            self._mixture = unpack(_Mixture, state)
            return
        first = unnest("first", state)  # Release 0.2.0 had names of its own for the parts.
        values, judge = (matcher_from_arrays(unnest(name, first)) for name in ("witness", "judge"))
        self._mixture = _Mixture(
            Chances.from_arrays(unnest("sums", state)), _FirstMember(first["source"], first["target"], values, judge)
        )

    def calibration(self, best: Chances, scorer: Scorer) -> Calibration:
        """The members were calibrated. Where decoys or answers had a part, validation only checks the mixture."""
        fit = refit_if_too_sure if self.values(best) or len(self.task.dangling) else calibrate
        return fit(self.task, scorer, JOINED_CALIBRATION)

    def with_dangling_sources(self, best: Chances, scorer: Scorer) -> None:
        """Each member has already raised its own bar."""

    def final_scorer(self, best: Chances, scorer: Scorer) -> Scorer:
        return chance_scorer(best.final, scorer.source, scorer.target).without(self.task.target.blank)

    def finished(self, best: Chances, scorer: Scorer) -> tuple[Scorer, Decisions]:
        """Mixing and balancing can lift a pair that has a conflict, so it is held down again."""
        (final, decisions), first = super().finished(best, scorer), self._mixture.first
        if first.values and first.firm:
            decisions = replace(
                with_conflicts_held_down(final, decisions, first.values, first.firm), hit_rate=first.hit_rate
            )
        if estimate := self._mixture.estimate:
            decisions = replace(decisions, hit_rate=estimate, is_estimated=True)
        return final, decisions

    def values(self, best: Chances) -> ValueMatcher | None:
        return self._mixture.first.values
