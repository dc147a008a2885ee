"""The one Tune trainable, which runs any method."""

import copy
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import ray
from ray import tune

from kagan.data.dataset import Task
from kagan.methods.run import Run
from kagan.runtime.threads import limit_threads
from kagan.store.cache import DiskCache, Job
from tune.process.failures import describe
from tune.state.plan import Plan, TrialSpec
from tune.state.shared_storage import SharedStorage
from tune.trials.plugin_bundle import unbundle
from tune.trials.trial_cache import TrialCache


@dataclass(frozen=True)
class Workplace:
    """What a trial gets from the driver. `tasks` is keyed by `TrialSpec.view`, and has no test pairs."""

    plan: Plan
    tasks: dict[tuple[object, ...], Task]
    storage_location: str
    storage_prefix: str
    credentials: dict[str, str] = field(repr=False)
    driver_node: str
    driver_cache: Path
    broker: Any
    cpus: int
    use_gpu: bool
    most_at_once: int | None
    plugins: bytes = field(repr=False)

    def storage(self) -> SharedStorage:
        os.environ.update(self.credentials)
        return SharedStorage(self.storage_location, self.storage_prefix)

    def new_run(self, number: int, spec: TrialSpec) -> Run:
        """A fresh run of the trial `number` in this process."""
        unbundle(self.plugins)
        # The copy is writable, unlike Ray's arrays, for which the kernels would be compiled all over again.
        task = copy.deepcopy(self.tasks[spec.view])

        def run_of(spec: TrialSpec) -> Run:
            return spec.new_run(task, cache, device=self._device())

        def ahead() -> Iterator[Job]:
            for each in (spec, *self.plan.foreseen(number)):
                yield from run_of(each).method.independent_stages() if each.view == spec.view else ()

        local = DiskCache(self.driver_cache if ray.get_runtime_context().get_node_id() == self.driver_node else None)
        cache = TrialCache(local, self.broker, ahead, self.cpus)
        return run_of(spec)

    def _device(self) -> str:
        return "cuda" if self.use_gpu and ray.get_gpu_ids() else "cpu"


class Trial(tune.Trainable):
    """Each step ends with a checkpoint, and a trial always starts from its newest one.

    So the same path serves a lost node, a killed driver and `--resume`. A result carries the whole
    history, because the driver may have missed a step that was saved. It never says `done`, because
    Tune swallows the scheduler's errors on such a result: the scheduler ends every trial.
    """

    def setup(self, config: dict[str, Any], workplace: Workplace) -> None:  # type: ignore[override]
        self._workplace = workplace
        limit_threads(workplace.cpus)
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._number, self._spec = new_config["number"], TrialSpec.model_validate_json(new_config["spec"])
        self._run: Run | None = None
        return True

    def step(self) -> dict[str, Any]:
        warning = None
        try:
            if self._run is None:
                self._shared, self._run = self._workplace.storage(), self._workplace.new_run(self._number, self._spec)
                warning = self._shared.restore(self._number, self._run)
            run = self._run
            if not run.done:
                run.step()
                self._shared.save(self._number, run)
        except ray.exceptions.RayError:
            raise
        except Exception as error:
            # Raising would have the trial tried again, which helps only when a process or a node was lost.
            return {"error": describe(error), "is_machine_fault": isinstance(error, OSError)}
        return {
            "is_over": run.done,
            "history": [asdict(progress) for progress in run.history.steps],
            "first_telling_step": run.method.first_telling_step,
            "warning": warning,  # The user does not see what a trial's own process logs.
        }
