"""The answers of the Reconciliation Service API for one model, as the JSON objects that it lays down."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kagan.data.directory import Directory, clipped
from kagan.data.entity_types import Types
from kagan.data.names import short
from kagan.errors import InputError
from kagan.files.labels import as_text, clean_label
from kagan.lookup.records import Answer, Candidate, Record, cells_of
from kagan.matching.showing import names_of
from kagan.model import Model, gazetteer_of, parts_of
from kagan.runtime.arrays import Ints
from kagan.serving.requests import MOST_CANDIDATES, MOST_QUERIES, Extension, Query, Reference

Json = dict[str, Any]
_USUAL_CANDIDATES, _SUGGESTIONS, _DEFAULT_TYPES = 5, 10, 20
# These bound a reply: the rows of a preview, and the values of one property of one entity.
_PREVIEWED, _MOST_EXTENDED = 30, 100
_DEEPEST_CURSOR = 1000


class Service:
    """It never changes, so any number of threads can use it. A best candidate is a match from `match_from` up."""

    def __init__(self, model: Model, title: str, match_from: float) -> None:
        self.title, self._match_from, self._gazetteer = title, match_from, gazetteer_of(model)
        self._source, self._target, self._alignment = parts_of(model)
        self._directory, self._types = Directory(self._target), Types(self._target)
        self._names = names_of(self._target, np.arange(len(self._target.entities)), self._alignment, 1)
        self._target_properties = {
            label: short(label) for label in (*sorted(self._target.attributes), *sorted(self._target.relations))
        }
        usable = filter(self._gazetteer.columns.is_of_use, sorted(self._source.attributes + self._source.relations))
        # A client asks for properties in the same way for a query, which takes the source's too, and for an extension.
        self._properties = self._target_properties | {label: short(label) for label in usable}
        self._gazetteer.make_ready()

    def manifest(self, base: str) -> Json:
        """`base` is the service's own URL, with no slash at its end."""

        def at(path: str) -> Json:
            return {"service_url": base, "service_path": path}

        return {
            "versions": ["0.1", "0.2"],
            "name": f"kagan: {self.title} (a match scores {self._match_from:g} or more)",
            # The same for every version, or a client would take the cells that it has reconciled for another's.
            "identifierSpace": "urn:kagan:target",
            "schemaSpace": "urn:kagan:property",
            "batchSize": MOST_QUERIES,
            "defaultTypes": [self._type(each) for each in list(self._types.names)[:_DEFAULT_TYPES]],
            "view": {"url": base + "/preview?id={{id}}"},
            "preview": {"url": base + "/preview?id={{id}}", "width": 430, "height": 260},
            "suggest": {kind: at(f"/suggest/{kind}") for kind in ("entity", "property", "type")},
            "extend": {"propose_properties": at("/properties"), "property_settings": []},
        }

    def reconcile(self, batch: Mapping[str, Query]) -> Json:
        queries = list(batch.values())
        limits = [min(_USUAL_CANDIDATES if each.limit is None else each.limit, MOST_CANDIDATES) for each in queries]

        def admits(place: int, targets: Ints) -> np.ndarray:
            return self._types.admit(targets, queries[place].type, needs_all=queries[place].type_strict == "all")

        answers = self._gazetteer.look_up(list(map(self._record, queries)), max([1, *limits]), admits=admits)
        results = {}
        for place, (key, answer) in enumerate(zip(batch, answers, strict=True)):
            known = self._known_answer(queries[place], limits[place]) if not answer.used else []
            found = [each for each in known if admits(place, np.array([each.target]))[0]] or answer.candidates
            results[key] = {"result": self._result(answer._replace(candidates=found[: limits[place]]))}
        return results

    def suggest(self, kind: str, prefix: str, cursor: int) -> Json:
        """Entities, properties or types whose name or id has the text, from the `cursor`th on."""
        page = slice(cursor := min(max(cursor, 0), _DEEPEST_CURSOR), cursor + _SUGGESTIONS)
        if kind == "entity":
            exact = [] if (found := self._find(prefix)) is None else [found]
            entities = list(dict.fromkeys(exact + self._directory.search(prefix)[: page.stop].tolist()))[page]
            return {"result": [self._entity(each) | {"notable": self._types_of(each)} for each in entities]}
        names, text = self._properties if kind == "property" else self._types.names, prefix.strip().casefold()
        having = [label for label, name in names.items() if text in name.casefold() or label == prefix]
        having.sort(key=lambda label: not names[label].casefold().startswith(text))
        return {"result": [{"id": label, "name": names[label]} for label in having[page]]}

    def preview(self, label: str) -> tuple[str, list[tuple[str, str]]]:
        """A target's name, and what is said of it. Raises `KeyError` if there is no such target."""
        if (entity := self._find(label)) is None:
            raise KeyError(label)
        facts = self._directory.values(entity, _PREVIEWED) + self._directory.edges(entity, _PREVIEWED)
        return self._entity(entity)["name"], facts

    def propose_properties(self, type_id: str, limit: int | None) -> Json:
        listed = [{"id": label, "name": name} for label, name in self._target_properties.items()]
        return {"type": type_id, "properties": listed[:limit]} | ({} if limit is None else {"limit": limit})

    def extend(self, asked: Extension) -> Json:
        """An id that is no target's has no values. It may be one of an earlier champion."""
        wanted = [each.id for each in asked.properties]
        if unknown := [each for each in wanted if each not in self._target_properties]:
            raise InputError(f"The targets have no property {clipped(unknown[0])!r}.")
        return {
            "meta": [{"id": each, "name": self._target_properties[each]} for each in wanted],
            "rows": {label: self._extension(self._find(label), wanted) for label in asked.ids},
        }

    def _record(self, query: Query) -> Record:
        """A reference stands for its label under a relation, and for its name under an attribute."""

        def plain(pid: str, value: Any) -> Any:
            if not isinstance(value, Reference):
                return value
            return value.id if self._gazetteer.columns.relation(pid) is not None else value.name or value.id

        fields = [(each.pid, [plain(each.pid, value) for value in each.v]) for each in query.properties]
        return Record(cells=cells_of(fields), name=clean_label(as_text(query.query)))

    def _known_answer(self, query: Query, limit: int) -> list[Candidate]:
        """A model of structure alone cannot compare a name, but it has the answers for its own sources' labels."""
        if (source := self._source.find(query.query or "")) is None or not self._source.structure.is_named[source]:
            return []
        targets, scores = (row[0].tolist() for row in self._alignment.top(np.array([source]), max(limit, 1)))
        return [
            Candidate(*each, "a source that the model knows")
            for each in zip(targets, scores, strict=True)
            if each[0] >= 0
        ]

    def _result(self, answer: Answer) -> list[Json]:
        return [
            self._entity(target)
            | {"description": explanation, "score": score, "match": rank == 0 and score >= self._match_from}
            | {"type": self._types_of(target)}
            for rank, (target, score, explanation) in enumerate(answer.candidates)
        ]

    def _extension(self, entity: int | None, wanted: list[str]) -> Json:
        held: dict[str, list[Json]] = {label: [] for label in wanted}
        if entity is None:
            return held
        target, edges = self._target, self._target.structure.adjacency
        for _, attribute, text in target.values.rows[slice(*target.value_starts[entity : entity + 2])].tolist():
            if (own := held.get(target.attributes[attribute])) is not None and len(own) < _MOST_EXTENDED:
                own.append({"str": target.values.texts[text].as_py()})
        around = slice(*edges.starts[entity : entity + 2])
        is_outgoing = edges.relation[around] < len(target.relations)
        for relation, neighbour in zip(
            edges.relation[around][is_outgoing], edges.neighbour[around][is_outgoing], strict=True
        ):
            end = entity if neighbour == len(target.entities) else int(neighbour)
            own = held.get(target.relations[relation])
            if own is not None and len(own) < _MOST_EXTENDED and target.structure.is_named[end]:
                own.append(self._entity(end))
        return held

    def _find(self, label: str) -> int | None:
        found = self._target.find(label)
        return found if found is not None and self._target.structure.is_named[found] else None

    def _entity(self, entity: int) -> Json:
        return {"id": self._target.entities[entity], "name": clipped(self._names[entity].as_py())}

    def _type(self, label: str) -> Json:
        return {"id": label, "name": self._types.names[label]}

    def _types_of(self, entity: int) -> list[Json]:
        return list(map(self._type, self._types.of(entity)))
