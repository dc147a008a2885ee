"""`kagan-plus`: values and voting propose pairs, Procrustes and the KAGAN loop learn a map, and the score joins all."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np

from kagan.data.dataset import NO_PAIRS, Task
from kagan.data.rules import Cardinality
from kagan.deciding.calibration import TALLY_CALIBRATION, Calibration
from kagan.deciding.dangling import at_most_typical, with_raised_bar
from kagan.deciding.decider import Matching, decide, decide_by_structure
from kagan.deciding.decisions import Decisions, by_pairs
from kagan.deciding.decoys import calibrate_by_decoys
from kagan.deciding.pairwise.networks import load_pair_weights
from kagan.deciding.pairwise.two_sides import judge_two_sides
from kagan.deciding.validation import calibrate, refit_if_too_sure
from kagan.deciding.weights import SHIPPED, load_weights
from kagan.embedding.pretrain import Embedding, embed_both, embedding_stages
from kagan.evaluation.criterion import is_label_free
from kagan.methods.base import Context, Earlier, Proposal
from kagan.methods.builtin.first_matches import FirstMatches, Voted
from kagan.methods.builtin.kagan_plus_model import Matches, WeightedMap
from kagan.methods.builtin.kagan_plus_pool import KaganPlusPool
from kagan.methods.builtin.kagan_plus_search import search_phases
from kagan.methods.builtin.kagan_plus_settings import KaganPlusSettings
from kagan.methods.builtin.map_stages import SETTLING_ROUNDS, MapStages, piloted
from kagan.methods.builtin.value_method import ValueMethod
from kagan.methods.history import History
from kagan.methods.sizing import Economy, Footprint
from kagan.runtime.arrays import Arrays, Ints
from kagan.runtime.threads import together
from kagan.settings import Phase
from kagan.similarity.neighbours import nearest
from kagan.similarity.scorer import Scorer, no_vectors
from kagan.store.cache import Job
from kagan.store.digest import digest
from kagan.values.fitted import ValueMatcher
from kagan.voting.rounds import Voting
from kagan.voting.scoring import Scoring
from kagan.voting.with_values import match_by_values, with_dangling

if TYPE_CHECKING:
    from kagan.adversarial.loop import AdversarialLoop

# Set by hand: fine-tuning moves a map little, and so is left out if the map's `sharpness` is under this.
_LEAST_SHARPNESS_TO_TUNE = 0.5
# Set by hand: for the same reason, a fine-tuned map has at least this cosine with the map that it started from.
_LEAST_TUNED_COSINE = 0.9
# Set by hand: votes alone send unmatched sources to hubs, which keeps up to this share more edges than a map does.
_AGREEMENT_ALLOWANCE = 0.15
# To save memory, `voting.candidates` is halved down to this.
_LEAST_CANDIDATES = 8
_PILOT_RECALL = "pilot_recall"
_log = logging.getLogger(__name__)


class KaganPlus(ValueMethod[KaganPlusSettings, Matches]):
    """Its stages are values, voting, Procrustes, turns and adversarial rounds, as far as the task calls for them."""

    defaults = KaganPlusSettings()
    snapshot_type = Matches
    presets = {"fast": {"join.embeddings": False}}
    dim_setting = "embedding.dim"
    needs_edges, can_update, can_resolve = False, True, True
    cardinalities = get_args(Cardinality)
    _nearest = staticmethod(nearest)

    def __init__(self, context: Context, settings: KaganPlusSettings) -> None:
        super().__init__(context, settings)
        self._first = self._first_matches()
        self._learner = self._first.new_learner()

    @classmethod
    def phases(cls, settings: KaganPlusSettings, task: Task | None) -> list[Phase]:
        return search_phases(settings, task)

    @classmethod
    def fetch_resources(cls, settings: KaganPlusSettings) -> str:
        """A file of weights is part of a run's identity, as an encoder is."""
        files = (load_weights, settings.deciding.weights), (load_pair_weights, settings.deciding.pair_weights)
        return super().fetch_resources(settings) + "".join(digest(load(at)) for load, at in files if at != SHIPPED)

    @classmethod
    def footprint(cls, settings: KaganPlusSettings, task: Task) -> Footprint:
        whole = replace(super().footprint(settings, task), voted_candidates=settings.voting.candidates)
        return whole if settings.join.embeddings and task.files is None else replace(whole, dim=0)

    @classmethod
    def economies(cls, settings: KaganPlusSettings, task: Task, fixed: Collection[str]) -> Iterator[Economy]:
        """Shorter vectors, then none, and then fewer candidates."""
        yield from (shorter := list(super().economies(settings, task, fixed)))
        changes, candidates = shorter[-1].changes, settings.voting.candidates
        if cls.footprint(settings, task).dim and not {cls.dim_setting, "join.embeddings"} & set(fixed):
            yield Economy(changes := {"join.embeddings": False}, for_memory=True)
        while "voting.candidates" not in fixed and candidates // 2 >= _LEAST_CANDIDATES:
            yield Economy(changes | {"voting.candidates": (candidates := candidates // 2)}, for_memory=True)

    @classmethod
    def for_update(cls, context: Context, settings: KaganPlusSettings, earlier: Earlier) -> "KaganPlus":
        from kagan.methods.builtin.kagan_plus_update import KaganPlusUpdate

        return KaganPlusUpdate(context, settings, earlier)

    @classmethod
    def for_pool(cls, context: Context, settings: KaganPlusSettings) -> KaganPlusPool:
        return KaganPlusPool(context, settings)

    @cached_property
    def _stage_names(self) -> list[str]:
        return self.settings.stages(self.task)

    @property
    def max_steps(self) -> int:
        return len(self._stage_names)

    @property
    def first_telling_step(self) -> int:
        return 3 + (self.task.values is not None) + ("turns" in self._stage_names)

    def patience(self, history: History) -> int:
        if history.steps[-1].curves.get(_PILOT_RECALL, 1) < self.settings.join.least_recall:
            return 0
        weighted = self._maps.mapped.map if history.steps[-1].stage == "procrustes" else None
        is_blurred = weighted is not None and weighted.sharpness < _LEAST_SHARPNESS_TO_TUNE
        return 0 if is_blurred else self.settings.adversarial.patience

    def advance(self, history: History, best: Matches | None) -> Proposal[Matches]:
        stage, seeds = self._stage_names[len(history.steps)], self.task.seeds
        if stage == "values":
            tally = self._first.by_values(self._first.values_alone(self._learner), with_dangling(self.task, seeds))
            return Proposal(stage, Matches(tally.pruned(), is_by_values_alone=True))
        if stage == "voting":
            return Proposal(stage, Matches(self._voted.tally), self._pilot(), allowance=0)
        if stage == "procrustes":
            return Proposal(stage, self._maps.mapped)
        if stage == "turns":
            turned = self._maps.turned
            curves = {"turns": turned.turns, "borne_out": turned.borne_out}
            allowance = _turns_allowance(self.context) if turned.is_borne_out else None
            return Proposal(stage, turned.matches, curves, allowance)
        curves = self._loop.run_round(first=history.steps[-1].stage != stage)
        tuned = replace(self._untuned_map, theta=self._loop.theta(), weight=self.settings.join.adversarial_weight)
        return Proposal(stage, self._settled(replace(self._untuned, map=tuned), seeds), curves)

    def scorer(self, snapshot: Matches) -> Scorer:
        if snapshot.map:
            return snapshot.tally.scorer(self.task.seeds, *self._maps.vectors(snapshot.map))
        source, target = no_vectors(self.task.source.n_entities), no_vectors(self.task.target.n_entities)
        return snapshot.tally.scorer(self.task.seeds, source, target)

    @cached_property
    def judge(self) -> ValueMatcher | None:
        return self._first.judge(self._learner) if is_label_free(self.task, self.context.metric) else None

    def independent_stages(self) -> list[Job]:
        are_needed = "procrustes" in self._stage_names and not self._needs_pilot
        return embedding_stages(self.task, self.settings.embedding, self.seed) if are_needed else []

    def state(self, history: History) -> Arrays:
        return self._loop.parts.to_arrays() if _is_tuning(history) else {}

    def load_state(self, state: Arrays) -> None:
        if state:
            self._loop.parts.load(state)

    def fits_its_stages(self, history: History, best: Matches) -> bool:
        """A tally keeps its ranks under any vectors, so the Procrustes stage is done again and compared."""
        recorded = next((step for step in history.steps if step.stage == "procrustes"), None)
        if recorded is None:
            return True
        fresh = self._untuned_map
        if best.map and not np.array_equal(best.map.candidates[:, :1], fresh.candidates[:, :1]):
            return False
        saved = [*([best.map.theta] if best.map else []), *([self._loop.theta()] if _is_tuning(history) else [])]
        cosines = (np.vdot(theta, fresh.theta) / np.linalg.norm(theta) / np.linalg.norm(fresh.theta) for theta in saved)
        return all(cosine >= _LEAST_TUNED_COSINE for cosine in cosines) and self.reproduces(recorded, self._untuned)

    def calibration(self, best: Matches, scorer: Scorer) -> Calibration:
        if self.values(best) is None:
            return calibrate(self.task, scorer, TALLY_CALIBRATION)
        by_decoys = calibrate_by_decoys(best.tally, self.task.source.named, self.settings.voting)
        return refit_if_too_sure(self.task, scorer, by_decoys)

    def with_dangling_sources(self, best: Matches, scorer: Scorer) -> Scorer:
        seeds = self.task.seeds
        if best.is_by_values_alone:
            tally = self._first.by_values(self._values_alone, seeds)
        else:
            tally = self._voting.with_dangling_sources(seeds, best.tally, self._scoring(best.map))
        return tally.scorer(seeds, scorer.source, scorer.target)

    def final_scorer(self, best: Matches, scorer: Scorer) -> Scorer:
        return self._with_validation_pairs(best, scorer)[1]

    def decisions(self, best: Matches, scorer: Scorer) -> Decisions:
        if self.settings.deciding.by == "calibration":
            return super().decisions(best, scorer)
        matching = self.matching(best, scorer, self.task.seeds)
        return self._decided(best, matching, matching, self.first_guess(best, scorer))

    def finished(self, best: Matches, scorer: Scorer) -> tuple[Scorer, Decisions]:
        if not self.task.is_one_to_one:
            return self._by_pairs(best, scorer)
        if self.settings.deciding.by == "calibration":
            return super().finished(best, scorer)
        (final, final_scorer), guess = together(
            lambda: self._with_validation_pairs(best, scorer), lambda: self.first_guess(best, scorer)
        )
        matching = self.matching(final, final_scorer, self.task.labelled)
        return final_scorer, self._decided(best, matching, Matching(best.tally, scorer, self.task.seeds), guess)

    def _by_pairs(self, best: Matches, scorer: Scorer) -> tuple[Scorer, Decisions]:
        """Where an entity may have several counterparts."""
        tally, settings = self._with_validation_pairs(best, scorer)[0].tally, self.settings
        task = replace(self.task, seeds=self.task.labelled, valid=NO_PAIRS)
        judged = judge_two_sides(
            task, tally, self.values(best), self.first_guess(best, scorer), settings.values, settings.deciding
        )
        return by_pairs(judged.pairs, judged.chances, scorer.bonus.shape, judged.firm)

    def matching(self, matches: Matches, scorer: Scorer, known: Ints) -> Matching:
        """What the deciding stage looks at. Without values, only answers to questions call for a blind tally."""
        task, matcher, blind = self.task, self.values(matches), None
        if matcher and matches.is_by_values_alone and len(known) + len(task.ruled_out):
            blind = match_by_values(matcher, replace(task, ruled_out=NO_PAIRS), NO_PAIRS, self.settings.voting).pruned()
        elif task.has_edges and (len(known) + len(task.ruled_out) if matcher else len(task.answered)):
            blind = self._voting.blind_round(known, matches.tally, self._scoring(matches.map)).pruned()
        return Matching(matches.tally, scorer, known, blind)

    def _decided(self, best: Matches, matching: Matching, validated: Matching, guess: Calibration) -> Decisions:
        weights = load_weights(self.settings.deciding.weights)
        if (matcher := self.values(best)) is None:
            return decide_by_structure(self.task, matching, validated, guess, weights)
        return decide(self.task, matching, matcher, weights, self.settings.voting)

    def first_guess(self, best: Matches, validated: Scorer) -> Calibration:
        """Where the deciding stage starts without values. Dangling sources raise its bar, unless all are answers."""
        if self.values(best):
            return TALLY_CALIBRATION
        fitted = self.calibration(best, validated)
        if not self.task.has_unasked_dangling:
            return fitted
        raised = with_raised_bar(fitted, self.task, self.with_dangling_sources(best, validated))
        return at_most_typical(raised, fitted) if len(self.task.valid) else raised

    def _with_validation_pairs(self, best: Matches, scorer: Scorer) -> tuple[Matches, Scorer]:
        """The matches and their scorer once the validation pairs have voted as seeds."""
        if not len(self.task.valid):
            return best, scorer
        final = self._settled(best, self.task.labelled)
        return final, final.tally.scorer(self.task.labelled, scorer.source, scorer.target).without(
            self.task.target.blank
        )

    def values(self, best: Matches) -> ValueMatcher | None:
        return self._values_alone if best.is_by_values_alone else self._voted.values

    @property
    def voting(self) -> Voting:
        return self._first.voting

    def _first_matches(self) -> FirstMatches:
        return FirstMatches(self.task, self.settings.values, self.settings.voting, self.context.stages)

    @cached_property
    def _values_alone(self) -> ValueMatcher | None:
        """For finishing a run in which no later stage was kept."""
        return self._first.values_alone()

    @cached_property
    def _voted(self) -> Voted:
        # The learner has grown large and no later stage needs what it keeps, so an empty one takes its place.
        learner, self._learner = self._learner, self._first.new_learner()
        return self._first.voted(learner)

    @property
    def _needs_pilot(self) -> bool:
        return self.settings.join.needs_pilot(self.task)

    def _pilot(self) -> dict[str, float]:
        """The curve by which `patience` ends a run before embeddings that would add nothing."""
        if not self._needs_pilot:
            return {}
        recall = piloted(self._first, self._voted, self.settings.embedding, self.seed)
        if recall < self.settings.join.least_recall:
            _log.info("The embeddings are left out: in a pilot run they found %.1f%% of the matches.", 100 * recall)
        return {_PILOT_RECALL: recall}

    @cached_property
    def _embeddings(self) -> tuple[Embedding, Embedding]:
        return embed_both(self.task, self.settings.embedding, self.seed, self.context.stages)

    @cached_property
    def _maps(self) -> MapStages:
        source, target = self._embeddings
        return MapStages(self._first, self._voted, source.entities, target.entities, self.settings, self._nearest)

    @property
    def _untuned(self) -> Matches:
        """What the adversarial loop starts from."""
        return self._maps.turned.matches if "turns" in self._stage_names else self._maps.mapped

    @property
    def _untuned_map(self) -> WeightedMap:
        assert self._untuned.map is not None
        return self._untuned.map

    @cached_property
    def _loop(self) -> "AdversarialLoop":
        from kagan.adversarial.loop import AdversarialLoop

        context, settings, theta = self.context, self.settings.adversarial, self._untuned_map.theta
        return AdversarialLoop(
            self.task, *self._embeddings, theta, settings, self.seed, context.stages.cache, context.device
        )

    @property
    def _voting(self) -> Voting:
        return self._first.voting_of(self._voted)

    def _scoring(self, weighted: WeightedMap | None) -> Scoring:
        return self._maps.scoring(weighted) if weighted else self._voted.scoring

    def _settled(self, matches: Matches, seeds: Ints) -> Matches:
        """`matches` with the tally brought up to date with its map and with `seeds`."""
        if matches.is_by_values_alone:
            tally = self._first.by_values(self._values_alone, with_dangling(self.task, seeds))
        else:
            tally = self._voting.refine(seeds, matches.tally, self._scoring(matches.map), SETTLING_ROUNDS)
        return replace(matches, tally=tally.pruned())


def _turns_allowance(context: Context) -> float:
    """The map has borne the matches out, so the validation pairs overrule that only by more than their own noise."""
    return _AGREEMENT_ALLOWANCE if is_label_free(context.task, context.metric) else len(context.task.valid) ** -0.5


def _is_tuning(history: History) -> bool:
    """Whether the adversarial loop has begun and is to go on."""
    return history.steps[-1].stage == "adversarial" and not history.is_done
