"""Triples from a sheet."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.errors import InputError
from kagan.files.edge_columns import ROWS_TO_JUDGE, Layout, layout_of
from kagan.files.labels import Texts, changed, clean_labels, flags
from kagan.files.neo4j import NODE_ID, are_nodes, end_prefixes, node_properties, prefixed
from kagan.files.options import ReadOptions, is_former
from kagan.files.shapes import RECORDS_ADVICE, TRIPLES
from kagan.files.sheets import Batch, Sheet
from kagan.files.triples import BLANK, LITERAL, LITERAL_PATTERN, Triples, merged
from kagan.files.vocabulary import Vocabulary
from kagan.runtime.arrays import Ints
from kagan.runtime.threads import ahead

ONLY_RELATION = "edge"
_BARE_LITERAL = r"^(true|false|[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)$"
_MISSING = " pandas reads labels such as NA and null as missing unless it is given keep_default_na=False."


def read_edges(sheet: Sheet, options: ReadOptions, role: str) -> Triples:
    sheet.drop_titles(lambda row: options.header is not False and TRIPLES.is_header(row), len(TRIPLES.roles))
    layout, vocabulary, numbers = layout_of(sheet, options, role), Vocabulary(3), [np.empty(0, np.int32)]
    header = sheet.head[0][1] if layout.has_header else []
    properties: list[tuple[str, str, str]] = []
    nodes, prefixes = 0, end_prefixes(sheet, layout.columns) if header and not is_former(options) else ("", "")
    for batch in ahead(sheet.body(layout.has_header)):
        sheet.require_text(layout.columns)
        if NODE_ID in header:
            is_node = are_nodes(batch, header, layout.columns)
            properties += node_properties(batch.only(is_node), header)
            batch, nodes = batch.only(~is_node), nodes + int(is_node.sum())
        columns, is_good = _good_cells(batch, layout, sheet)
        columns[0], columns[-1] = map(prefixed, prefixes, (columns[0], columns[-1]))
        if len(columns) == 2:
            columns.insert(1, pa.repeat(pa.scalar(ONLY_RELATION, pa.large_string()), len(columns[0])))
        vocabulary.add(columns)
        numbers.append(batch.numbers[is_good].astype(np.int32))
    raw, ids = vocabulary.finish()
    notes = sheet.notes + sheet.skipped.notes(len(ids))
    if nodes:
        notes.append(f"{sheet.origin}: {nodes} rows are nodes, and are skipped as edges. Their properties are values.")
    labels, has_bare_literals = clean_labels(raw), sheet.spells_terms and sheet.delimiter and not is_former(options)
    terms, ids, _ = merged(raw, _with_literals_quoted(labels, ids) if has_bare_literals else labels, ids)
    kinds = _kinds(terms, ids, sheet.spells_terms)
    triples = Triples(sheet.origin, terms, kinds, ids, np.concatenate(numbers), sheet.skipped.unit, notes)
    triples.properties = properties
    if len(ids):
        _refuse_doubtful_layout(triples, sheet, layout, role)
    return triples


def _good_cells(batch: Batch, layout: Layout, sheet: Sheet) -> tuple[list[Texts], np.ndarray]:
    """The chosen columns of the rows that are good, and which those are."""
    columns = [batch.column(place) for place in layout.columns]
    is_good = batch.widths <= layout.width
    for column in columns:
        is_good &= pc.binary_length(column).to_numpy() > 0
    if is_good.all():
        return columns, is_good
    number, row = next(batch.only(np.flatnonzero(~is_good)[:1]).records())
    if len(row) > layout.width or (sheet.delimiter and len(row) <= max(layout.columns)):
        roles = ", ".join(TRIPLES.roles if len(columns) == 3 else TRIPLES.roles[::2])
        separated = f" separated by {sheet.delimiter!r}" if sheet.delimiter else ""
        flags = "--delimiter, --quoting or --columns" if sheet.delimiter else "--columns"
        cause = (
            f"expected {layout.width} fields ({roles}){separated}, found {len(row)}. "
            f"If the file is laid out in another way, use {flags}.{RECORDS_ADVICE}"
        )
    else:
        cause = "a label is empty." + _MISSING * (sheet.head[0][0] == 0)
    sheet.skipped.add(number, cause, (sheet.delimiter or ", ").join(row), int((~is_good).sum()))
    return [column.filter(is_good) for column in columns], is_good


def _with_literals_quoted(terms: Texts, ids: Ints) -> Texts:
    """SPARQL's TSV may write numbers and truth values bare. One that is also a subject can be no literal."""
    is_bare = flags(pc.match_substring_regex(terms, _BARE_LITERAL)).copy()
    is_bare[ids[:, :2]] = False
    return changed(terms, pa.array(is_bare), '"{}"'.format)


def _kinds(terms: Texts, ids: Ints, spells_terms: bool) -> np.ndarray:
    """Quotes alone may belong to a label. They mark literals if some have a language or a datatype."""
    kinds = np.zeros(len(terms), np.int8)
    is_literal = flags(pc.starts_with(terms, '"'))
    if is_literal.any():
        is_literal = flags(pc.match_substring_regex(terms, LITERAL_PATTERN))
        is_typed = is_literal & ~flags(pc.ends_with(terms, '"'))
        kinds[is_literal] = LITERAL * (spells_terms or is_typed[ids[:, 2]].any())
    if spells_terms:
        kinds[flags(pc.starts_with(terms, "_:"))] = BLANK
    return kinds


def _refuse_doubtful_layout(triples: Triples, sheet: Sheet, layout: Layout, role: str) -> None:
    """Raise `InputError` if the first row may be a header, or the columns seem to be others."""
    (number, first), ids = sheet.head[0], triples.ids
    uses = [np.bincount(ids[:, column], minlength=len(triples.terms)) for column in range(3)]
    if not layout.has_header and sheet.has_header is None and triples.numbers[0] == number:
        ends = [0, 1, 2] if len(layout.columns) == 3 else [0, 2]
        if _starts_with_a_stranger(ids[:, ends], np.sum(uses, axis=0)):
            raise InputError(
                f"{sheet.place(number)}: {first} could be a header or a triple: its labels come up nowhere else. "
                f"Say which with --header {role}=yes or --header {role}=no.{RECORDS_ADVICE}"
            )
        if first == ["0", "1", "2"][: len(first)]:
            triples.notes.append(
                f"{sheet.place(number)}: {first} is read as an edge. If it is pandas' header, use --header {role}=yes."
            )
    if not layout.order_is_assumed:
        return
    heads, middles, tails = (count > 0 for count in uses)
    if len(layout.columns) == 2 and len(ids) > 1 and uses[0].max() == 1 and not (heads & tails).any():
        raise InputError(
            f"{sheet.origin} has two columns, but is no graph: no edge meets another at its head.{RECORDS_ADVICE} "
            f"To read it as edges, use --columns {role}=1,2."
        )
    for order, relations, entities in (("1,3,2", tails, heads), ("2,1,3", heads, tails)):
        count = middles.sum()
        if count >= max(3 * relations.sum(), ROWS_TO_JUDGE) and 4 * (middles & entities).sum() >= count:
            weights = f" If column 3 is a weight, use --columns {role}=1,2." if order == "1,3,2" else ""
            raise InputError(
                f"{sheet.origin}: the second column looks like entities, and the relations seem to be in column "
                f"{order[2]}. Say which with --columns {role}={order} or, to read it as it stands, "
                f"--columns {role}=1,2,3.{weights}"
            )


def _starts_with_a_stranger(ids: Ints, uses: Ints) -> bool:
    """Whether the first row, and hardly any other, shares no label with the rest."""
    if len(ids) < ROWS_TO_JUDGE or uses[np.unique(ids[0])].sum() > ids.shape[1]:
        return False
    return (uses[ids[1:]] == 1).all(axis=1).sum() <= 0.02 * len(ids)
