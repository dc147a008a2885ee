"""XML: its declared encoding, a guard on its entities, and the OAEI Alignment format."""

import re
from collections import Counter
from xml.etree import ElementTree
from xml.parsers import expat

from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.files.rdf import from_iri
from kagan.files.rows import Rows

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_OPENING = re.compile(r"\s*(<\?xml\s|<!DOCTYPE\s|<!--|<[\w:.-]+\s[^<>]*xmlns)")
_ALIGNMENT = re.compile(r"<([\w.-]+:)?Alignment[\s>]")
_OWL_XML = re.compile(r"<(owl:)?Ontology\s[^>]*xmlns[^>]*>\s*<(owl:)?(Prefix|Declaration|Import|Annotation)\b")
_REFERENCE = re.compile(r"&([^#&;\s]+);")
_EQUIVALENT = ("=", "equivalence", "equivalent")
# Ontologies use entities as short names for namespaces, which makes a file a few times longer at most.
_MOST_ENTITY_CHARACTERS, _MOST_GROWTH = 1 << 16, 20


class _RootReached(Exception):
    pass


def declared_encoding(content: bytes) -> str | None:
    """The encoding that an XML declaration names. One that could be read as ASCII cannot really be UTF-16."""
    match = _DECLARED.match(content[:1024])
    return match[1].decode() if match and not match[1].lower().startswith((b"utf-16", b"utf-32")) else None


def is_xml(text: str) -> bool:
    return bool(_OPENING.match(text[:65536]))


def is_alignment(text: str) -> bool:
    return bool(_ALIGNMENT.search(text[:65536]))


def checked_xml(text: str, origin: str) -> str:
    """The text without its declaration, as it is decoded already. External and swelling entities are refused."""
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    if _OWL_XML.search(text[:65536]):
        raise InputError(f"{origin} is OWL/XML, which kagan does not read. Save the ontology as RDF/XML or Turtle.")
    sizes = _entity_sizes(text, origin)
    uses = Counter(_REFERENCE.findall(text)) if sizes else Counter()
    if sum(size * uses[name] for name, size in sizes.items()) > _MOST_GROWTH * len(text) + (1 << 20):
        raise InputError(f"{origin}: its XML entities make it over {_MOST_GROWTH} times as long, which is the limit.")
    return text


def _entity_sizes(text: str, origin: str) -> dict[str, int]:
    sizes: dict[str, int] = {}

    def declare(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter:
            raise InputError(f"{origin}: the XML entity {name} is external or a parameter, and those are never read.")
        # One that is declared later could be of any size.
        inner = (
            sizes.get(other, 1 if other in ("amp", "lt", "gt", "quot", "apos") else _MOST_ENTITY_CHARACTERS)
            for other in _REFERENCE.findall(value)
        )
        sizes[name] = len(value) + sum(inner)
        if sizes[name] > _MOST_ENTITY_CHARACTERS:
            raise InputError(f"{origin}: the XML entity {name} is nested too deeply, or is too long.")

    def stop(*_: object) -> None:
        raise _RootReached

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = declare, stop
    try:
        parser.Parse(text, True)
    except _RootReached:
        pass
    except expat.ExpatError as error:
        raise InputError(f"{origin}, line {error.lineno}: {expat.ErrorString(error.code)}.") from None
    # Another parser may see declarations where this one does not, as in a comment.
    if text.count("<!ENTITY") > len(sizes) and re.search(r"<!ENTITY[^>]*&", text):
        raise InputError(f"{origin}: an XML entity is declared twice or out of place.")
    return sizes


def read_alignment(text: str, origin: str) -> Rows:
    """The cells that state an equivalence, with their measures as scores."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{origin}, line {error.position[0]}: {expat.ErrorString(error.code)}.") from None
    rows: list[tuple[str, ...]] = []
    numbers, scores, others = [], [], 0
    for number, cell in enumerate((node for node in root.iter() if _local(node.tag) == "Cell"), 1):
        parts = {_local(child.tag): child for child in cell}
        ends = tuple(_entity(parts.get(end)) for end in ("entity1", "entity2"))
        if _text(parts.get("relation"), "=").lower() in _EQUIVALENT and all(ends):
            rows.append(ends)
            numbers.append(number)
            scores.append(_text(parts.get("measure"), "1"))
        else:
            others += 1
    notes = [f"{origin}: {others} cells are not equivalences of two entities, and are left out."] if others else []
    return Rows(origin, rows, numbers, "cell", notes, scores=scores)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _text(node: ElementTree.Element | None, default: str) -> str:
    return default if node is None else (node.text or "").strip() or default


def _entity(node: ElementTree.Element | None) -> str:
    """The IRI of `<entity1 rdf:resource=…>`, or of the one plain element inside it, as EDOAL has it."""
    if node is None:
        return ""
    holder = node[0] if len(node) == 1 and not len(node[0]) else node
    found = [value for name, value in holder.attrib.items() if _local(name) in ("resource", "about")]
    return from_iri(found[0]) if found else clean_label(node.text or "")
