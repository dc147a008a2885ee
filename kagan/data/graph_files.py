"""One graph from the user's files: triples or a table of records, and perhaps a file of values."""

from collections import Counter
from dataclasses import dataclass, field

from kagan.data.graph import Graph, Side
from kagan.data.ontology import Triple, annotation_nodes, fold_restrictions
from kagan.errors import InputError
from kagan.files.rdf import literal_text
from kagan.files.rows import RECORDS_ADVICE, Rows

_ROWS_TO_JUDGE = 8


@dataclass
class Statements:
    """What files say of one graph, in labels. `entities` need have no edge and no value."""

    edges: list[Triple] = field(default_factory=list)
    values: list[Triple] = field(default_factory=list)
    entities: list[str] = field(default_factory=list)
    blanks: set[str] = field(default_factory=set)

    def graph(self, side: Side) -> Graph:
        others = [*self.entities, *(entity for entity, _, _ in self.values)]
        return Graph.from_triples(self.edges, side, others).with_values(self.values, side).with_blanks(self.blanks)


def statements_of(rows: Rows) -> Statements:
    """Triples, parted into edges and values."""
    literals = rows.literals if rows.is_rdf else _spelt_literals(rows.rows)
    edges = [row for row in rows.rows if row[2] not in literals] if literals else rows.rows
    stated = [(head, attribute, literals[tail].strip()) for head, attribute, tail in rows.rows if tail in literals]
    values: list[Triple] = [row for row in stated if row[2]]
    entities = [entity for entity, _, text in stated if not text]
    if not rows.is_rdf:
        return Statements(edges, values, entities)
    blanks = rows.blanks | annotation_nodes(edges, {entity for entity, _, _ in values})
    return Statements(fold_restrictions(edges, rows.blanks), values, entities, blanks)


def _spelt_literals(triples: list[Triple]) -> dict[str, str]:
    """In a table, quotes alone may belong to a label. They mark literals if some have a language or a datatype."""
    quoted = {tail: literal_text(tail) for _, _, tail in triples if tail[0] == '"'}
    literals = {tail: text for tail, text in quoted.items() if text is not None}
    return literals if any(not tail.endswith('"') for tail in literals) else {}


def refuse_doubtful_layout(rows: Rows, side: Side) -> None:
    """Raise `InputError` if the first row may be a header, or the columns seem to be in another order."""
    if rows.may_start_with_header and _starts_with_a_stranger(rows.rows):
        raise InputError(
            f"{rows.place(0)}: {list(rows.rows[0])} could be a header or a triple: its labels come up nowhere else. "
            f"Say which with --header {side}=yes or --header {side}=no.{RECORDS_ADVICE}"
        )
    if rows.order_is_assumed and (order := _likelier_order(rows.rows)):
        raise InputError(
            f"{rows.origin}: the second column looks like entities, and the relations seem to be in column {order[2]}. "
            f"Say which with --columns {side}={order} or, to read it as it stands, --columns {side}=1,2,3."
        )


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
