"""A dataset from the user's own triples and links. Whatever is left out is counted in its notes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.data.graph import Graph, Side
from kagan.data.graph_files import Statements, refuse_doubtful_layout, statements_of
from kagan.data.link_files import pairs_of
from kagan.data.value_files import read_records, read_values
from kagan.errors import InputError, unknown_name
from kagan.files.read import Source, read_grid, read_rows
from kagan.files.records import Grid, find_column
from kagan.files.rows import LINKS, TRIPLES, VALUES, ReadOptions, Rows

ROLES = ("source", "target", "links", "valid", "test", "source_values", "target_values")
Options = ReadOptions | Mapping[str, ReadOptions] | None


def options_by_role(options: Options, roles: tuple[str, ...] = ROLES) -> dict[str, ReadOptions]:
    """Each role's options, from one set for all or from a mapping."""
    if not isinstance(options, Mapping):
        return dict.fromkeys(roles, options or ReadOptions())
    for role in options.keys() - roles:
        raise unknown_name("file role", role, roles)
    return {role: options.get(role, ReadOptions()) for role in roles}


def read_dataset_files(
    name: str, files: Mapping[str, Source], options: Options = None, *, edges_only: bool = False
) -> Dataset:
    """`files` and, if it is a mapping, `options` are keyed by `ROLES`. Only source and target are needed.

    With `edges_only` every triple is an edge and every node an entity, as models and searches of format 1 have it.
    """
    reader = _Reader(files, options_by_role(options), edges_only)
    source, target, notes = reader.graph("source"), reader.graph("target"), reader.notes
    pairs = {
        role: pairs_of(reader.links(role), source, target, notes)
        for role in ("links", "valid", "test")
        if role in files
    }
    # A source with a known answer cannot also be a question.
    for asked, known in (("valid", "links"), ("test", "links"), ("test", "valid")):
        if asked in pairs and known in pairs:
            given_away = np.isin(pairs[asked][:, 0], pairs[known][:, 0])
            if given_away.any():
                notes.append(
                    f"{given_away.sum()} {asked} pairs are left out: their source is also among the {known} pairs."
                )
                pairs[asked] = pairs[asked][~given_away]
    labelled, test = pairs.get("links", NO_PAIRS), pairs.get("test", NO_PAIRS)
    dataset = Dataset.build(name, source, target, labelled, valid=pairs.get("valid"), test=test, notes=tuple(notes))
    return replace(dataset, edges_only=edges_only)


class _Reader:
    def __init__(self, files: Mapping[str, Source], options: dict[str, ReadOptions], edges_only: bool) -> None:
        self._files, self._options, self._edges_only = files, options, edges_only
        self.notes: list[str] = []

    def links(self, role: str) -> Rows:
        rows = read_rows(self._files[role], LINKS, self._options[role], role)
        self.notes += rows.notes
        return rows

    def graph(self, side: Side) -> Graph:
        statements = self._statements(side)
        if f"{side}_values" in self._files and not self._edges_only:
            self._add_values(statements, f"{side}_values")
        graph = statements.graph(side)
        if not len(graph.structure.named):
            raise InputError(f"The {side} has no entity to match: blank nodes and literals are never matched.")
        return graph

    def _statements(self, side: Side) -> Statements:
        file, options, values = self._files[side], self._options[side], f"{side}_values"
        read = read_grid(file, TRIPLES, options, side) if options.id else None
        # One --id for all files means the file of values, where there is one and this has no such column.
        has_id = isinstance(read, Grid) and find_column(read.rows[0], options.id) is not None
        if isinstance(read, Grid) and options.id and (has_id or values not in self._files):
            self.notes += read.notes
            return read_records(read, options.id, self.notes)
        rows = read if isinstance(read, Rows) else read_rows(file, TRIPLES, options, side)
        self.notes += rows.notes
        refuse_doubtful_layout(rows, side)
        if repeats := len(rows.rows) - len(set(rows.rows)):
            self.notes.append(f"{rows.origin}: {repeats} duplicate triples count once.")
        return Statements(rows.rows) if self._edges_only else statements_of(rows)

    def _add_values(self, statements: Statements, role: str) -> None:
        known = {label for edge in statements.edges for label in edge[::2]}
        known.update(statements.entities, (entity for entity, _, _ in statements.values))
        read = read_grid(self._files[role], VALUES, self._options[role], role)
        self.notes += read.notes
        if isinstance(read, Grid):
            more = read_values(read, self._options[role], known, self.notes)
        else:
            more = statements_of(read)
            # Blank nodes belong to their file, and without their edges they describe nothing.
            more.values = [row for row in more.values if row[0] not in more.blanks]
            if more.edges:
                self.notes.append(f"{read.origin}: {len(more.edges)} statements have no literal and are left out.")
        described = {entity for entity, _, _ in more.values}
        if not described:
            raise InputError(f"{read.origin} has no values.")
        if known.isdisjoint(described):
            raise InputError(
                f"{read.origin}: none of its entities, such as {min(described)!r}, is in the graph, whose entities "
                f"are like {min(known)!r}. Name their column with --id {role}=COLUMN, or spell them alike."
            )
        if strangers := len(described - known):
            self.notes.append(f"{read.origin}: {strangers} entities are not in the graph's own file, and are added.")
        statements.values += more.values
