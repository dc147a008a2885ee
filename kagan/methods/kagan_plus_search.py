"""What a search of `kagan-plus` tunes in each phase, and the settings that it tries first."""

from typing import Any

from kagan.adversarial.settings import SEARCHED_LOOP
from kagan.settings import Phase, within

_VOTING = within(
    "voting",
    "norm_prior norm_power same_two_ends same_neighbour temperature vote_power restart_share relation_power "
    "relation_floor unmatched_weight same_relation_at_neighbour same_relation_at_entity",
)
# Each did well on validation pairs: on dense graphs with many parallel edges, on dense ones again, and on sparse ones.
_VOTING_PORTFOLIO = (
    (1.0, 0.36, 0.63, 0.03, 0.04, 0.8, 0.5, 0.5, 0.05, 0.4, 0.1, 0.1),
    (0.45, 0.32, 0.63, 0.05, 0.08, 0.9, 0.72, 0.46, 0.1, 0.45, 0.12, 0.21),
    (0.46, 0.35, 0.56, 0.07, 0.07, 0.68, 0.5, 0.81, 0.07, 0.54, 0.07, 0.17),
    (1.37, 0.34, 0.64, 0.04, 0.06, 0.78, 0.35, 0.69, 0.05, 0.6, 0.09, 0.15),
    (0.3, 0.37, 0.66, 0.03, 0.07, 0.94, 0.58, 0.67, 0.04, 0.69, 0.17, 0.19),
)
_VALUES = within("values", "weight caution typical_score candidates dictionary_below first.kind")
_VALUES_PORTFOLIO = (
    (1.0, 1.0, 1.3, 32, 1.0, 0.15),
    (1.0, 0.3, 1.8, 32, 0.6, 0.25),
    (1.4, 1.0, 1.3, 24, 1.0, 0.1),
    (0.75, 0.3, 1.3, 32, 1.0, 0.15),
    (1.0, 3.0, 1.8, 16, 0.6, 0.15),
)
_EMBEDDING = (*within("embedding", "dim draw entity_damping relation_damping"), "join.weight")
_EMBEDDING_PORTFOLIO = (
    (512, 1, 0.4, 0.2, 0.8),
    (512, 2, 0.0, 0.5, 0.5),
    (512, 3, 0.5, 0.0, 1.2),
    (256, 4, 0.3, 0.3, 0.5),
    (512, 5, 0.3, 0.3, 0.6),
)


def search_phases(*, has_edges: bool, has_values: bool, has_embeddings: bool) -> list[Phase]:
    """Votes are cheap and decide the most, so they get half the trials. The loop adds least, and comes last."""
    names: tuple[str, ...] = _VOTING if has_edges else ("voting.temperature",)
    points = _points(_VOTING, _VOTING_PORTFOLIO)
    if has_values:
        names = _VALUES[not has_edges :] + names
        points = tuple(a | b for a, b in zip(_points(_VALUES, _VALUES_PORTFOLIO), points, strict=True))
    voted = has_edges + has_values
    first = Phase("voting" if has_edges else "values", names, voted, share=3, portfolio=points)
    if not (has_edges and has_embeddings):
        return [first]
    return [
        first,
        Phase(
            "embedding", _EMBEDDING, voted + 1, share=2, parents=8, portfolio=_points(_EMBEDDING, _EMBEDDING_PORTFOLIO)
        ),
        Phase("adversarial", (*SEARCHED_LOOP, "join.adversarial_weight"), voted + 2, share=1, parents=2),
    ]


def _points(names: tuple[str, ...], rows: tuple[tuple[float, ...], ...]) -> tuple[dict[str, Any], ...]:
    return tuple(dict(zip(names, row, strict=True)) for row in rows)
