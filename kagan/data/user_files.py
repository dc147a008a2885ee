"""A dataset from the user's own triples and links. Whatever is left out is counted in its notes."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from kagan.arrays import Ints
from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.data.graph import Graph, Side
from kagan.errors import InputError, unknown_name
from kagan.files.read import Source, read_rows
from kagan.files.rows import LINKS, TRIPLES, ReadOptions, Rows
from kagan.files.write import without_spreadsheet_guard

ROLES = ("source", "target", "links", "valid", "test")
Options = ReadOptions | Mapping[str, ReadOptions] | None
_ROWS_TO_JUDGE = 8


def read_dataset_files(name: str, files: Mapping[str, Source], options: Options = None) -> Dataset:
    """`files` and, if it is a mapping, `options` are keyed by `ROLES`. Only source and target are needed."""
    by_role = options if isinstance(options, Mapping) else dict.fromkeys(ROLES, options or ReadOptions())
    for role in by_role.keys() - ROLES:
        raise unknown_name("file role", role, ROLES)
    notes: list[str] = []

    def rows(role: str) -> Rows:
        shape = TRIPLES if role in ("source", "target") else LINKS
        read = read_rows(files[role], shape, by_role.get(role, ReadOptions()), role)
        notes.extend(read.notes)
        return read

    source, target = _graph(rows("source"), "source", notes), _graph(rows("target"), "target", notes)
    pairs = {role: _pairs(rows(role), source, target, notes) for role in ("links", "valid", "test") if role in files}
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
    return Dataset.build(name, source, target, labelled, valid=pairs.get("valid"), test=test, notes=tuple(notes))


def _graph(rows: Rows, side: Side, notes: list[str]) -> Graph:
    if rows.may_start_with_header and _starts_with_a_stranger(rows.rows):
        raise InputError(
            f"{rows.place(0)}: {list(rows.rows[0])} could be a header or a triple: its labels come up nowhere else. "
            f"Say which with --header {side}=yes or --header {side}=no."
        )
    if rows.order_is_assumed and (order := _likelier_order(rows.rows)):
        raise InputError(
            f"{rows.origin}: the second column looks like entities, and the relations seem to be in column {order[2]}. "
            f"Say which with --columns {side}={order} or, to read it as it stands, --columns {side}=1,2,3."
        )
    graph = Graph.from_triples(rows.rows, side)
    if repeats := len(rows.rows) - len(graph.structure.triples):
        notes.append(f"{rows.origin}: {repeats} duplicate triples count once.")
    return graph


def _starts_with_a_stranger(triples: list[tuple[str, ...]]) -> bool:
    """Whether the first row, and hardly any other, shares no label with the rest."""
    first = set(triples[0])
    if len(triples) < _ROWS_TO_JUDGE or not all(first.isdisjoint(row) for row in triples[1:]):
        return False
    uses = Counter(label for row in triples for label in row)
    return sum(all(uses[label] == 1 for label in row) for row in triples[1:]) <= 0.02 * len(triples)


def _likelier_order(triples: list[tuple[str, ...]]) -> str | None:
    """Other `--columns`, if the middle column shares its labels with one end and the other end has far fewer."""
    first, middle, last = ({row[column] for row in triples} for column in range(3))
    for order, relations, entities in (("1,3,2", last, first), ("2,1,3", first, last)):
        if len(middle) >= max(3 * len(relations), _ROWS_TO_JUDGE) and 4 * len(middle & entities) >= len(middle):
            return order
    return None


def _pairs(rows: Rows, source: Graph, target: Graph, notes: list[str]) -> Ints:
    def ids(graph: Graph, column: int) -> Ints:
        known = graph.entity_ids
        return np.array(
            [known.get(row[column], known.get(without_spreadsheet_guard(row[column]), -1)) for row in rows.rows]
        )

    pairs, swapped = (np.stack([ids(source, a), ids(target, b)], axis=1) for a, b in ((0, 1), (1, 0)))
    fits, fits_swapped = (pairs >= 0).all(axis=1), (swapped >= 0).all(axis=1)
    if fits_swapped.sum() > fits.sum():
        raise InputError(
            f"{rows.place(int(np.argmax(fits_swapped & ~fits)))}: the columns look swapped. {fits.sum()} links fit as "
            f"(source, target) and {fits_swapped.sum()} the other way round. Swap them, or use --columns links=2,1."
        )
    unknown = np.flatnonzero(~fits)
    if not fits.any():
        raise InputError(
            f"{rows.place(0)}: no link joins an entity of the source to one of the target, as in {rows.rows[0]}."
        )
    if rows.may_start_with_header and (pairs[0] < 0).all():
        notes.append(f"{rows.place(0)}: {list(rows.rows[0])} names no entity and is taken for a header.")
        unknown = unknown[1:]
    if len(unknown):
        example = f"{rows.unit} {rows.numbers[unknown[0]]}: {list(rows.rows[unknown[0]])}"
        notes.append(
            f"{rows.origin}: {len(unknown)} links name an unknown entity and are left out (first at {example})."
        )
    distinct = np.unique(pairs[fits], axis=0)
    if repeats := fits.sum() - len(distinct):
        notes.append(f"{rows.origin}: {repeats} duplicate links count once.")
    if many := sum(int((np.bincount(column) > 1).sum()) for column in distinct.T):
        notes.append(f"{rows.origin}: {many} entities have one-to-many links; all are kept.")
    return distinct
