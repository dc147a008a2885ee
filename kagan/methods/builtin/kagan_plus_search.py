"""What a search of `kagan-plus` tunes in each phase, and the settings that it tries first."""

from typing import Any

from kagan.adversarial.settings import SEARCHED_LOOP
from kagan.data.dataset import Task
from kagan.methods.builtin.kagan_plus_settings import KaganPlusSettings
from kagan.settings import Phase

# Graphs with fewer triples than this for each entity have portfolios of their own.
_SPARSE_BELOW = 4
# In a portfolio, each setting lists its value in the first trial, the second, and so on.
Portfolio = dict[str, tuple[float | str, ...]]
# Each of these trials did well on labelled pairs that were held out.
_DENSE_VOTING: Portfolio = {
    "voting.competition": ("scaling", "scaling", "scaling", "scaling", "scaling", "beliefs"),
    "voting.temperature": (0.04, 0.08, 0.07, 0.06, 0.07, 0.05),
    "voting.norm_prior": (1.0, 0.45, 0.46, 1.37, 0.3, 1.0),
    "voting.norm_power": (0.36, 0.32, 0.35, 0.34, 0.37, 0.36),
    "voting.same_two_ends": (0.63, 0.63, 0.56, 0.64, 0.66, 0.63),
    "voting.same_neighbour": (0.03, 0.05, 0.07, 0.04, 0.03, 0.03),
    "voting.vote_power": (0.8, 0.9, 0.68, 0.78, 0.94, 0.8),
    "voting.restart_share": (0.5, 0.72, 0.5, 0.35, 0.58, 0.5),
    "voting.relation_power": (0.5, 0.46, 0.81, 0.69, 0.67, 0.7),
    "voting.relation_floor": (0.05, 0.1, 0.07, 0.05, 0.04, 0.05),
    "voting.unmatched_weight": (0.4, 0.45, 0.54, 0.6, 0.69, 0.4),
    "voting.same_relation_at_neighbour": (0.1, 0.12, 0.07, 0.09, 0.17, 0.1),
    "voting.same_relation_at_entity": (0.1, 0.21, 0.17, 0.15, 0.19, 0.1),
    "voting.least_share": (0.05, 0.05, 0.05, 0.05, 0.05, 0.02),
}
_SPARSE_VOTING: Portfolio = {
    "voting.competition": ("beliefs", "beliefs", "beliefs", "beliefs", "scaling", "beliefs"),
    "voting.temperature": (0.035, 0.035, 0.028, 0.04, 0.06, 0.03),
    "voting.norm_prior": (1.0, 1.0, 1.0, 0.6, 0.46, 1.4),
    "voting.norm_power": (0.35, 0.35, 0.37, 0.33, 0.35, 0.34),
    "voting.same_two_ends": (0.45, 0.6, 0.5, 0.55, 0.56, 0.5),
    "voting.same_neighbour": (0.08, 0.08, 0.08, 0.06, 0.07, 0.1),
    "voting.vote_power": (0.8, 0.8, 0.65, 0.85, 0.68, 0.75),
    "voting.restart_share": (0.5, 0.8, 0.5, 0.35, 0.5, 0.65),
    "voting.relation_power": (0.8, 0.5, 0.8, 0.7, 0.81, 0.95),
    "voting.relation_floor": (0.05, 0.05, 0.12, 0.08, 0.07, 0.05),
    "voting.unmatched_weight": (0.4, 0.4, 0.7, 0.2, 0.54, 0.5),
    "voting.same_relation_at_neighbour": (0.1, 0.06, 0.08, 0.1, 0.07, 0.05),
    "voting.same_relation_at_entity": (0.1, 0.1, 0.15, 0.15, 0.17, 0.1),
    "voting.least_share": (0.02, 0.02, 0.02, 0.02, 0.05, 0.02),
}
# No one of these is clearly better than the defaults. They are here because they err apart, and so join well.
_VALUES_PORTFOLIO: Portfolio = {
    "values.weight": (1.4, 1.0, 1.4, 2.0, 1.2, 1.4),
    "values.typical_score": (1.3, 1.3, 0.9, 1.3, 1.1, 1.3),
    "values.sharpness": (12.0, 20.0, 12.0, 12.0, 16.0, 12.0),
    "values.caution": (1.0, 1.0, 1.0, 0.5, 3.0, 1.0),
    "values.candidates": (32, 16, 24, 16, 32, 16),
    "values.lookups": (6000, 2000, 2000, 2000, 6000, 2000),
    "values.word_share": (0.2, 0.4, 0.2, 0.3, 0.3, 0.2),
    "values.kind_directions": (48, 100, 100, 48, 100, 72),
    "values.dictionary_below": (0.6, 1.0, 1.0, 1.0, 0.6, 1.0),
    "values.translations": (12, 24, 12, 24, 12, 16),
}
_DENSE_EMBEDDING: Portfolio = {
    "embedding.dim": (512, 512, 512, 256, 512),
    "embedding.draw": (1, 2, 3, 4, 5),
    "embedding.entity_damping": (0.4, 0.0, 0.5, 0.3, 0.3),
    "embedding.relation_damping": (0.2, 0.5, 0.0, 0.3, 0.3),
    "embedding.margin": (0.33, 0.33, 0.33, 0.33, 0.33),
    "embedding.epochs": (60, 60, 60, 60, 60),
    "join.weight": (0.8, 0.5, 1.2, 0.5, 0.6),
}
# A sparse graph needs more epochs and a wider margin than a dense one, and can afford them.
_SPARSE_EMBEDDING: Portfolio = {
    "embedding.dim": (512, 512, 512, 512, 512),
    "embedding.draw": (1, 2, 3, 4, 5),
    "embedding.entity_damping": (0.0, 0.0, 0.3, 0.0, 0.3),
    "embedding.relation_damping": (0.0, 0.5, 0.2, 0.2, 0.3),
    "embedding.margin": (0.7, 0.5, 0.7, 0.33, 0.9),
    "embedding.epochs": (200, 200, 200, 200, 200),
    "join.weight": (0.8, 0.8, 1.2, 0.8, 0.6),
}
_TURNS: Portfolio = {
    "turns.weight": (0.5, 0.4, 0.7, 0.5, 0.4),
    "turns.strongest_share": (0.8, 0.9, 0.8, 0.7, 1.0),
}
# Set by hand, to start a search on both sides of the defaults. The first two share the defaults' pairs.
_POOLS: Portfolio = {
    "values.candidates": (16, 16, 32, 32),
    "values.lookups": (2000, 2000, 6000, 6000),
    "values.word_share": (0.2, 0.2, 0.2, 0.35),
    "values.code_share": (0.1, 0.1, 0.1, 0.2),
    "clustering.least_chance": (0.35, 0.65, 0.5, 0.5),
}
# With no edges there are no votes, but sources still compete for targets.
_COMPETITION = ("voting.competition", "voting.temperature")


def search_phases(settings: KaganPlusSettings, task: Task | None) -> list[Phase]:
    """Votes are cheap and decide the most, so they get half the trials. The loop adds least, and comes last."""
    if task is not None and task.files is not None:
        return [Phase("entities", tuple(_POOLS), 1, portfolio=_points(_POOLS))]
    has_edges, has_values = task is None or task.has_edges, task is not None and task.values is not None
    is_sparse = task is not None and len(task.source.triples) < _SPARSE_BELOW * task.source.n_entities
    portfolio = (_VALUES_PORTFOLIO if has_values else {}) | (_SPARSE_VOTING if is_sparse else _DENSE_VOTING)
    names = tuple(name for name in portfolio if has_edges or _matters_without_edges(name))
    voted = has_edges + has_values
    first = Phase("voting" if has_edges else "values", names, voted, share=3, portfolio=_points(portfolio))
    if not (has_edges and settings.join.embeddings):
        return [first]
    recipes = _SPARSE_EMBEDDING if is_sparse else _DENSE_EMBEDDING
    takes_turns = task is not None and settings.turns.are_due(task)
    if takes_turns and not has_values:
        recipes = recipes | _TURNS
    mapped = voted + 1 + takes_turns
    return [
        first,
        Phase("embedding", tuple(recipes), mapped, share=2, parents=8, portfolio=_points(recipes)),
        Phase("adversarial", (*SEARCHED_LOOP, "join.adversarial_weight"), mapped + 1, share=1, parents=2),
    ]


def _matters_without_edges(name: str) -> bool:
    return name in _COMPETITION or (name in _VALUES_PORTFOLIO and name != "values.weight")


def _points(portfolio: Portfolio) -> tuple[dict[str, Any], ...]:
    return tuple(dict(zip(portfolio, values, strict=True)) for values in zip(*portfolio.values(), strict=True))
