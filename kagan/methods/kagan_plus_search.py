"""What a search of `kagan-plus` tunes in each phase, and the settings that it tries first."""

from typing import Any

from kagan.adversarial.settings import SEARCHED_LOOP
from kagan.data.dataset import Task
from kagan.settings import Phase, within

# Graphs with fewer triples than this for each entity have portfolios of their own.
_SPARSE_BELOW = 4
_VOTING = within(
    "voting",
    "competition temperature norm_prior norm_power same_two_ends same_neighbour vote_power restart_share "
    "relation_power relation_floor unmatched_weight same_relation_at_neighbour same_relation_at_entity least_share",
)
# Each did well on labelled pairs that were held out.
_DENSE_VOTING = (
    ("scaling", 0.04, 1.0, 0.36, 0.63, 0.03, 0.8, 0.5, 0.5, 0.05, 0.4, 0.1, 0.1, 0.05),
    ("scaling", 0.08, 0.45, 0.32, 0.63, 0.05, 0.9, 0.72, 0.46, 0.1, 0.45, 0.12, 0.21, 0.05),
    ("scaling", 0.07, 0.46, 0.35, 0.56, 0.07, 0.68, 0.5, 0.81, 0.07, 0.54, 0.07, 0.17, 0.05),
    ("scaling", 0.06, 1.37, 0.34, 0.64, 0.04, 0.78, 0.35, 0.69, 0.05, 0.6, 0.09, 0.15, 0.05),
    ("scaling", 0.07, 0.3, 0.37, 0.66, 0.03, 0.94, 0.58, 0.67, 0.04, 0.69, 0.17, 0.19, 0.05),
    ("beliefs", 0.05, 1.0, 0.36, 0.63, 0.03, 0.8, 0.5, 0.7, 0.05, 0.4, 0.1, 0.1, 0.02),
)
_SPARSE_VOTING = (
    ("beliefs", 0.035, 1.0, 0.35, 0.45, 0.08, 0.8, 0.5, 0.8, 0.05, 0.4, 0.1, 0.1, 0.02),
    ("beliefs", 0.035, 1.0, 0.35, 0.6, 0.08, 0.8, 0.8, 0.5, 0.05, 0.4, 0.06, 0.1, 0.02),
    ("beliefs", 0.028, 1.0, 0.37, 0.5, 0.08, 0.65, 0.5, 0.8, 0.12, 0.7, 0.08, 0.15, 0.02),
    ("beliefs", 0.04, 0.6, 0.33, 0.55, 0.06, 0.85, 0.35, 0.7, 0.08, 0.2, 0.1, 0.15, 0.02),
    ("scaling", 0.06, 0.46, 0.35, 0.56, 0.07, 0.68, 0.5, 0.81, 0.07, 0.54, 0.07, 0.17, 0.05),
    ("beliefs", 0.03, 1.4, 0.34, 0.5, 0.1, 0.75, 0.65, 0.95, 0.05, 0.5, 0.05, 0.1, 0.02),
)
_VALUES = within(
    "values",
    "weight typical_score sharpness caution candidates lookups word_share "
    "kind_directions dictionary_below translations",
)
# No one of these is clearly better than the defaults. They are here because they err apart, and so join well.
_VALUES_PORTFOLIO = (
    (1.4, 1.3, 12.0, 1.0, 32, 6000, 0.2, 48, 0.6, 12),
    (1.0, 1.3, 20.0, 1.0, 16, 2000, 0.4, 100, 1.0, 24),
    (1.4, 0.9, 12.0, 1.0, 24, 2000, 0.2, 100, 1.0, 12),
    (2.0, 1.3, 12.0, 0.5, 16, 2000, 0.3, 48, 1.0, 24),
    (1.2, 1.1, 16.0, 3.0, 32, 6000, 0.3, 100, 0.6, 12),
    (1.4, 1.3, 12.0, 1.0, 16, 2000, 0.2, 72, 1.0, 16),
)
_EMBEDDING = (*within("embedding", "dim draw entity_damping relation_damping margin epochs"), "join.weight")
# A sparse graph needs more epochs and a wider margin than a dense one, and can afford them.
_DENSE_EMBEDDING = (
    (512, 1, 0.4, 0.2, 0.33, 60, 0.8),
    (512, 2, 0.0, 0.5, 0.33, 60, 0.5),
    (512, 3, 0.5, 0.0, 0.33, 60, 1.2),
    (256, 4, 0.3, 0.3, 0.33, 60, 0.5),
    (512, 5, 0.3, 0.3, 0.33, 60, 0.6),
)
_SPARSE_EMBEDDING = (
    (512, 1, 0.0, 0.0, 0.7, 200, 0.8),
    (512, 2, 0.0, 0.5, 0.5, 200, 0.8),
    (512, 3, 0.3, 0.2, 0.7, 200, 1.2),
    (512, 4, 0.0, 0.2, 0.33, 200, 0.8),
    (512, 5, 0.3, 0.3, 0.9, 200, 0.6),
)


def search_phases(task: Task | None, *, has_embeddings: bool) -> list[Phase]:
    """Votes are cheap and decide the most, so they get half the trials. The loop adds least, and comes last."""
    has_edges, has_values = task is None or task.has_edges, task is not None and task.values is not None
    names: tuple[str, ...] = _VOTING if has_edges else _VOTING[:2]
    is_sparse = task is not None and len(task.source.triples) < _SPARSE_BELOW * task.source.n_entities
    points = _points(_VOTING, _SPARSE_VOTING if is_sparse else _DENSE_VOTING)
    if has_values:
        names = _VALUES[not has_edges :] + names
        points = tuple(a | b for a, b in zip(_points(_VALUES, _VALUES_PORTFOLIO), points, strict=True))
    voted = has_edges + has_values
    first = Phase("voting" if has_edges else "values", names, voted, share=3, portfolio=points)
    if not (has_edges and has_embeddings):
        return [first]
    recipes = _points(_EMBEDDING, _SPARSE_EMBEDDING if is_sparse else _DENSE_EMBEDDING)
    return [
        first,
        Phase("embedding", _EMBEDDING, voted + 1, share=2, parents=8, portfolio=recipes),
        Phase("adversarial", (*SEARCHED_LOOP, "join.adversarial_weight"), voted + 2, share=1, parents=2),
    ]


def _points(names: tuple[str, ...], rows: tuple[tuple[float | str, ...], ...]) -> tuple[dict[str, Any], ...]:
    return tuple(dict(zip(names, row, strict=True)) for row in rows)
