"""A dataset from the files of a pool and their links. Whatever is left out is counted in its notes."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kagan.data.dataset import NO_IDS, NO_ONE, NO_PAIRS, Dataset
from kagan.data.entity_types import with_only_types
from kagan.data.graph import Graph
from kagan.data.link_files import known_from
from kagan.data.pool import pooled
from kagan.data.reading_rules import ReadingRules
from kagan.data.rules import MANY_TO_MANY, Rules
from kagan.data.user_files import ROLES, GraphReader, Options, each_file, options_by_role, without_collection
from kagan.data.value_types import with_stated_types
from kagan.errors import InputError
from kagan.files.clusters import read_links_or_clusters
from kagan.files.labels import texts_of
from kagan.files.links import Links
from kagan.files.options import ReadOptions
from kagan.files.read import Source
from kagan.files.spellings import find_retyped
from kagan.runtime.arrays import Ints, components, distinct_rows, pair_keys

LINK_ROLES = ("links", "valid", "test")


class PoolFiles(NamedTuple):
    """The `sources` by their names, and the files of `links` by their roles."""

    sources: Mapping[str, Source]
    links: Mapping[str, Source]

    @property
    def paths(self) -> list[Path]:
        files = [*self.sources.values(), *(file for given in self.links.values() for file in each_file(given))]
        return [Path(file) for file in files if isinstance(file, str | PathLike)]

    def without(self, paths: Sequence[Path]) -> "PoolFiles":
        """With no links, and no source that is one of these `paths`."""
        others = {path.resolve() for path in paths}
        kept = {
            name: file
            for name, file in self.sources.items()
            if not isinstance(file, str | PathLike) or Path(file).resolve() not in others
        }
        return PoolFiles(kept, {})


def named_files(given: "Source | Sequence[Source] | Mapping[str, Source]") -> dict[str, Source]:
    """A path is called by its last part, with the folders that tell it from the others; a table, by its place."""
    if isinstance(given, Mapping):
        return {str(name): file for name, file in given.items()}
    # A list of triples or of mappings is one graph.
    are_several = isinstance(given, list | tuple) and not any(isinstance(each, tuple | Mapping) for each in given[:1])
    files: list[Any] = list(given) if are_several else [given]  # type: ignore[arg-type]
    paths = {place: Path(file).resolve() for place, file in enumerate(files) if isinstance(file, str | PathLike)}
    if repeated := [path for place, path in paths.items() if path in (paths.get(other) for other in range(place))]:
        raise InputError(f"{repeated[0].name} is given twice. Give it once to find the duplicates within it.")
    typed = {place: Path(files[place]).absolute().parts for place in paths}

    def name(place: int) -> str:
        others = [parts for other, parts in typed.items() if other != place]
        depths = range(1, len(own := typed[place]) + 1)
        return "/".join(own[-next(n for n in depths if all(parts[-n:] != own[-n:] for parts in others)) :])

    return {name(place) if place in paths else str(place + 1): file for place, file in enumerate(files)}


def pool_options(options: Options, names: Iterable[str]) -> dict[str, ReadOptions]:
    """By the files' `names` and by role. A file that has none of its own gets those of the `source`."""
    by_role = options_by_role(options, (*names, *ROLES))
    unstated = by_role.keys() - options.keys() - set(ROLES) if isinstance(options, Mapping) else ()
    return by_role | dict.fromkeys(unstated, by_role["source"]) | {"target": by_role["source"]}


@without_collection()
def read_pool(name: str, files: Mapping[str, Source], links: Mapping[str, Source], options: Options = None) -> Dataset:
    """`links` is keyed by `LINK_ROLES`, and a mapping of `options` as for `pool_options`."""
    if not files:
        raise InputError("There is nothing to resolve: give at least one file.")
    by_role, notes = pool_options(options, files), []
    graphs = {}
    for own, file in files.items():
        roles = {"source": by_role[own], "source_values": ReadOptions()}
        reader = GraphReader({"source": file}, roles, ReadingRules.CURRENT, name=own)
        graphs[own] = reader.graph("source")
        notes += reader.notes
    pool = _as_asked(pooled(graphs), [by_role[own] for own in sorted(files)])
    read = {
        role: [read_links_or_clusters(file, replace(by_role[role], id=None), role) for file in each_file(given)]
        for role, given in links.items()
    }
    return linked_pool(name, pool, read, notes)


def linked_pool(name: str, pool: Graph, links: Mapping[str, list[Links]], notes: list[str]) -> Dataset:
    """The dataset of a pool and, by role, its files of links."""
    known = {
        role: known_from([_with_labels(each, pool) for each in read], pool, pool, role, notes)
        for role, read in links.items()
    }
    refused = unordered(np.concatenate([NO_PAIRS, *(each.ruled_out for role, each in known.items() if role != "test")]))
    pairs = {role: unordered(each.pairs) for role, each in known.items()}
    labelled = pairs.get("links", NO_PAIRS)
    is_refused = np.isin(pair_keys(*labelled.T), pair_keys(*refused.T)) | np.isin(
        labelled, refused[refused[:, 1] == NO_ONE, 0]
    ).any(axis=1)
    if is_refused.any():
        example = " and ".join(pool.entities[end] for end in labelled[is_refused][0])
        notes.append(f"{is_refused.sum()} pairs have both a yes and a no, such as {example}. The no stands.")
    for asked_role, given in (("valid", "links"), ("test", "links"), ("test", "valid")):
        if asked_role in pairs and given in pairs:
            entities = components(np.concatenate([pairs[asked_role], pairs[given]]), len(pool.entities))
            if (is_given := np.isin(entities[pairs[asked_role][:, 0]], entities[pairs[given]])).any():
                notes.append(
                    f"{is_given.sum()} {asked_role} pairs are left out: their entity is also among the {given} pairs."
                )
                pairs[asked_role] = pairs[asked_role][~is_given]
    asked = known["links"].asked if "links" in known else NO_IDS
    dataset = Dataset.build(
        name,
        pool,
        pool,
        labelled[~is_refused],
        valid=pairs.get("valid"),
        test=pairs.get("test", NO_PAIRS),
        notes=tuple(notes),
        asked=asked,
    )
    return replace(dataset, ruled_out=refused, rules=Rules(MANY_TO_MANY))


def _as_asked(pool: Graph, options: list[ReadOptions]) -> Graph:
    """Columns and classes are the pool's, whichever file they were stated for."""
    types = dict(ChainMap(*(dict(own.value_types or {}) for own in options)))
    classes = [
        each
        for own in options
        for each in ([own.only_types] if isinstance(own.only_types, str) else own.only_types or ())
    ]
    stated = dict.fromkeys(
        ("source", "target", "source_values", "target_values"), ReadOptions(value_types=types, only_types=classes)
    )
    return with_only_types(*with_stated_types(pool, pool, stated), stated)[0]


def unordered(pairs: Ints) -> Ints:
    """With the lower id first, but for `NO_ONE`, and with no record paired with itself."""
    pairs = np.where(pairs[:, 1:] == NO_ONE, pairs, np.sort(pairs, axis=1))
    return distinct_rows(pairs[pairs[:, 0] != pairs[:, 1]])


def _with_labels(links: Links, pool: Graph) -> Links:
    """With each record called as the pool calls it. An id needs its file before it only if several files have it."""
    files = pool.files
    assert files is not None
    ids = files.ids(pool.entities.texts)
    given = sorted({label for link in links.rows for label in link[1:3]} - {""})
    found: list[list[int]] = [[] for _ in given]
    for file, name in enumerate(files.names):
        members = np.flatnonzero(files.own == file)
        for wanted in (given, [label.removeprefix(f"{name}:") for label in given]):
            places = find_retyped(ids.take(members), pool.prefixes, texts_of(wanted), links.prefixes)
            for row in np.flatnonzero(places >= 0).tolist():
                found[row].append(int(members[places[row]]))
    labels = {"": ""}
    for label, records in zip(given, found, strict=True):
        if len(set(records)) > 1:
            link = next(link for link in links.rows if label in link[1:3])
            spellings = " or ".join(sorted({pool.entities[record] for record in records}))
            raise InputError(f"{links.place(link)}: several files have the id {label!r}. Write it as {spellings}.")
        labels[label] = pool.entities[records[0]] if records else label
    return replace(
        links, rows=[link._replace(source=labels[link.source], target=labels[link.target]) for link in links.rows]
    )
