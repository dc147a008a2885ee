"""Entities, questions and answers as the page shows them, in plain values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kagan.data.dataset import NO_ONE
from kagan.data.directory import clipped
from kagan.data.graph import Graph, Side
from kagan.data.names import short
from kagan.errors import InputError
from kagan.matching.explanation import Explanation, explain_candidates
from kagan.reviewing.agenda import Agenda, Question
from kagan.reviewing.describing import Describer
from kagan.reviewing.links_text import Pair, Said
from kagan.reviewing.side_by_side import edge_rows, field_rows, neighbour_cell, route

Card = dict[str, Any]
# How many are listed: of a card's first values and edges, of matched neighbours, and of search results and answers.
_FACTS = 6
_MATCHED = 8
_FOUND = 8
_ANSWERS = 50
# How many neighbours of one relation are listed in a question, and for an entity that has been opened.
_NEIGHBOURS = 6
_ALL_NEIGHBOURS = 200


class Cards:
    def __init__(self, source: Graph, target: Graph) -> None:
        ours = Describer(source)
        self._sides = {"source": ours, "target": ours if target is source else Describer(target)}

    def require(self, side: Side, entity: int, *, may_be_blank: bool = False) -> None:
        structure = self._sides[side].graph.structure
        if not (0 <= entity < structure.n_entities and (may_be_blank or structure.is_named[entity])):
            raise InputError(f"The {side} graph has no such entity.")

    def brief(self, side: Side, entity: int) -> Card:
        own = self._sides[side]
        return {"id": entity, "label": own.graph.entities[entity], "name": own.describe(entity)}

    def entity(self, side: Side, entity: int) -> Card:
        own = self._sides[side]
        return self.brief(side, entity) | {
            "types": own.types(entity),
            "values": own.values(entity, _FACTS),
            "edges": own.edges(entity, _FACTS),
            "degree": int(own.graph.structure.degrees[entity]),
        }

    def opened(self, side: Side, entity: int) -> Card:
        """With all of its values and relations."""
        self.require(side, entity, may_be_blank=True)
        own = self._sides[side]
        fields = [{"name": route(label), "texts": texts} for label, texts in own.fields(entity).items()]
        relations = [neighbour_cell(own, *each, _ALL_NEIGHBOURS) for each in own.neighbours(entity).items()]
        is_matchable = bool(own.graph.structure.is_named[entity])
        return self.entity(side, entity) | {"cells": fields + relations, "is_matchable": is_matchable}

    def question(self, question: Question, agenda: Agenda, said: Mapping[Pair, Said]) -> Card:
        ours, theirs = self._sides.values()
        source, alignment = question.source, agenda.alignment
        explanations = explain_candidates(ours.graph, theirs.graph, alignment, source, question.candidates)
        candidates = [
            self.candidate(source, target, explanation.score, agenda, said)
            | self._evidence(source, explanation)
            | {
                "fields": field_rows(ours, theirs, (source, target), explanation.values),
                "relations": edge_rows(ours, theirs, (source, target), alignment.relations, _NEIGHBOURS),
            }
            for target, explanation in zip(question.candidates, explanations, strict=True)
        ]
        return {
            "kind": question.kind,
            "source": self.opened("source", source) if not candidates else self.entity("source", source),
            "is_scored": bool(alignment.is_open[source]),
            "has_no_counterpart": _word(said, (source, NO_ONE)) == "no",
            "candidates": candidates,
        }

    def candidate(self, source: int, target: int, score: float, agenda: Agenda, said: Mapping[Pair, Said]) -> Card:
        """With the `answer` that it has, and the other source that it is `taken` by, if any."""
        claims = agenda.claims(target)
        if agenda.has_single_targets:  # The model may not have caught up with the latest answers.
            claims |= {pair[0]: 1.0 for pair, each in said.items() if pair[1] == target and each.word == "yes"}
        rivals = [(chance, other) for other, chance in claims.items() if other != source]
        rivals = [(chance, other) for chance, other in rivals if _word(said, (other, target)) != "no"]
        taken = self.brief("source", max(rivals)[1]) | {"score": max(rivals)[0]} if rivals else None
        return self.entity("target", target) | {"score": score, "answer": _word(said, (source, target)), "taken": taken}

    def search(self, side: Side, query: str, but: int | None = None) -> tuple[list[int], int]:
        """The first of the entities that are found, and how many there are in all."""
        found = self._sides[side].search(query)
        found = found[found != but]
        return found[:_FOUND].tolist(), len(found)

    def answers(self, said: Mapping[Pair, Said], query: str, start: int) -> Card:
        """A page of the file's yeses and noes, its last rows first; those of the entities that a `query` finds."""
        pairs = np.array([pair for pair, each in said.items() if each.word in ("yes", "no")], int).reshape(-1, 2)[::-1]
        if query.strip():
            found = (np.isin(pairs[:, end], side.search(query)) for end, side in enumerate(self._sides.values()))
            pairs = pairs[np.logical_or(*found)]
        rows = [
            {
                "source": self.brief("source", source),
                "target": None if target == NO_ONE else self.brief("target", target),
                "word": said[source, target].word,
            }
            for source, target in pairs[start : start + _ANSWERS].tolist()
        ]
        return {"rows": rows, "start": start, "total": len(pairs), "page_size": _ANSWERS}

    def _evidence(self, source: int, explanation: Explanation) -> Card:
        labels = self._sides["source"].graph.entities[source], explanation.target
        neighbours = []
        for support in explanation.support[:_MATCHED]:
            ours = self._other_end("source", labels[0], support.source_triple)
            theirs = self._other_end("target", labels[1], support.target_triple)
            ids = {"source_id": ours[2], "target_id": theirs[2]}
            neighbours.append({"source": ours[:2], "target": theirs[:2], "score": support.score, **ids})
        compared = [
            {
                "source": (route(each.source_attribute), clipped(each.source_value)),
                "target": (route(each.target_attribute), clipped(each.target_value)),
                "agrees": each.agrees,
            }
            for each in explanation.values
        ]
        return {"matched": len(explanation.support), "neighbours": neighbours, "compared": compared}

    def _other_end(self, side: Side, label: str, triple: tuple[str, str, str]) -> tuple[str, str, int]:
        """The relation as seen from `label`, and the neighbour's name and id."""
        (head, relation, tail), own = triple, self._sides[side]
        neighbour = own.graph.entity_ids[tail if head == label else head]
        return "← " * (head != label) + clipped(short(relation)), own.describe(neighbour), neighbour


def _word(said: Mapping[Pair, Said], pair: Pair) -> str:
    return said[pair].word if pair in said and said[pair].word in ("yes", "no") else ""
