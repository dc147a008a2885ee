"""XML: a guard on its entities, and what kind it is."""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal
from xml.parsers import expat

from kagan.errors import InputError
from kagan.files.formats import foreign_xml
from kagan.files.text import Text
from kagan.files.unpacking import scratch_file

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ALIGNMENT = re.compile(r"<([\w.-]+:)?Alignment[\s>]")
_REFERENCE = re.compile(rb"&([^#&;\s]+);")
_SINGLY_QUOTED = re.compile(rb"(<!ENTITY\s+[^\s%]+\s+)'([^']*)'")
_BUILT_IN = (b"amp", b"lt", b"gt", b"quot", b"apos")
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
# Ontologies use entities as short names for namespaces, which makes a file a few times longer at most.
_MOST_ENTITY_CHARACTERS, _MOST_GROWTH = 1 << 16, 20


class _RootReached(Exception):
    pass


def checked_xml(text: Text) -> Literal["rdf", "alignment", "results"]:
    """Passes over the declaration, as the text is decoded already. External and swelling entities are refused."""
    if declaration := _DECLARATION.match(text.head):
        text.pass_over(declaration[0])
    sizes, root, attributes = _prolog(text)
    name = root.rpartition(":")[2]
    if _ALIGNMENT.search(text.head[:65536]) and "entity1" in text.head:
        kind: Literal["rdf", "alignment", "results"] = "alignment"
    elif name == "sparql":
        kind = "results"
    elif name == "RDF" or (_RDF in attributes.values() and (name != "Ontology" or "rdf:about" in attributes)):
        kind = "rdf"
    else:
        raise foreign_xml(name, text.origin)
    growth = declared = 0
    tail = b""
    for chunk in text.chunks():
        declared += (tail + chunk).count(b"<!ENTITY")
        tail = (tail + chunk)[-7:]
        if sizes:
            growth += sum(sizes.get(name, 0) * uses for name, uses in Counter(_REFERENCE.findall(chunk)).items())
    if growth > _MOST_GROWTH * text.size + (1 << 20):
        raise InputError(f"{text.origin}: its XML entities make it over {_MOST_GROWTH} times as long, the limit.")
    # Another parser may see declarations where this one does not, as in a comment.
    if declared > len(sizes) and not _are_harmless(text, declared):
        raise InputError(f"{text.origin}: an XML entity is declared twice or out of place.")
    if kind == "rdf" and not _is_closed(text, root):
        raise InputError(f"{text.origin} ends before </{root}>, so it has been cut short.")
    return kind


def with_entities_in_double_quotes(text: Text, stack: ExitStack) -> Text:
    """XML allows single quotes around an entity's text, and Oxigraph does not."""
    chunks = text.chunks()
    if not _SINGLY_QUOTED.search(first := next(chunks)):
        return text
    (copy := scratch_file(stack)).write(
        _SINGLY_QUOTED.sub(lambda match: b'%s"%s"' % (match[1], match[2].replace(b'"', b"&quot;")), first)
    )
    for chunk in chunks:
        copy.write(chunk)
    return replace(text, file=copy, start=0)


def _prolog(text: Text) -> tuple[dict[bytes, int], str, dict[str, str]]:
    """The size of each entity, and the root's name and attributes."""
    sizes: dict[bytes, int] = {}

    def declare(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter:
            raise InputError(f"{text.origin}: the XML entity {name} is external or a parameter; those are never read.")
        # One that is declared later could be of any size.
        inner = _REFERENCE.findall(value.encode())
        size = len(value) + sum(sizes.get(key, 1 if key in _BUILT_IN else _MOST_ENTITY_CHARACTERS) for key in inner)
        if size > _MOST_ENTITY_CHARACTERS:
            raise InputError(f"{text.origin}: the XML entity {name} is nested too deeply, or is too long.")
        sizes[name.encode()] = size

    def stop(name: str, attributes: dict[str, str]) -> None:
        raise _RootReached(name, attributes)

    parser = expat.ParserCreate("utf-8")
    parser.EntityDeclHandler, parser.StartElementHandler = declare, stop
    try:
        for chunk in text.chunks():
            parser.Parse(chunk, False)
        parser.Parse(b"", True)
    except _RootReached as reached:
        return sizes, reached.args[0], reached.args[1]
    except expat.ExpatError as error:
        raise malformed(text, error.lineno, error.code) from None
    raise InputError(f"{text.origin} is empty.")


def _are_harmless(text: Text, declared: int) -> bool:
    """Whether all declarations are near the start, and of short texts that refer to nothing."""
    return len(re.findall(r"""<!ENTITY\s+[\w.-]+\s+("[^"&]{0,200}"|'[^'&]{0,200}')""", text.head)) == declared


def _is_closed(text: Text, root: str) -> bool:
    """Oxigraph does not mind a file that stops half way."""
    text.file.seek(max(text.start, text.size - 65536))
    end = text.file.read()
    return f"</{root}".encode() in end or (end.count(b"<") <= 2 and end.rstrip().endswith(b"/>"))


def malformed(text: Text, line: int, code: int) -> InputError:
    return InputError(f"{text.origin}, line {text.first_line + line - 1}: {expat.ErrorString(code)}.")
