"""Tune's searcher and scheduler. Neither has state of its own: both read and write the ledger."""

import logging
import time
from collections import Counter
from pathlib import Path
from typing import Any

import ray
from ray.tune.experiment import Trial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from kagan.errors import RunError
from tracking.records import TrialListener
from tune.process.exits import uninterrupted
from tune.state.ledger import Ledger
from tune.state.plan import RunOptions

_MOST_DEATHS = 4
_log = logging.getLogger(__name__)


def slots(options: RunOptions, resources: dict[str, float]) -> int:
    """How many trials fit in `resources` at once."""
    by_cpu = resources.get("CPU", 0) / options.cpus_per_trial
    return int(min(by_cpu, resources.get("GPU", 0) / options.gpus_per_trial) if options.gpus_per_trial else by_cpu)


class LedgerSearcher(Searcher):
    """Draws a trial only when it can start, so that the sampler knows as much as it can."""

    def __init__(self, ledger: Ledger, options: RunOptions, deadline: float, listener: TrialListener) -> None:
        super().__init__()
        self._ledger, self._options, self._deadline, self._listener = ledger, options, deadline, listener
        self._running: set[str] = set()
        self._started = 0

    @uninterrupted()
    def suggest(self, trial_id: str) -> Any:
        if len(self._running) >= self._room() or (self._running and not self._ledger.is_ready()):
            return None
        if not self._ledger.has_work() or (self._started and time.monotonic() > self._deadline):
            # A running trial may yet lose its process and be handed out again.
            return None if self._running else Searcher.FINISHED
        record = self._ledger.start()
        self._running.add(trial_id)
        self._started += 1
        self._listener(record)
        # As JSON, because Tune would read dotted names and lists as a space of its own.
        return {"number": record.number, "spec": self._ledger.plan.spec(record.number, record.chosen).model_dump_json()}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        self._running.discard(trial_id)

    def _room(self) -> int:
        # A trial that waits is what makes an autoscaling cluster add a node.
        fits = sum(slots(self._options, node["Resources"]) for node in ray.nodes() if node["Alive"])
        return min(max(1, fits + self._options.can_grow), self._options.max_concurrent or 1 << 30)

    def set_search_properties(self, metric: Any, mode: Any, config: Any, **spec: Any) -> bool:
        return True

    def save(self, checkpoint_path: str) -> None:
        """The ledger is always saved."""


class LedgerScheduler(FIFOScheduler):
    """Writes each result to the ledger, and stops the trials that its pruner gives up on."""

    def __init__(self, ledger: Ledger, deadline: float, listener: TrialListener) -> None:
        super().__init__()
        self._ledger, self._deadline, self._listener = ledger, deadline, listener
        self._deaths: Counter[int] = Counter()

    @uninterrupted()
    def on_trial_result(self, tune_controller: Any, trial: Trial, result: dict[str, Any]) -> str:
        number = trial.config["number"]
        if result.get("is_machine_fault"):
            raise RunError(f"Trial {number} could not use its disk or storage. {result['error']}")
        if "error" in result:
            return self._end(number, "failed", result["error"])
        if result["warning"]:
            _log.warning("Trial %d: %s", number, result["warning"])
        is_behind = self._ledger.add_steps(number, result["history"], result["first_telling_step"])
        if result["is_over"]:
            return self._end(number, "complete")
        # The leader goes on, so that the best trial is a complete one, as Optuna's `best_trial` must be.
        if is_behind and not self._ledger.leads(number):
            return self._end(number, "pruned")
        if time.monotonic() > self._deadline:
            return self._end(number, "complete", "Cut short by the time budget.")
        self._listener(self._ledger.record(number))
        return self.CONTINUE

    @uninterrupted()
    def on_trial_error(self, tune_controller: Any, trial: Trial) -> None:
        """Its process or node was lost. Tune's own retries would not cover a trial that was still starting."""
        number = trial.config["number"]
        self._deaths[number] += 1
        if self._deaths[number] < _MOST_DEATHS:
            self._ledger.put_back(number)
            self._listener(self._ledger.record(number))
            return
        lines = [line for line in Path(trial.error_file).read_text().splitlines() if line.strip()]
        self._end(number, "failed", f"Its process died {_MOST_DEATHS} times. {' '.join(lines[-2:])[:500]}")

    def _end(self, number: int, state: Any, message: str = "") -> str:
        self._ledger.end(number, state, message)
        self._listener(self._ledger.record(number))
        return self.STOP
