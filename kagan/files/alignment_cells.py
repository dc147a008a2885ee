"""Reading the OAEI Alignment format, and those cells of EDOAL that join two named entities."""

from collections.abc import Iterator
from typing import cast
from urllib.parse import urljoin
from xml.etree import ElementTree

from kagan.files.labels import clean_label
from kagan.files.sheets import Record, Sheet, batches_of, header_batch
from kagan.files.skipped import Skipped
from kagan.files.spellings import unwrapped
from kagan.files.text import Text
from kagan.files.xml import malformed

_COLUMNS = ("entity1", "entity2", "relation", "measure")
_BASE = "{http://www.w3.org/XML/1998/namespace}base"
# The Alignment API may write a relation as the name of its Java class.
_SIGNS = {"EquivRelation": "=", "IncompatRelation": "%", "SubsumeRelation": ">", "SubsumedRelation": "<"}


def sheet_of_alignment(text: Text) -> Sheet:
    cells = list(enumerate(_cells(text), 1))
    rows: list[Record] = [(number, cell) for number, cell in cells if cell]
    if n_complex := len(cells) - len(rows):
        text.notes.append(f"{text.origin}: {n_complex} cells have a complex expression at one end, and are left out.")
    batches = [header_batch(_COLUMNS), *batches_of(rows)]
    return Sheet(lambda: iter(batches), Skipped(text.origin, unit="cell"), has_header=True, notes=text.notes)


def _cells(text: Text) -> Iterator[list[str] | None]:
    """Each cell's two entities, relation and measure; or None if it has an expression."""
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(("start", "end"))
    bases = [""]
    try:
        for chunk in text.chunks():
            parser.feed(chunk)
            for event in parser.read_events():
                node = cast(ElementTree.Element, event[-1])
                if event[0] == "start":
                    bases.append(_base_in(node, bases[-1]))
                    continue
                if _local(node.tag) == "Cell":
                    yield _cell(node, bases[-1])
                    node.clear()
                bases.pop()
        parser.close()
    except ElementTree.ParseError as error:
        raise malformed(text, error.position[0], error.code) from None


def _cell(node: ElementTree.Element, base: str) -> list[str] | None:
    parts = {_local(child.tag): child for child in node}
    first, second = (_entity(parts[end], base) if end in parts else "" for end in _COLUMNS[:2])
    if first is None or second is None:
        return None
    relation = _text(parts.get("relation"), "=")
    return [first, second, _SIGNS.get(relation.rpartition(".")[2], relation), _text(parts.get("measure"), "1")]


def _entity(node: ElementTree.Element, base: str) -> str | None:
    """The IRI of `<entity1 rdf:resource=…>`, or of the one plain element inside it. An expression has none."""
    base, holder = _base_in(node, base), node[0] if len(node) == 1 else node
    if len(holder):
        return None
    if found := [value for name, value in holder.attrib.items() if _local(name) in ("resource", "about")]:
        return unwrapped(_resolved(found[0], base if holder is node else _base_in(holder, base)))
    return clean_label(node.text or "") if holder is node else None


def _base_in(node: ElementTree.Element, outer: str) -> str:
    return _resolved(node.attrib[_BASE], outer) if _BASE in node.attrib else outer


def _resolved(reference: str, base: str) -> str:
    """`urljoin` would respell an absolute IRI, and knows only some schemes."""
    if not base or ":" in reference.partition("/")[0].partition("#")[0]:
        return reference
    try:
        return base.partition("#")[0] + reference if reference.startswith("#") else urljoin(base, reference)
    except ValueError:
        return reference


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _text(node: ElementTree.Element | None, default: str) -> str:
    return default if node is None else (node.text or "").strip() or default
