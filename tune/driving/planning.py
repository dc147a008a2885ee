"""From the request for a search to its plan. A saved search goes on only with what it began with."""

import math
from typing import Any

from kagan.data.dataset import Dataset
from kagan.errors import InputError
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.methods.recipe import MEMBERS
from kagan.settings import Settings, flatten
from kagan.training.planning import MemoryPlan, plan_memory
from kagan.training.training import as_seen_by
from tune.clusters.config import Cluster
from tune.driving.places import storage_location
from tune.driving.requests import DEFAULT_TRIALS, UNLIMITED_TRIALS, SearchRequest
from tune.state.folder import refuse_changes
from tune.state.phases import PlannedPhase, planned
from tune.state.plan import Plan, TrialSpec, fingerprints, load_as_planned, require_storage
from tune.state.space import Space, default_space, parse_space


def open_dataset(request: SearchRequest, saved: Plan | None) -> Dataset:
    """The dataset as the search's method sees it."""
    before = saved.base if saved else None
    method, settings = _method_and_settings(request, before)
    evidence = request.evidence or (before.evidence if before else None)
    loaded = load_as_planned(saved, request.dataset, request.fold, evidence, request.options)
    dataset = as_seen_by(method, loaded, settings)
    if before:
        refuse_changes(
            "the search", "other evidence", {"--evidence": before.evidence}, {"--evidence": dataset.evidence}
        )
    return dataset


def plan_search(
    request: SearchRequest, name: str, dataset: Dataset, cluster: Cluster, saved: Plan | None
) -> tuple[Plan, tuple[str, ...]]:
    """A new plan, or else `saved` if all that was asked for agrees with it; and notes on what was changed to fit."""
    if saved and not saved.base:
        raise InputError(f"{name} is an experiment's grid, not a search. Choose another --name.")
    base, space, notes = _base_and_space(request, dataset, cluster, saved)
    method_class(base.method).check(dataset.with_labels(base.labels).task)
    storage = storage_location(request.running, is_here=cluster.is_here) or (saved.storage if saved else None)
    trials = request.trials or (saved.trials if saved else UNLIMITED_TRIALS if request.time_budget else DEFAULT_TRIALS)
    plan = Plan(
        name=name,
        dataset=dataset.name,
        fingerprints=fingerprints(dataset),
        trials=trials,
        base=base,
        space=space,
        phases=[] if request.space is not None or saved else _phases(base, space, dataset, trials),
        joins=True,
        storage=storage,
        submitted=not cluster.is_here,
    )
    if cluster.nodes > 1 or cluster.can_grow:
        require_storage(plan)
    if saved is None:
        return plan, notes
    if trials == UNLIMITED_TRIALS and not request.time_budget:
        raise InputError(f"{name} has no limit on its trials. Resume it with --time-budget or --trials.")
    _refuse_other_search(saved, plan)
    return saved.model_copy(update={"trials": trials}), notes


def _refuse_other_search(saved: Plan, asked: Plan) -> None:
    assert saved.base and asked.base
    name, before, now = asked.name, saved.base.params(), asked.base.params()
    refuse_changes(name, "another dataset", {"the dataset": saved.dataset}, {"the dataset": asked.dataset})
    refuse_changes(name, "other data. These have changed", saved.fingerprints, asked.fingerprints, show=False)
    refuse_changes(name, "another space", saved.space, asked.space)
    refuse_changes(name, "other settings", before, {key: now[key] for key in before})
    places = ({"--storage": each.storage, "running on a distant cluster": each.submitted} for each in (saved, asked))
    refuse_changes(name, "another place", *places)


def _phases(base: TrialSpec, space: Space, dataset: Dataset, trials: int) -> list[PlannedPhase]:
    phases = method_class(base.method).phases(base.configured(), dataset.task)
    return planned(phases, space, DEFAULT_TRIALS if trials == UNLIMITED_TRIALS else trials)


def _method_and_settings(request: SearchRequest, before: TrialSpec | None) -> tuple[str, Settings]:
    name = request.method or (before.method if before else DEFAULT_METHOD)
    if before:
        refuse_changes("the search", "another method", {"--method": before.method}, {"--method": name})
    if MEMBERS in request.settings:
        raise InputError("A search starts from one model's settings, not from a recipe. Train that with `kagan train`.")
    settings = method_class(name).configure(request.settings, request.preset)
    return name, method_class(name).stored(before.settings | _fixed(request, name)) if before else settings


def _fixed(request: SearchRequest, method: str) -> dict[str, Any]:
    """What the preset and the request's own settings set."""
    return flatten(method_class(method).presets[request.preset] if request.preset else {}) | dict(request.settings)


def _base_and_space(
    request: SearchRequest, dataset: Dataset, cluster: Cluster, saved: Plan | None
) -> tuple[TrialSpec, Space, tuple[str, ...]]:
    before = saved.base if saved else None
    method, settings = _method_and_settings(request, before)
    given = None if request.space is None else parse_space(request.space, settings)
    fitting = MemoryPlan({})
    if before is None:
        available = None if cluster.is_here else math.inf  # A distant cluster's memory is not known here.
        fitting = plan_memory(method, settings, dataset.task, [*request.settings, *(given or ())], available)
        settings = settings.updated(fitting.changes)
    space = given or (saved.space if saved else None)
    if not space:
        space = default_space(method_class(method), settings, _fixed(request, method), dataset.task)
        # What had to be lowered to fit is not searched above that.
        for name, most in fitting.changes.items():
            if isinstance(choices := space.get(name), list):
                space[name] = [choice for choice in choices if choice < most] + [most]
    if clash := request.settings.keys() & space.keys():
        raise InputError(f"{', '.join(sorted(clash))} cannot be both fixed and searched.")
    seed = request.seed if request.seed is not None else before.seed if before else 0
    labels = request.labels if request.labels is not None else before.labels if before else None
    base = TrialSpec(method=method, settings=settings.flat(), seed=seed, labels=labels, evidence=dataset.evidence)
    return base, space, fitting.notes
