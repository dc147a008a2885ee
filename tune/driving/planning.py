"""From the request for a search to its plan. A saved search goes on only with what it began with."""

import math
from dataclasses import replace
from typing import Any

from kagan.data.dataset import FEW_VALIDATION_PAIRS, Dataset
from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, LABEL_FREE, metric_for_search
from kagan.methods import method_class
from kagan.training.place import DataPlace
from kagan.training.planning import plan_memory
from kagan.training.training import as_seen_by
from tune.clusters.config import Cluster
from tune.driving.bases import base_settings, fixed_by
from tune.driving.places import storage_location
from tune.driving.requests import DEFAULT_TRIALS, UNLIMITED_TRIALS, SearchRequest
from tune.driving.warm_start import WarmStart
from tune.state.folder import refuse_changes
from tune.state.phases import planned, with_first_tries
from tune.state.plan import Plan, TrialSpec, fingerprints, load_as_planned, require_storage
from tune.state.space import METHOD, Space, default_space, parse_space


def place_of(request: SearchRequest) -> DataPlace:
    return DataPlace.of(request.dataset, request.fold, request.options)


def open_dataset(request: SearchRequest, saved: Plan | None) -> Dataset:
    """The dataset as the search's method sees it; of several methods, one that sees the most."""
    before, methods = saved if saved and saved.base else None, base_settings(request, saved)
    loaded = load_as_planned(saved, place_of(request), request.evidence or (before.evidence if before else None))
    views = [as_seen_by(method, loaded, settings) for method, settings in methods.items()]
    widest = max(views, key=lambda view: view.evidence != "structure")
    if before:
        refuse_changes("the search", "other evidence", {"--evidence": before.evidence}, {"--evidence": widest.evidence})
    return replace(widest, notes=tuple(dict.fromkeys(note for view in views for note in view.notes)))


def plan_search(
    request: SearchRequest, name: str, dataset: Dataset, cluster: Cluster, saved: Plan | None, warm: WarmStart | None
) -> tuple[Plan, tuple[str, ...]]:
    """A new plan, or else `saved` if all that was asked for agrees with it; and notes for the user."""
    if saved and not saved.base:
        raise InputError(f"{name} is an experiment's grid, not a search. Choose another --name.")
    bases, space, notes = _bases_and_space(request, dataset, cluster, saved)
    notes += _checked(bases, dataset)
    trials = request.trials or (saved.trials if saved else UNLIMITED_TRIALS if request.time_budget else DEFAULT_TRIALS)
    plan = Plan(
        name=name,
        dataset=dataset.name,
        fingerprints=fingerprints(dataset),
        trials=trials,
        base=bases[0],
        other_bases=bases[1:],
        space=space,
        joins=True,
        storage=storage_location(request.running, is_here=cluster.is_here) or (saved.storage if saved else None),
        submitted=not cluster.is_here,
        address=cluster.address,
        data=place_of(request).describe(bases[0].seen(dataset)),
        **_asked_or_kept(request, saved, "sampler", "pruner", "warm_start"),
    )
    if cluster.nodes > 1 or cluster.can_grow:
        require_storage(plan)
    if saved is None:
        return _with_phases(plan, request, dataset, warm, notes)
    if trials == UNLIMITED_TRIALS and not request.time_budget:
        raise InputError(f"{name} has no limit on its trials. Resume it with --time-budget or --trials.")
    _refuse_other_search(saved, plan)
    return saved.model_copy(update={"trials": trials, "address": plan.address, "data": saved.data or plan.data}), notes


def _asked_or_kept(request: SearchRequest, before: Plan | TrialSpec | None, *names: str) -> dict[str, Any]:
    """Each of these fields as the request has it, or else as it was. What neither has is left to its default."""
    asked = {name: value for name in names if (value := getattr(request, name)) is not None}
    return ({name: getattr(before, name) for name in names} if before else {}) | asked


def _checked(bases: list[TrialSpec], dataset: Dataset) -> tuple[str, ...]:
    """Refuse what the trials could not do, and advise folds where they would help."""
    for base in bases:
        task = base.seen(dataset).task
        for each in (task, *(task.folds(base.folds) if base.folds else ())):
            method_class(base.method).check(each)
    if base.metric == LABEL_FREE:
        if base.folds:
            raise InputError("--metric agreement uses no known pairs, so --folds would add nothing. Leave one out.")
        unused = f"Trials are judged by label-free agreement. The {len(task.valid)} validation pairs are only reported."
        return (unused,) if len(task.valid) else ()
    if base.metric != DEFAULT_METRIC and not (len(task.valid) or base.folds):
        remedy = "Add --folds 5 to measure it on the known pairs." if len(task.labelled) else "Leave it out."
        raise InputError(f"--metric {base.metric} needs validation pairs, and there are none. {remedy}")
    if not base.folds and len(task.valid) < FEW_VALIDATION_PAIRS <= len(task.labelled):
        return (
            f"With {len(task.valid)} validation pairs there is little to choose by. --folds 5 uses all known pairs.",
        )
    return ()


def _refuse_other_search(saved: Plan, asked: Plan) -> None:
    name = asked.name
    refuse_changes(name, "another dataset", {"the dataset": saved.dataset}, {"the dataset": asked.dataset})
    refuse_changes(name, "other data. These have changed", saved.fingerprints, asked.fingerprints, show=False)
    refuse_changes(name, "another space", saved.space, asked.space)
    for old, new in zip(saved.bases, asked.bases, strict=True):
        before, now = (base.params() | {"folds": base.folds or None} for base in (old, new))
        refuse_changes(name, "other settings", before, {key: now[key] for key in before})
    ways = ({"--sampler": each.sampler, "--pruner": each.pruner, "--from": each.warm_start} for each in (saved, asked))
    refuse_changes(name, "another way to search", *ways)
    places = ({"--storage": each.storage, "running on a distant cluster": each.submitted} for each in (saved, asked))
    refuse_changes(name, "another place", *places)


def _with_phases(
    plan: Plan, request: SearchRequest, dataset: Dataset, warm: WarmStart | None, notes: tuple[str, ...]
) -> tuple[Plan, tuple[str, ...]]:
    """A space that was given has no phases. The other methods' own settings and a warm start's are tried first."""
    base, trials = plan.bases[0], DEFAULT_TRIALS if plan.trials == UNLIMITED_TRIALS else plan.trials
    phases = []
    if request.space is None:
        own = method_class(base.method).phases(base.configured(), dataset.with_labels(base.labels).task)
        phases = planned(own, plan.space, trials)
    points, warm_notes = warm.points(plan, trials) if warm else ([], ())
    points += [{METHOD: other.method} for other in plan.other_bases]
    return plan.model_copy(update={"phases": with_first_tries(phases, plan.space, points, trials)}), notes + warm_notes


def _bases_and_space(
    request: SearchRequest, dataset: Dataset, cluster: Cluster, saved: Plan | None
) -> tuple[list[TrialSpec], Space, tuple[str, ...]]:
    methods = base_settings(request, saved)
    space = parse_space(request.space, *methods.values()) if request.space is not None else saved.space if saved else {}
    if clash := request.settings.keys() & space.keys():
        raise InputError(f"{', '.join(sorted(clash))} cannot be both fixed and searched.")
    shared = _asked_or_kept(request, saved.base if saved else None, "seed", "labels", "metric", "folds")
    shared.setdefault("seed", 0)
    task = dataset.with_labels(shared.get("labels")).task
    if not shared.get("folds"):
        shared.setdefault("metric", metric_for_search(task))
    available = None if cluster.is_here else math.inf  # A distant cluster's memory is not known here.
    bases, notes = [], tuple[str, ...]()
    for name, settings in methods.items():
        method, lowered = method_class(name), dict[str, Any]()
        if saved is None:
            lowered, own_notes = plan_memory(name, settings, task, [*request.settings, *space], available)
            settings, notes = settings.updated(lowered), notes + own_notes
        if not space:
            space = default_space(method, settings, fixed_by(request, name), task)
            # What had to be lowered to fit is not searched above that.
            for setting, most in lowered.items():
                if isinstance(choices := space.get(setting), list):
                    space[setting] = [choice for choice in choices if choice < most] + [most]
        evidence = dataset.evidence if method.reads_values else "structure"
        bases.append(TrialSpec(method=name, settings=settings.flat(), evidence=evidence, **shared))
    return bases, space, notes
