"""The records of several files as one graph, a pool, whose entities are then matched with each other."""

from collections import ChainMap
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.graph import Files, Graph, Structure, deal_ids
from kagan.data.labels import Labels
from kagan.data.values import Languages, Values, in_order
from kagan.files.labels import texts_of
from kagan.files.spellings import find
from kagan.runtime.arrays import Ints, distinct_rows, pack_texts
from kagan.store.digest import digest


def pooled(graphs: Mapping[str, Graph]) -> Graph:
    """From each file's graph, by the file's name. Columns and relations of one name, in any case, become one.

    Entities are ordered by what the files hold, so neither the files' order nor their names change a result.
    """
    names = sorted(graphs, key=lambda name: (_content(graphs[name]), name))
    parts = [graphs[name] for name in names]
    sizes = [len(part.entities) for part in parts]
    _, new_ids = deal_ids(pa.concat_arrays([part.entities.texts for part in parts]), "source")
    entity_ids, order = np.split(new_ids, np.cumsum(sizes)[:-1]), np.argsort(new_ids)
    relations, relation_ids = _united([part.relations for part in parts])
    triples = [
        np.column_stack([ids[heads], own[links], ids[tails]])
        for part, ids, own in zip(parts, entity_ids, relation_ids, strict=True)
        for heads, links, tails in [part.structure.triples.T]
    ]
    blank = np.sort(np.concatenate([ids[part.structure.blank] for part, ids in zip(parts, entity_ids, strict=True)]))
    files = Files(tuple(names), np.repeat(np.arange(len(names), dtype=np.int32), sizes)[order])
    labels = [
        pc.binary_join_element_wise(texts_of([files.prefix(place)])[0], part.entities.texts, texts_of([""])[0])
        for place, part in enumerate(parts)
    ]
    attributes, values, languages = _pooled_values(parts, entity_ids)
    return Graph(
        Labels(pa.concat_arrays(labels).take(order)),
        relations,
        Structure(len(order), len(relations), distinct_rows(np.concatenate(triples, dtype=np.int32)), blank),
        attributes,
        values,
        prefixes=dict(sorted(ChainMap(*(dict(part.prefixes) for part in parts)).items())),
        read_as=parts[0].read_as,
        languages=languages,
        files=files,
    )


def _content(graph: Graph) -> str:
    labels = pack_texts(graph.entities.texts).values()
    return digest(graph.values.fingerprint, graph.structure.fingerprint, graph.attributes, graph.relations, *labels)


def _united(lists: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], list[Ints]]:
    """The distinct labels, and the place among them of each list's own. Those of one list always stay apart."""
    keys = [[each.casefold() if _is_alone(each, labels) else each for each in labels] for labels in lists]
    spellings: dict[str, str] = {}
    for key, label in sorted(pair for own in zip(keys, lists, strict=True) for pair in zip(*own, strict=True)):
        spellings.setdefault(key, label)
    places = {key: place for place, key in enumerate(spellings)}
    return tuple(spellings.values()), [np.array([places[key] for key in own], np.int32) for own in keys]


def _is_alone(label: str, labels: Sequence[str]) -> bool:
    return "://" not in label and sum(each.casefold() == label.casefold() for each in labels) == 1


def _pooled_values(parts: list[Graph], entity_ids: list[Ints]) -> tuple[tuple[str, ...], Values, Languages]:
    attributes, attribute_ids = _united([part.attributes for part in parts])
    firsts = np.cumsum([0, *(len(part.values.texts) for part in parts[:-1])])
    rows = np.concatenate(
        [
            np.column_stack([ids[entities], own[columns], first + texts])
            for part, ids, own, first in zip(parts, entity_ids, attribute_ids, firsts, strict=True)
            for entities, columns, texts in [part.values.rows.T]
        ]
    )
    texts = in_order(pa.concat_arrays([part.values.texts for part in parts]), rows[:, 2])
    new_places = np.zeros(firsts[-1] + len(parts[-1].values.texts), np.int32)
    new_places[rows[:, 2]] = texts[1]
    tags, tag_ids = _united([part.languages.tags for part in parts])
    tagged = [
        np.column_stack([ids[entities], new_places[first + places], own[tag]])
        for part, ids, own, first in zip(parts, entity_ids, tag_ids, firsts, strict=True)
        for entities, places, tag in [part.languages.rows.T]
    ]
    values = Values.build(len(attributes), rows[:, 0], rows[:, 1], *texts)
    return attributes, values, Languages(np.concatenate(tagged, dtype=np.int32), tags)


def same_records(pool: Graph, other: Graph) -> Ints:
    """The id in the `other` pool of each of this one's records, or -1. A lone file may have been renamed."""
    assert pool.files is not None and other.files is not None
    ours, theirs = (graph.files.ids(graph.entities.texts) for graph in (pool, other) if graph.files)
    are_lone, found = len(pool.files.names) == len(other.files.names) == 1, np.full(len(ours), -1)
    for file, name in enumerate(pool.files.names):
        if are_lone or name in other.files.names:
            members = np.flatnonzero(pool.files.own == file)
            others = np.flatnonzero(other.files.own == (0 if are_lone else other.files.names.index(name)))
            places = find(theirs.take(others), other.prefixes, ours.take(members), pool.prefixes)
            found[members] = np.append(others, -1)[places]
    return found
