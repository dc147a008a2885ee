"""Planning a job for the memory that there is, and refusing one that cannot fit before it starts."""

from collections.abc import Collection
from typing import Any, NamedTuple

from kagan.data.dataset import Task
from kagan.errors import InputError
from kagan.methods import method_class
from kagan.methods.recipe import Recipe
from kagan.runtime import memory
from kagan.settings import Settings

# The estimate is rough, so a plan leaves this much room.
_PLANNED_SHARE = 0.85


class MemoryPlan(NamedTuple):
    """The settings to change, and a note that says so; both are empty if the job runs as it is."""

    changes: dict[str, Any]
    notes: tuple[str, ...] = ()


def bytes_needed(method: str, settings: Settings, task: Task) -> int:
    """A rough peak for one run of the method."""
    return method_class(method).footprint(settings, task).peak_bytes(task)


def plan_memory(
    method: str, settings: Settings, task: Task, fixed: Collection[str], available: float | None = None
) -> MemoryPlan:
    """The least change to `settings` under which the job is quick and fits. Those `fixed` stay, as does a recipe.

    The memory that is `available` defaults to this machine's.
    """
    if isinstance(settings, Recipe):
        return MemoryPlan({})
    available = available or memory.bytes_available()
    for economy in method_class(method).economies(settings, task, fixed):
        needed = bytes_needed(method, settings.updated(economy.changes), task)
        if needed <= _PLANNED_SHARE * available:
            break
    if not economy.changes:
        return MemoryPlan({})
    chosen = ", ".join(f"{name}={str(value).lower()}" for name, value in economy.changes.items())
    reason = f"To fit in {available / memory.GIB:.1f} GiB of memory" if economy.for_memory else "For graphs this large"
    note = f"{reason}, this run uses {chosen}, and needs about {needed / memory.GIB:.1f} GiB. --set overrides that."
    return MemoryPlan(economy.changes, (note,))


def runs_that_fit(method: str, settings: Settings, task: Task) -> int:
    """How many such runs this machine can hold at once. Raises `InputError` if it cannot hold one."""
    footprint, available = method_class(method).footprint(settings, task), memory.bytes_available()
    if (needed := footprint.peak_bytes(task)) > available:
        sizes = " and ".join(
            f"{graph.n_entities:,} entities with {len(graph.triples):,} edges" for graph in (task.source, task.target)
        )
        advice = "a lower dimension, --preset fast" if footprint.dim else "--evidence structure" * bool(task.values)
        raise InputError(
            f"This job needs about {needed / memory.GIB:.1f} GiB of memory and there is {available / memory.GIB:.1f} "
            f"GiB ({sizes}). Use {advice and f'{advice} or '}a larger machine."
        )
    return available // needed
