"""Running a plan's open trials on the Ray cluster that this process is connected to."""

import logging
import math
import tempfile
import time

import ray
from ray import tune
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from kagan.data.dataset import Dataset, Task
from kagan.errors import InputError
from kagan.methods.recipe import runs_of
from kagan.runtime.folders import cache_folder
from kagan.store.cache import DiskCache
from kagan.store.cache_folder import claim
from kagan.training.planning import runs_that_fit
from tracking.records import TrialListener
from tune.state.ledger import Ledger
from tune.state.plan import Plan, RunOptions, TrialSpec, require_storage
from tune.state.storage_keys import credentials
from tune.trials.plugin_bundle import bundle
from tune.trials.scheduling import LedgerScheduler, LedgerSearcher, slots
from tune.trials.stage_sharing import start_broker
from tune.trials.trainable import Trial, Workplace

_log = logging.getLogger(__name__)


def prepare(plan: Plan, dataset: Dataset, options: RunOptions, storage: tuple[str, str]) -> Workplace:
    """Wait for the expected nodes, and refuse a cluster that could not run the trials."""
    spans_machines = len(_nodes()) > 1 or options.can_grow or options.expected_nodes > 1
    if spans_machines:
        require_storage(plan)
    _wait_for_nodes(options)
    nodes = _nodes()
    if not options.can_grow and not any(slots(options, node["Resources"]) for node in nodes):
        most = {kind: max(node["Resources"].get(kind, 0) for node in nodes) for kind in ("CPU", "GPU")}
        raise InputError(
            f"No node has room for a trial of {options.cpus_per_trial} CPUs and {options.gpus_per_trial:g} GPUs: the "
            f"largest has {most['CPU']:g} and {most['GPU']:g}. Lower --cpus-per-trial or --gpus-per-trial."
        )
    specs = plan.largest_specs()
    tasks = {view: spec.seen(dataset).task for view, spec in {spec.view: spec for spec in specs}.items()}
    most_at_once = options.max_concurrent
    if not spans_machines:
        at_once = min(slots(options, nodes[0]["Resources"]), most_at_once or plan.trials, plan.most_trials)
        fitting = min(_trials_that_fit(spec, tasks[spec.view]) for spec in specs)
        if fitting < at_once:
            _log.warning("There is memory for only %d of %d trials at once.", fitting, at_once)
            most_at_once = fitting
    claim(cache_folder().absolute())  # The trials' own claims end with their processes.
    here, broker = ray.get_runtime_context().get_node_id(), start_broker() if spans_machines else None
    workplace = Workplace(
        plan,
        tasks,
        *storage,
        credentials(),
        here,
        DiskCache().folder.absolute(),
        broker,
        options.cpus_per_trial,
        options.gpus_per_trial > 0,
        most_at_once,
        bundle(),
    )
    if plan.storage:
        _check_storage(workplace, [node for node in nodes if node["NodeID"] != here])
    return workplace


def run_trials(ledger: Ledger, workplace: Workplace, options: RunOptions, listener: TrialListener) -> None:
    options = options.model_copy(update={"max_concurrent": workplace.most_at_once})
    deadline = time.monotonic() + (options.time_budget or math.inf)
    # Tune's own snapshots would lag the ledger, so they are written where they will be thrown away.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            tune.run(
                tune.with_parameters(Trial, workplace=workplace),
                search_alg=LedgerSearcher(ledger, options, deadline, listener),
                scheduler=LedgerScheduler(ledger, deadline, listener),
                num_samples=-1,
                resources_per_trial={"cpu": options.cpus_per_trial, "gpu": options.gpus_per_trial},
                reuse_actors=True,
                raise_on_failed_trial=False,
                storage_path=scratch,
                trial_dirname_creator=lambda trial: trial.trial_id,
                verbose=0,
            )
        except tune.TuneError as wrapper:
            raise wrapper.__context__ or wrapper from None  # Tune hides the scheduler's error in a traceback.


def _trials_that_fit(spec: TrialSpec, task: Task) -> int:
    """A cross-validated trial holds a run for each fold."""
    fitting = min(runs_that_fit(spec.method, settings, task) for settings in runs_of(spec.configured()))
    return max(1, fitting // max(spec.folds, 1))


def _nodes() -> list[dict]:
    return [node for node in ray.nodes() if node["Alive"]]


def _wait_for_nodes(options: RunOptions) -> None:
    if len(_nodes()) < options.expected_nodes:
        _log.info("Waiting for workers: %d of %d nodes are up.", len(_nodes()), options.expected_nodes)
    deadline = time.monotonic() + options.worker_wait
    while len(_nodes()) < options.expected_nodes:
        if time.monotonic() > deadline:
            _log.warning(
                "Going on with %d of %d nodes. Others are used if they join.", len(_nodes()), options.expected_nodes
            )
            return
        time.sleep(1)


def _check_storage(workplace: Workplace, others: list[dict]) -> None:
    @ray.remote(num_cpus=0)
    def can_see(workplace: Workplace, marker: str) -> bool:
        try:
            return workplace.storage().has(marker)
        except (InputError, OSError):
            return False

    storage = workplace.storage()
    marker = storage.leave_marker()
    pinned = [
        can_see.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False))
        for node in others
    ]
    seen = ray.get([task.remote(workplace, marker) for task in pinned])
    storage.remove(marker)
    if blind := [node["NodeManagerAddress"] for node, sees in zip(others, seen, strict=True) if not sees]:
        raise InputError(
            f"--storage {workplace.storage_location} is not shared with {', '.join(blind)}. "
            "Give a folder that every node mounts at that path, or an S3 URI."
        )
