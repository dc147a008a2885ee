"""`kagan search`."""

import logging
import math
import time
from argparse import Namespace
from collections.abc import Callable
from functools import cache
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name, load_dataset
from kagan.errors import InputError
from kagan.files.yaml_files import read_mapping
from kagan.memory import dim_setting
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.methods.recipe import MEMBERS
from kagan.result import as_seen_by, planned_for
from kagan.settings import Settings, flatten
from tracking.records import TrialRecord
from tracking.session import tracked
from tune.cli.console import say
from tune.cli.inputs import announce, read_options, resume_command, setting_changes
from tune.cli.parser import DEFAULT_TRIALS
from tune.cli.progress import UNLIMITED_TRIALS, trial_progress
from tune.cli.running import fresh_folder, resumable, run_options, saved_plan, storage_location
from tune.cli.search_output import announce_plan, show_search
from tune.clusters.config import Cluster, read_cluster
from tune.driving.driver import Driver
from tune.driving.publishing import publish
from tune.state.folder import SearchFolder, refuse_changes
from tune.state.ledger import Ledger
from tune.state.phases import PlannedPhase, planned
from tune.state.plan import Plan, RunOptions, TrialSpec, fingerprints, require_storage
from tune.state.space import Space, default_space, parse_space

_log = logging.getLogger(__name__)


def search(flags: Namespace) -> dict[str, Any]:
    began, cluster = time.monotonic(), read_cluster(flags.cluster)
    if flags.detach and cluster.is_here:
        raise InputError("--detach is for a cluster whose head is another machine. Here, use nohup or tmux.")
    options, name = run_options(flags, cluster), dataset_name(flags.dataset, flags.fold)
    if flags.name or flags.resume:
        folder = SearchFolder.named(flags.name) if flags.name else SearchFolder.latest(name)
        dataset = _open_dataset(flags, folder.read_plan() if flags.resume else None)
    else:
        dataset = _open_dataset(flags, None)
        _plan(flags, "", dataset, cluster, None)  # Bad flags must leave no folder behind.
        folder = fresh_folder(name)
    with folder.driving():
        plan = _plan(flags, folder.path.name, dataset, cluster, saved_plan(folder, flags))
        folder.write_plan(plan)
        announce(dataset.with_labels(plan.spec(0, {}).labels))
        announce_plan(plan)
        with resumable(plan.name):
            if cluster.is_here:
                summary = _track(
                    folder, plan, options, lambda tell: Driver(folder, plan, dataset, options, tell).search()
                )
            elif (summary := _submit(folder, plan, dataset, cluster, options, detach=flags.detach)).get("detached"):
                say(f"It is running on the cluster. To attach: {resume_command(plan.name, without=['--detach'])}")
                return summary
    show_search(Ledger(folder.study, plan).records(), summary, flags)
    return summary | {"seconds": time.monotonic() - began}


def _open_dataset(flags: Namespace, saved: Plan | None) -> Dataset:
    """The dataset as the search's method sees it. A saved search goes on with the evidence that it began with."""
    before, edges_only = saved.base if saved else None, bool(saved and saved.edges_only)
    method, settings = _method_and_settings(flags, before)
    evidence = flags.evidence or (before.evidence if before else None)
    dataset = load_dataset(
        flags.dataset, fold=flags.fold, options=read_options(flags), evidence=evidence, edges_only=edges_only
    )
    dataset = as_seen_by(method, dataset, settings)
    if before:
        refuse_changes(
            "the search", "other evidence", {"--evidence": before.evidence}, {"--evidence": dataset.evidence}
        )
    return dataset


def _plan(flags: Namespace, name: str, dataset: Dataset, cluster: Cluster, saved: Plan | None) -> Plan:
    """A new plan; or `saved`, provided that every flag that was given agrees with it."""
    before = saved.base if saved else None
    if saved and not before:
        raise InputError(f"{name} is an experiment's grid, not a search. Choose another --name.")
    base, space = _base_and_space(flags, dataset, before, saved.space if saved else None, cluster)
    method_class(base.method).check(dataset.with_labels(base.labels).task)
    storage = storage_location(flags, is_here=cluster.is_here) or (saved.storage if saved else None)
    trials = flags.trials or (saved.trials if saved else UNLIMITED_TRIALS if flags.time_budget else DEFAULT_TRIALS)
    plan = Plan(
        name=name,
        dataset=dataset.name,
        fingerprints=fingerprints(dataset),
        trials=trials,
        base=base,
        space=space,
        phases=[] if flags.space or saved else _phases(base, space, dataset, trials),
        joins=True,
        storage=storage,
        submitted=not cluster.is_here,
    )
    if cluster.nodes > 1 or cluster.can_grow:
        require_storage(plan)
    if not (saved and before):
        return plan
    if trials == UNLIMITED_TRIALS and not flags.time_budget:
        raise InputError(f"{name} has no limit on its trials. Resume it with --time-budget or --trials.")
    refuse_changes(name, "another dataset", {"the dataset": saved.dataset}, {"the dataset": plan.dataset})
    refuse_changes(name, "other data. These have changed", saved.fingerprints, plan.fingerprints, show=False)
    refuse_changes(name, "another space", saved.space, space)
    refuse_changes(name, "other settings", before.params(), {key: base.params()[key] for key in before.params()})
    places = ({"--storage": each.storage, "running on a distant cluster": each.submitted} for each in (saved, plan))
    refuse_changes(name, "another place", *places)
    return saved.model_copy(update={"trials": trials})


def _phases(base: TrialSpec, space: Space, dataset: Dataset, trials: int) -> list[PlannedPhase]:
    phases = method_class(base.method).phases(base.configured(), dataset.task)
    return planned(phases, space, DEFAULT_TRIALS if trials == UNLIMITED_TRIALS else trials)


def _method_and_settings(flags: Namespace, before: TrialSpec | None) -> tuple[str, Settings]:
    name = flags.method or (before.method if before else DEFAULT_METHOD)
    if before:
        refuse_changes("the search", "another method", {"--method": before.method}, {"--method": name})
    method, changes = method_class(name), setting_changes(flags)
    if MEMBERS in changes:
        raise InputError("A search starts from one model's settings, not from a recipe. Train that with `kagan train`.")
    settings = method.configure(changes, flags.preset)
    return name, method.stored(before.settings | _fixed(flags, name)) if before else settings


def _fixed(flags: Namespace, method: str) -> dict[str, Any]:
    """What the preset and the flags set."""
    return flatten(method_class(method).presets.get(flags.preset, {})) | setting_changes(flags)


def _base_and_space(
    flags: Namespace, dataset: Dataset, before: TrialSpec | None, space: Space | None, cluster: Cluster
) -> tuple[TrialSpec, Space]:
    (name, settings), changes = _method_and_settings(flags, before), setting_changes(flags)
    given = parse_space(read_mapping(flags.space), settings) if flags.space else None
    wanted, dim = settings.flat(), dim_setting(settings.flat())
    if before is None:
        # A distant cluster's memory is not known here.
        available = None if cluster.is_here else math.inf
        noted, settings = planned_for(dataset, settings, changes | dict.fromkeys(given or ()), available)
        for note in noted.notes[len(dataset.notes) :]:
            _warn_once(note)
    if given or space:
        space = given or space or {}
    else:
        space = default_space(method_class(name), settings, _fixed(flags, name), dataset.task)
        if dim in space and (planned_dim := settings.flat()[dim]) < wanted[dim]:
            space[dim] = [choice for choice in space[dim] if choice < planned_dim] + [planned_dim]
    if clash := changes.keys() & space.keys():
        raise InputError(f"{', '.join(sorted(clash))} cannot be both fixed and searched.")
    seed = flags.seed if flags.seed is not None else before.seed if before else 0
    labels = flags.labels if flags.labels is not None else before.labels if before else None
    return TrialSpec(method=name, settings=settings.flat(), seed=seed, labels=labels, evidence=dataset.evidence), space


@cache
def _warn_once(note: str) -> None:
    _log.warning("%s", note)


def _track(
    folder: SearchFolder, plan: Plan, options: RunOptions, run: Callable[[Callable[[TrialRecord], None]], None]
) -> dict[str, Any]:
    """Call `run` with a listener that shows and records trials, and then publish what it leaves in `folder`."""
    with tracked(plan.heading(options.code_version)) as recorder:
        with trial_progress(plan.most_trials, options.time_budget) as show:

            def listener(record: TrialRecord) -> None:
                show(record)
                recorder.record(record)

            run(listener)
        return publish(recorder, folder, plan, and_promote=options.promote)


def _submit(
    folder: SearchFolder, plan: Plan, dataset: Dataset, cluster: Cluster, options: RunOptions, *, detach: bool
) -> dict[str, Any]:
    from tune.driving.submission import Submission, head_can_track, jobs_api

    assert cluster.file is not None
    with jobs_api(cluster.file) as client:
        submission = Submission(client, cluster.file, plan, folder)
        job = submission.start(dataset, options)
        if detach:
            return {"dataset": plan.dataset, "name": plan.name, "job": job, "detached": True}
        if not head_can_track():
            return _track(folder, plan, options, lambda listener: submission.follow(job, listener))
        # The job fills the store itself, so that nothing waits for this machine.
        with trial_progress(plan.most_trials, options.time_budget) as show:
            submission.follow(job, show)
    with tracked(plan.heading(options.code_version)) as recorder:
        return publish(recorder, folder, plan, and_promote=options.promote)
