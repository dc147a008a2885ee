"""One run of a method: stepping it, keeping its best model, and taking it up again from a checkpoint."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from kagan.errors import DamagedFileError, InputError
from kagan.evaluation.criterion import DEFAULT_METRIC
from kagan.matching.alignment import Alignment
from kagan.methods.base import Context, Method, Snapshot
from kagan.methods.checkpoint import Checkpoint, StageFinder
from kagan.methods.finishing import Trained
from kagan.methods.folds import CrossValidated, FoldModels
from kagan.methods.history import History, Progress, Stage
from kagan.runtime.arrays import Floats
from kagan.runtime.progress import working
from kagan.settings import Settings
from kagan.store.cache import Cache
from kagan.store.digest import digest
from kagan.store.used_stages import UsedStages, cached_stage

_log = logging.getLogger(__name__)


class Run:
    """Call `step` until `done`, and then `finish`. `build` makes the method, and makes it anew on a `restore`."""

    def __init__(self, build: Callable[[Context, Any], Method[Any, Any]], context: Context, settings: Settings) -> None:
        self._build, self.method = build, build(context, settings)
        self.history = History()
        self._best: Snapshot | None = None
        self._best_outcomes: Floats | None = None

    @property
    def steps(self) -> int:
        return len(self.history.steps)

    @property
    def done(self) -> bool:
        return self.history.is_done

    def step(self) -> Progress:
        """Train a little and score the result. Raises `RunError` if training has diverged."""
        method = self.method
        with working(f"Step {self.steps + 1} of {method.max_steps}"):
            proposal = method.advance(self.history, self._best)
        with working(f"Scoring step {self.steps + 1}"):
            found = method.assess(proposal.snapshot)
        if is_kept := self.history.keeps(found.score, proposal.allowance):
            self._best, self._best_outcomes = proposal.snapshot, found.outcomes
        result = Stage(proposal.stage, found.score, found.valid, is_kept)
        history = self.history.after(result, {**found.curves, **proposal.curves})
        is_done = len(history.steps) >= method.max_steps or history.steps_since_gain >= method.patience(history)
        self.history = replace(history, is_done=is_done)
        return history.steps[-1]

    def trained(self) -> Trained:
        """The best model so far. There is one after the first step."""
        assert self._best is not None
        return Trained(self.method, self._best)

    def trained_folds(self) -> list[Trained]:
        """The best model of each fold if the run is cross-validated, and otherwise its one best model."""
        method, best = self.method, self.trained().best
        if isinstance(method, CrossValidated) and isinstance(best, FoldModels):
            return [Trained(*each) for each in zip(method.folds, best.snapshots, strict=True)]
        return [Trained(method, best)]

    def finish(self) -> Alignment:
        return self.trained().alignment()

    def outcomes(self) -> Floats:
        """What the best score is the mean of: one for each validation pair, if there are any."""
        if self._best_outcomes is None:
            self._best_outcomes = self.method.assess(self._best).outcomes
        return self._best_outcomes

    def checkpoint(self) -> Checkpoint:
        """Where the run stands. It names the stages that the run has used, and carries none of them."""
        method, best = self.method, self.trained().best
        state, names = method.state(self.history), dict(method.context.stages.names)
        return Checkpoint(self._identity(), method.settings.flat(), self.history, best.to_arrays(), state, names)

    def save(self, path: Path) -> None:
        """Write a checkpoint that carries its stages, and so gives the same model on any machine."""
        self.checkpoint().carrying(self.method.context.stages.find).write(path)

    def restore(self, path: Path, find_stage: StageFinder = lambda content: None) -> str | None:
        """Go on from a checkpoint exactly as the saved run would have.

        A stage that it names is taken from the file, the cache or `find_stage`. If none has it, or the file is
        damaged, that raises `DamagedFileError` and changes nothing.

        A checkpoint of format 1 may not fit the vectors that are computed here. Its steps are then taken again, and
        the warning that says so is returned.
        """
        saved, context, settings = Checkpoint.read(path), self.method.context, self.method.settings
        # Only the saved names are compared, so a checkpoint outlives the addition of a setting.
        if saved.run != self._identity() or not saved.settings.items() <= settings.flat().items():
            raise InputError(f"The checkpoint {path} was made with another method, data, seed or settings.")
        lacking = {name: value for name, value in settings.former_values().items() if name not in saved.settings}
        stages = _stages_of(saved, context.stages.cache, find_stage)
        method = self._build(replace(context, stages=stages), settings.updated(lacking))
        best = method.load_snapshot(saved.best)
        method.load_state(saved.state)
        if saved.used_stages is None and not method.fits_its_stages(saved.history, best):
            return self._redo(self._build(method.context, method.settings), saved.history)
        self.method, self.history, self._best, self._best_outcomes = method, saved.history, best, None
        return None

    def _redo(self, method: Method[Any, Any], saved: History) -> str:
        warning = (
            "A checkpoint from an earlier release does not fit the embeddings that are computed here: it did not keep "
            "its own, and another processor rounds differently. The steps that used them are taken again."
        )
        _log.warning("%s", warning)
        self.method, self.history, self._best, self._best_outcomes = method, History(), None, None
        while not self.done and (saved.is_done or self.steps < len(saved.steps)):
            self.step()
        return warning

    def _identity(self) -> str:
        # The default metric adds nothing, so that stored checkpoints keep their identity.
        method = self.method
        metric = [] if method.context.metric == DEFAULT_METRIC else [method.context.metric]
        return digest(type(method).__name__, method.task.fingerprint, method.seed, *metric)


def _stages_of(saved: Checkpoint, cache: Cache, find_stage: StageFinder) -> UsedStages:
    restored = {}
    for role, name in (saved.used_stages or {}).items():
        arrays = saved.carried.get(name.content)
        arrays = cached_stage(cache, name) if arrays is None else arrays
        if (arrays := find_stage(name.content) if arrays is None else arrays) is None:
            raise DamagedFileError(f"The checkpoint was made with a stage, {role!r}, that is no longer kept.")
        restored[role] = name, arrays
    return UsedStages(cache, restored)
