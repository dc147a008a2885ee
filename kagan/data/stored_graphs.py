"""A graph as a model's file holds it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from kagan.data.graph import Files, Graph, Structure
from kagan.data.labels import Labels
from kagan.data.reading_rules import ReadingRules
from kagan.data.values import NO_LANGUAGES, NO_VALUES, Languages, Values
from kagan.files.labels import texts_of
from kagan.files.options import ReadOptions
from kagan.runtime.arrays import Arrays, nest, pack_texts, unnest, unpack_texts
from kagan.store.packing import pack, unpack


def graph_to_stored(graph: Graph, *, with_values: bool) -> tuple[dict[str, Any], Arrays]:
    """Plain facts, and arrays whose names are to follow the side's."""
    facts: dict[str, Any] = {"relations": graph.relations, "attributes": graph.attributes, "prefixes": graph.prefixes}
    facts["read_as"] = graph.read_as and asdict(graph.read_as)
    arrays = {"triples": graph.structure.triples, "blank": graph.structure.blank}
    arrays |= nest("entities", pack_texts(graph.entities.texts)) | nest(
        "files", pack(graph.files) if graph.files else {}
    )
    if with_values:
        arrays |= nest("values", pack(graph.values))
        arrays |= nest("languages", pack(graph.languages) if graph.languages.tags else {})
    return facts, arrays


def graph_from_stored(side: str, facts: dict[str, Any], arrays: Arrays) -> Graph:
    """From all of a model's facts and arrays. Format 1 had the labels among its facts."""
    relations, attributes = (tuple(facts[side].get(kind, ())) for kind in ("relations", "attributes"))
    packed = unnest(f"{side}_entities", arrays)
    entities = Labels(unpack_texts(packed) if packed else texts_of(facts[side]["entities"]))
    blank = arrays.get(f"{side}_blank", np.empty(0, np.int32))
    return Graph(
        entities,
        relations,
        Structure(len(entities), len(relations), arrays[f"{side}_triples"], blank),
        attributes,
        unpack(Values, values) if (values := unnest(f"{side}_values", arrays)) else NO_VALUES,
        prefixes=facts[side].get("prefixes", {}),
        reading_rules=ReadingRules(facts["reading_rules"]),
        read_as=ReadOptions(**options) if (options := facts[side].get("read_as")) else None,
        languages=unpack(Languages, tags) if (tags := unnest(f"{side}_languages", arrays)) else NO_LANGUAGES,
        files=unpack(Files, files) if (files := unnest(f"{side}_files", arrays)) else None,
    )
