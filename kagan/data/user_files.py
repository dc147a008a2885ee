"""A dataset from the user's own triples and links. Whatever is left out is counted in its notes."""

import filecmp
import gc
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kagan.data.dataset import NO_IDS, NO_PAIRS, Dataset
from kagan.data.entity_types import with_only_types
from kagan.data.graph import Graph, Side
from kagan.data.link_files import known_from
from kagan.data.reading_rules import ReadingRules
from kagan.data.statements import Statements
from kagan.data.value_files import id_header, read_records, read_values
from kagan.data.value_types import with_stated_types
from kagan.errors import InputError, unknown_name
from kagan.files.links import Links, read_links
from kagan.files.options import FormerReadOptions, ReadOptions
from kagan.files.read import Source, checked, read_triples
from kagan.files.records import find_column, grid_of, opened_wide
from kagan.files.spellings import Prefixes, key_of, keys_of
from kagan.files.triples import Triples
from kagan.runtime.arrays import count_distinct, distinct_rows
from kagan.runtime.threads import together

ROLES = ("source", "target", "links", "valid", "test", "source_values", "target_values")
Options = ReadOptions | Mapping[str, ReadOptions] | None


def options_by_role(options: Options, roles: tuple[str, ...] = ROLES) -> dict[str, ReadOptions]:
    """Each role's options, from one set for all or from a mapping."""
    if not isinstance(options, Mapping):
        return dict.fromkeys(roles, options or ReadOptions())
    for role in options.keys() - roles:
        raise unknown_name("file role", role, roles)
    return {role: options.get(role, ReadOptions()) for role in roles}


@contextmanager
def without_collection() -> Iterator[None]:
    """Rows are millions of objects with no cycles. Python's collector would walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@without_collection()
def read_dataset_files(
    name: str, files: Mapping[str, Source], options: Options = None, *, rules: ReadingRules = ReadingRules.CURRENT
) -> Dataset:
    """`files` and, if it is a mapping, `options` are keyed by `ROLES`. Only source and target are needed."""
    by_role = options_by_role(options)
    ours, theirs = (GraphReader(files, by_role, rules) for _ in range(2))
    roles = [role for role in ("links", "valid", "test") if role in files]
    source, target, links = together(
        lambda: ours.graph("source"),
        lambda: theirs.graph("target"),
        lambda: {role: [read_links(file, by_role[role], role) for file in each_file(files[role])] for role in roles},
    )
    notes = ours.notes + theirs.notes
    declared = dict(
        ChainMap(*map(dict, [source.prefixes, target.prefixes, *(each.prefixes for each in chain(*links.values()))]))
    )
    source, target = ours.with_prefixes("source", source, declared), theirs.with_prefixes("target", target, declared)
    return linked(name, *with_only_types(*with_stated_types(source, target, by_role), by_role), links, notes)


def each_file(given: Source) -> list[Source]:
    """A list of paths is several files. Anything else is one."""
    are_paths = isinstance(given, list | tuple) and given and all(isinstance(each, str | PathLike) for each in given)
    return list(given) if are_paths else [given]  # type: ignore[arg-type]


def are_one_file(source: Source, target: Source) -> bool:
    """Or copies of one. A pipe cannot be read again, and counts as another file."""
    if isinstance(source, str | PathLike) and isinstance(target, str | PathLike):
        return Path(source).is_file() and Path(target).is_file() and filecmp.cmp(source, target, shallow=False)
    return source is target


def linked(name: str, source: Graph, target: Graph, links: Mapping[str, list[Links]], notes: list[str]) -> Dataset:
    """The dataset of two graphs and, by role, their files of links."""
    known = {role: known_from(each, source, target, role, notes) for role, each in links.items()}
    pairs = {role: each.pairs for role, each in known.items()}
    ruled_out = np.concatenate([NO_PAIRS, *(each.ruled_out for role, each in known.items() if role != "test")])
    # A source with a known answer cannot also be a question.
    for asked, given in (("valid", "links"), ("test", "links"), ("test", "valid")):
        if asked in pairs and given in pairs:
            given_away = np.isin(pairs[asked][:, 0], pairs[given][:, 0])
            if given_away.any():
                notes.append(
                    f"{given_away.sum()} {asked} pairs are left out: their source is also among the {given} pairs."
                )
                pairs[asked] = pairs[asked][~given_away]
    labelled, test = pairs.get("links", NO_PAIRS), pairs.get("test", NO_PAIRS)
    questions = known["links"].asked if "links" in known else NO_IDS
    dataset = Dataset.build(
        name, source, target, labelled, valid=pairs.get("valid"), test=test, notes=tuple(notes), asked=questions
    )
    return replace(dataset, ruled_out=distinct_rows(ruled_out))


class GraphReader:
    """Reads the source or the target with its values. Messages call a table by its `name`, or else by its side."""

    def __init__(
        self, files: Mapping[str, Source], options: dict[str, ReadOptions], rules: ReadingRules, name: str = ""
    ) -> None:
        self._files, self._options, self._rules, self._name = files, options, rules, name
        self._edges_only = rules == ReadingRules.EDGES_ONLY
        self._in_rdf: set[Side] = set()
        self._id_headers: dict[Side, str] = {}
        self.notes: list[str] = []

    def graph(self, side: Side) -> Graph:
        statements = self._statements(side)
        if f"{side}_values" in self._files and not self._edges_only:
            statements = self._with_values(statements, f"{side}_values")
        pa.default_memory_pool().release_unused()
        graph = statements.graph(side)
        if not len(graph.structure.named):
            raise InputError(
                f"{self._name or f'The {side}'} has no entity to match: blank nodes and literals are never matched."
            )
        id_column = self._id_headers.get(side) or self._options[f"{side}_values"].id
        unstated: dict[str, Any] = dict.fromkeys(("value_types", "only_types", "duplicate_free", "must_agree"))
        read_as = replace(self._options[side], id=id_column, strict=False, **unstated)
        return replace(graph, reading_rules=self._rules, read_as=read_as)

    def with_prefixes(self, side: Side, graph: Graph, declared: Prefixes) -> Graph:
        """A table declares no prefixes, so its labels mean those of the other files."""
        return graph if side in self._in_rdf else replace(graph, prefixes=declared)

    def _by_the_rules(self, role: str) -> ReadOptions:
        options = self._options[role]
        return options if self._rules == ReadingRules.CURRENT else FormerReadOptions(**vars(options))

    def _statements(self, side: Side) -> Statements:
        file, options, triples = self._files[side], self._by_the_rules(side), None
        if options.id:
            with opened_wide(file, options, self._name or side) as read:
                if isinstance(read, Triples):
                    triples = checked(read)
                # One --id for all files means the file of values, where there is one and this has no such column.
                elif find_column(read.head[0][1], options.id) is not None or f"{side}_values" not in self._files:
                    self._id_headers[side] = id_header(grid := grid_of(read), options.id)
                    self.notes += read.notes
                    return read_records(grid, options.id, self.notes)
        triples = triples or read_triples(file, options, self._name or side)
        self.notes += triples.notes
        if self._rules > ReadingRules.WITHOUT_ONTOLOGIES:
            triples = triples.with_iris_as_written()
        if triples.is_rdf:
            self._in_rdf.add(side)
        if repeats := len(triples.ids) - count_distinct(triples.ids):
            self.notes.append(f"{triples.origin}: {repeats} duplicate triples count once.")
        return Statements(triples.terms, triples.ids) if self._edges_only else Statements.of_triples(triples)

    def _with_values(self, statements: Statements, role: str) -> Statements:
        known = _Entities(statements)
        with opened_wide(self._files[role], self._by_the_rules(role), role) as read:
            if isinstance(read, Triples):
                self.notes += read.notes
                more = Statements.of_triples(read)
                # Blank nodes belong to their file, and without their edges they describe nothing.
                more = replace(more, values=more.values[~np.isin(more.values[:, 0], more.blanks)])
                if len(more.edges):
                    self.notes.append(f"{read.origin}: {len(more.edges)} statements have no literal and are left out.")
            else:
                grid = grid_of(read)
                self.notes += read.notes
                more = read_values(grid, self._by_the_rules(role), known, self.notes)
        if not len(more.values):
            raise InputError(f"{read.origin} has no values.")
        joined = statements.extended(more)
        described = np.unique(joined.values[len(statements.values) :, 0])
        strangers = np.setdiff1d(described, statements.nodes)
        if len(strangers) == len(described):
            theirs, ours = (
                min(joined.names.take(ids).to_pylist(), default="") for ids in (strangers, statements.nodes)
            )
            raise InputError(
                f"{read.origin}: none of its entities, such as {theirs!r}, is in the graph, whose entities "
                f"are like {ours!r}. Name their column with --id {role}=COLUMN, or spell them alike."
            )
        if len(strangers):
            self.notes.append(
                f"{read.origin}: {len(strangers)} entities are not in the graph's own file, and are added."
            )
        return joined


class _Entities:
    """Whether a label is one of a graph's entities, in any spelling."""

    def __init__(self, statements: Statements) -> None:
        self._prefixes = statements.prefixes
        self._keys = set(keys_of(statements.names.take(statements.nodes), self._prefixes).to_pylist())

    def __contains__(self, label: object) -> bool:
        return key_of(str(label), self._prefixes) in self._keys
