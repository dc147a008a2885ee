"""Starting a run of a method, or of a recipe that joins several runs of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from kagan.data.dataset import Task
from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, Metric
from kagan.methods import method_class
from kagan.methods.base import Context, Earlier, Method
from kagan.methods.folds import CrossValidated
from kagan.methods.joined import Joined
from kagan.methods.recipe import Recipe
from kagan.methods.run import Run
from kagan.settings import Settings
from kagan.store.cache import Cache
from kagan.store.used_stages import UsedStages


def new_run(
    name: str,
    task: Task,
    settings: Settings,
    *,
    seed: int,
    cache: Cache,
    device: str = "cpu",
    metric: Metric = DEFAULT_METRIC,
    folds: int = 0,
    earlier: Earlier | None = None,
    prepare_member: Callable[[int, Run], object] = lambda place, run: None,
) -> Run:
    """A run of the method `name`, checked but not yet begun. It starts from the `earlier` model, if one is given.

    With `folds` it is cross-validated, and so gives a score and no model.
    For a recipe, `prepare_member` is given each member's place and its fresh run, which it may bring forward from a
    checkpoint.
    """
    kind = method_class(name)
    kind.check(task)
    if isinstance(settings, Recipe) and not task.is_one_to_one:
        raise InputError("A joined model is for two graphs that match one to one. Use the settings of one member.")
    build: Callable[[Context, Any], Method[Any, Any]] = partial(kind.for_update, earlier=earlier) if earlier else kind
    build = build if task.files is None else kind.for_pool

    def joined(context: Context, recipe: Recipe) -> Joined:
        def member_run(place: int, own: Settings) -> Run:
            prepare_member(place, run := Run(build, replace(context, stages=UsedStages(cache)), own))
            return run

        return Joined(context, recipe, member_run)

    whole = joined if isinstance(settings, Recipe) else build
    context = Context(task, seed, UsedStages(cache), device, metric)
    return Run(partial(CrossValidated, build=whole, count=folds) if folds else whole, context, settings)
