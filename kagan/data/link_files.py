"""Known pairs from a file of links."""

import numpy as np

from kagan.arrays import Ints
from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.rows import Rows
from kagan.files.write import without_spreadsheet_guard


def pairs_of(rows: Rows, source: Graph, target: Graph, notes: list[str]) -> Ints:
    """(n, 2) distinct pairs of ids. Whatever is left out is counted in `notes`."""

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
