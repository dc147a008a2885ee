"""Refusing a job that cannot fit in memory before it starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil

from kagan.data.dataset import Task
from kagan.errors import InputError

_GIB = 1 << 30


def bytes_needed(task: Task, settings: Mapping[str, Any]) -> int:
    """A rough peak for one run with these flat settings: libraries, edges, vectors, relation pairs and values."""
    entities = task.source.n_entities + task.target.n_entities
    triples = len(task.source.triples) + len(task.target.triples)
    dim = settings.get("embedding.dim", settings.get("dim", 0)) if settings.get("join.embeddings", True) else 0
    relation_pairs = 4 * task.source.n_relations * task.target.n_relations
    each_value = 1000 if settings.get("values.encoder", "none") == "none" else 7000
    values = sum(each_value * len(side.rows) + 60 * side.texts.nbytes for side in task.values or ())
    return _GIB // 2 + 150 * triples + entities * (1500 + 32 * dim * task.has_edges) + 6 * relation_pairs + values


def bytes_available() -> int:
    """The machine's memory, or its container's limit if that is lower."""
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.exists() else ""
    return min(psutil.virtual_memory().total, int(text) if text.isdecimal() else 1 << 62)


def check_memory(task: Task, settings: Mapping[str, Any], at_once: int = 1) -> None:
    """Raise `InputError` unless `at_once` such runs fit on this machine."""
    needed, available = at_once * bytes_needed(task, settings), bytes_available()
    if needed > available:
        sizes = " and ".join(
            f"{graph.n_entities:,} entities with {graph.n_relations:,} relations"
            for graph in (task.source, task.target)
        )
        raise InputError(
            f"This job needs about {needed / _GIB:.1f} GiB of memory and there is {available / _GIB:.1f} GiB "
            f"({sizes}). Use a lower dimension, --preset fast, fewer trials at once (--max-concurrent) or a larger "
            "machine. If the relations are that many by mistake, check the order of the columns."
        )
