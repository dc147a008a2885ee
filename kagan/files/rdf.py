"""N-Triples, Turtle and RDF/XML, through Oxigraph's parser."""

import json
import re
from urllib.parse import quote, unquote

import pyoxigraph as rdf

from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.files.rows import Rows, Shape

SAME_AS = "http://www.w3.org/2002/07/owl#sameAs"
EQUIVALENT_PROPERTY = "http://www.w3.org/2002/07/owl#equivalentProperty"
_WRAPPER = "urn:kagan:label:"
_GENERATED_NAME = re.compile("_:[0-9a-f]{24,32}")
_LITERAL = re.compile(r'"(.*)"(@[A-Za-z][\w-]*|\^\^\S+)?', re.DOTALL)
# For relative IRIs in a file that declares no base. The file's own path would make labels depend on its folder.
_NO_BASE = "file:///"


def to_iri(label: str) -> str:
    """The label itself if it is an IRI, else a URN from which the reader gets it back."""
    try:
        if not label.startswith(_WRAPPER):
            return rdf.NamedNode(label).value
    except ValueError:
        pass
    return _WRAPPER + quote(label, safe="")


def from_iri(iri: str) -> str:
    """The label that `to_iri` was given."""
    return clean_label(unquote(iri.removeprefix(_WRAPPER)) if iri.startswith(_WRAPPER) else iri)


def literal_text(cell: str) -> str | None:
    """The text of a literal that is spelt as in N-Triples, as exports to tables have them; else None."""
    if not (match := _LITERAL.fullmatch(cell)):
        return None
    try:
        return json.loads(f'"{match[1]}"', strict=False).encode(errors="replace").decode()
    except ValueError:
        return match[1]


def read_rdf(text: str, origin: str, shape: Shape, syntax: rdf.RdfFormat) -> Rows:
    """An IRI's label is the IRI; a literal or blank node is spelt as in N-Triples. Links are `owl:sameAs`."""
    anonymous: dict[str, str] = {}
    literals: dict[str, str] = {}
    blanks: set[str] = set()

    def label(term: object) -> str:
        if isinstance(term, rdf.NamedNode):
            return from_iri(term.value)
        spelt = clean_label(str(term))
        if isinstance(term, rdf.Literal):
            literals[spelt] = term.value
        else:
            if syntax != rdf.RdfFormat.N_TRIPLES and _GENERATED_NAME.fullmatch(spelt):
                # The parser names `[]` at random, and the same file must give the same labels.
                spelt = anonymous.setdefault(spelt, f"_:anonymous{len(anonymous) + 1}")
            blanks.add(spelt)
        return spelt

    # Lenient parsing accepts the unescaped characters that real dumps have in their IRIs.
    base = _NO_BASE if syntax == rdf.RdfFormat.RDF_XML else None
    statements = rdf.parse(text, syntax, base_iri=base, lenient=True)
    try:
        triples: list[tuple[str, ...]] = [(label(q.subject), label(q.predicate), label(q.object)) for q in statements]
    except SyntaxError as error:
        raise InputError(f"{origin}{f', line {error.lineno}' if error.lineno else ''}: {error.msg}") from None
    if shape.kind != "links":
        return Rows(
            origin, triples, range(1, len(triples) + 1), "statement", is_rdf=True, literals=literals, blanks=blanks
        )
    numbers = [number for number, triple in enumerate(triples, 1) if triple[1] == SAME_AS]
    others = len(triples) - len(numbers)
    if others and not numbers:
        raise InputError(f"{origin} has no owl:sameAs statement.")
    notes = [f"{origin}: {others} statements other than owl:sameAs are not links."] if others else []
    return Rows(origin, [triples[number - 1][::2] for number in numbers], numbers, "statement", notes)
