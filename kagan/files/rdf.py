"""N-Triples and Turtle, through Oxigraph's parser."""

import re
from urllib.parse import quote, unquote

import pyoxigraph as rdf

from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.files.rows import Rows, Shape

SAME_AS = "http://www.w3.org/2002/07/owl#sameAs"
EQUIVALENT_PROPERTY = "http://www.w3.org/2002/07/owl#equivalentProperty"
_WRAPPER = "urn:kagan:label:"
_GENERATED_NAME = re.compile("[0-9a-f]{24,32}")


def to_iri(label: str) -> str:
    """The label itself if it is an IRI, else a URN from which the reader gets it back."""
    try:
        if not label.startswith(_WRAPPER):
            return rdf.NamedNode(label).value
    except ValueError:
        pass
    return _WRAPPER + quote(label, safe="")


def read_rdf(text: str, origin: str, shape: Shape, *, turtle: bool) -> Rows:
    """An IRI's label is the IRI; a literal or blank node is spelt as in N-Triples. Links are `owl:sameAs`."""
    anonymous: dict[str, str] = {}

    def label(term: object) -> str:
        if isinstance(term, rdf.NamedNode):
            wrapped = term.value.startswith(_WRAPPER)
            return clean_label(unquote(term.value.removeprefix(_WRAPPER)) if wrapped else term.value)
        if turtle and isinstance(term, rdf.BlankNode) and _GENERATED_NAME.fullmatch(term.value):
            # The parser names `[]` at random, and the same file must give the same labels.
            return anonymous.setdefault(term.value, f"_:anonymous{len(anonymous) + 1}")
        return clean_label(str(term))

    # Lenient parsing accepts the unescaped characters that real dumps have in their IRIs.
    statements = rdf.parse(text, rdf.RdfFormat.TURTLE if turtle else rdf.RdfFormat.N_TRIPLES, lenient=True)
    try:
        triples: list[tuple[str, ...]] = [(label(q.subject), label(q.predicate), label(q.object)) for q in statements]
    except SyntaxError as error:
        raise InputError(f"{origin}, line {error.lineno}: {error.msg}") from None
    if shape.kind == "triples":
        return Rows(origin, triples, range(1, len(triples) + 1), "statement")
    numbers = [number for number, triple in enumerate(triples, 1) if triple[1] == SAME_AS]
    others = len(triples) - len(numbers)
    if others and not numbers:
        raise InputError(f"{origin} has no owl:sameAs statement.")
    notes = [f"{origin}: {others} statements other than owl:sameAs are not links."] if others else []
    return Rows(origin, [triples[number - 1][::2] for number in numbers], numbers, "statement", notes)
