"""A question as the page shows it, in plain values."""

from collections.abc import Mapping
from typing import Any

from kagan.data.directory import Directory, clipped
from kagan.data.names import short
from kagan.matching.alignment import Alignment
from kagan.matching.explanation import Explanation, Support, explain_candidates

Card = dict[str, Any]
_FACTS, _NEIGHBOURS, _COMPARED = 6, 5, 7


def entity_card(directory: Directory, entity: int) -> Card:
    graph = directory.graph
    return {
        "id": entity,
        "label": graph.entities[entity],
        "name": directory.name(entity),
        "values": directory.values(entity, _FACTS),
        "edges": directory.edges(entity, _FACTS),
        "degree": int(graph.structure.degrees[entity]),
    }


def candidate_cards(
    ours: Directory, theirs: Directory, alignment: Alignment, source: int, candidates: Mapping[int, float]
) -> list[Card]:
    explanations = explain_candidates(ours.graph, theirs.graph, alignment, source, candidates)
    return [
        entity_card(theirs, target) | _evidence(ours, theirs, ours.graph.entities[source], explanation)
        for target, explanation in zip(candidates, explanations, strict=True)
    ]


def _evidence(ours: Directory, theirs: Directory, label: str, explanation: Explanation) -> Card:
    def neighbours(support: Support) -> Card:
        sides = (
            _other_end(ours, label, support.source_triple),
            _other_end(theirs, explanation.target, support.target_triple),
        )
        return {"source": sides[0], "target": sides[1], "score": support.score}

    return {
        "score": explanation.score,
        "matched": len(explanation.support),
        "neighbours": list(map(neighbours, explanation.support[:_NEIGHBOURS])),
        "compared": [
            {
                "source": (_route(each.source_attribute), clipped(each.source_value)),
                "target": (_route(each.target_attribute), clipped(each.target_value)),
                "agrees": each.agrees,
            }
            for each in explanation.values[:_COMPARED]
        ],
    }


def _route(attribute: str) -> str:
    return clipped(" / ".join(map(short, attribute.split(" / "))))


def _other_end(directory: Directory, label: str, triple: tuple[str, str, str]) -> tuple[str, str]:
    """The relation as seen from `label`, and the neighbour's name."""
    head, relation, tail = triple
    neighbour = directory.graph.entity_ids[tail if head == label else head]
    return "← " * (head != label) + clipped(short(relation)), directory.name(neighbour)
