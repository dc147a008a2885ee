"""Planning a job for the memory that there is, and refusing one that cannot fit before it starts."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from kagan.data.dataset import Task
from kagan.errors import InputError

_GIB = 1 << 30
_LIMIT_FILES = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
# Past this many numbers in both graphs' vectors, longer ones cost more time than they repay.
_MOST_NUMBERS = 1 << 28
_LEAST_FOR_SPEED, _LEAST_DIM, _LEAST_CANDIDATES = 64, 32, 8
_PLANNED_SHARE = 0.85


class MemoryPlan(NamedTuple):
    """The settings to change, and a note that says so; both are empty if the job runs as it is."""

    changes: dict[str, Any]
    notes: tuple[str, ...] = ()


def bytes_needed(task: Task, settings: Mapping[str, Any]) -> int:
    """A rough peak for one run with these flat settings: libraries, edges, candidates, vectors and values."""
    entities = task.source.n_entities + task.target.n_entities
    relations = task.source.n_relations + task.target.n_relations
    triples = len(task.source.triples) + len(task.target.triples)
    dim = _dim(task, settings)
    places = settings.get("voting.candidates", 32) + 8 * bool(dim)
    places += settings.get("values.candidates", 0) if task.values else 0
    each_value = 800 if settings.get("values.encoder", "none") == "none" else 7000
    values = sum(each_value * len(side.rows) + 45 * side.texts.nbytes for side in task.values or ())
    graphs = 130 * triples + 250 * entities + 45 * places * task.source.n_entities
    # Half of what the values need is freed before the vectors are made.
    return _GIB // 2 + graphs + max(values, values // 2 + 16 * dim * (entities + relations))


def bytes_available() -> int:
    """The machine's memory, or its container's limit if that is lower."""
    limits = (path.read_text().strip() for path in map(Path, _LIMIT_FILES) if path.exists())
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdecimal())])


def plan_memory(task: Task, settings: Mapping[str, Any], fixed: Collection[str], available: float) -> MemoryPlan:
    """The least change to the flat `settings` under which the job is quick and fits. Those `fixed` stay as they are."""
    options = [(*option, bytes_needed(task, {**settings, **option[0]})) for option in _economies(task, settings, fixed)]
    fitting = (option for option in options if option[2] <= _PLANNED_SHARE * available)
    changes, is_for_memory, needed = next(fitting, options[-1])
    if not changes:
        return MemoryPlan({})
    chosen = ", ".join(f"{name}={str(value).lower()}" for name, value in changes.items())
    reason = f"To fit in {available / _GIB:.1f} GiB of memory" if is_for_memory else "For graphs this large"
    note = f"{reason}, this run uses {chosen}, and needs about {needed / _GIB:.1f} GiB. --set overrides that."
    return MemoryPlan(changes, (note,))


def _economies(
    task: Task, settings: Mapping[str, Any], fixed: Collection[str]
) -> Iterator[tuple[dict[str, Any], bool]]:
    """Ever thriftier changes, each with whether it is only for want of memory."""
    name, dim = dim_setting(settings), _dim(task, settings)
    entities, changes = task.source.n_entities + task.target.n_entities, dict[str, Any]()
    while name not in fixed and dim // 2 >= _LEAST_FOR_SPEED and dim * entities > _MOST_NUMBERS:
        changes = {name: (dim := dim // 2)}
    yield changes, False
    while name not in fixed and dim // 2 >= _LEAST_DIM:
        yield (changes := {name: (dim := dim // 2)}), True
    if dim and "join.embeddings" in settings and not {name, "join.embeddings"} & set(fixed):
        yield (changes := {"join.embeddings": False}), True
    candidates = settings.get("voting.candidates", 0)
    while "voting.candidates" not in fixed and candidates // 2 >= _LEAST_CANDIDATES:
        yield changes | {"voting.candidates": (candidates := candidates // 2)}, True


def dim_setting(settings: Mapping[str, Any]) -> str:
    return "dim" if "dim" in settings else "embedding.dim"


def _dim(task: Task, settings: Mapping[str, Any]) -> int:
    """0 if nothing is embedded."""
    return settings.get(dim_setting(settings), 0) if task.has_edges and settings.get("join.embeddings", True) else 0


def runs_that_fit(task: Task, settings: Mapping[str, Any]) -> int:
    """How many such runs this machine can hold at once. Raises `InputError` if it cannot hold one."""
    needed, available = bytes_needed(task, settings), bytes_available()
    if needed > available:
        sizes = " and ".join(
            f"{graph.n_entities:,} entities with {len(graph.triples):,} edges" for graph in (task.source, task.target)
        )
        advice = (
            "a lower dimension, --preset fast" if _dim(task, settings) else "--evidence structure" * bool(task.values)
        )
        raise InputError(
            f"This job needs about {needed / _GIB:.1f} GiB of memory and there is {available / _GIB:.1f} GiB "
            f"({sizes}). Use {advice and f'{advice} or '}a larger machine."
        )
    return available // needed
