"""Matches as statements about IRIs: N-Triples, Turtle, the Alignment format and SSSOM."""

import re
import string
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import pyoxigraph as rdf
import yaml

from kagan.files.spellings import IRI_START, WRAPPER, Prefixes, expanded
from kagan.store.digest import digest

_OWL = "http://www.w3.org/2002/07/owl#"
_SSSOM_PREFIXES = {
    "owl": _OWL,
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "semapv": "https://w3id.org/semapv/vocab/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "sssom": "https://w3id.org/sssom/",
}
_SSSOM_COLUMNS = ("subject_id", "predicate_id", "object_id", "mapping_justification", "confidence")
_ALIGNMENT = """<?xml version="1.0" encoding="utf-8"?>
<rdf:RDF xmlns="http://knowledgeweb.semanticweb.org/heterogeneity/alignment#"
         xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<Alignment>
  <xml>yes</xml>
  <level>0</level>
  <type>**</type>
{}</Alignment>
</rdf:RDF>
"""
_CELL = """  <map>
    <Cell>
      <entity1 rdf:resource={}/>
      <entity2 rdf:resource={}/>
      <relation>=</relation>
      <measure rdf:datatype="http://www.w3.org/2001/XMLSchema#float">{:.6f}</measure>
    </Cell>
  </map>
"""


class Mapping(NamedTuple):
    source: str
    target: str
    score: float


def to_iri(label: str, prefixes: Prefixes) -> str:
    """The IRI that the label spells, or else a URN from which the readers get the label back."""
    iri = expanded(label, prefixes)
    # Real dumps leave spaces and quotes in their IRIs.
    mended = re.sub(r'[\0-\x20"<>\\^`{|}\x7f]', lambda unfit: quote(unfit[0]), iri)
    for attempt in (iri, mended) if re.match(f"{IRI_START}//", iri) else (iri,):
        try:
            if not attempt.startswith(WRAPPER):
                return rdf.NamedNode(attempt).value
        except ValueError:
            continue
    return WRAPPER + quote(label, safe="")


def as_ntriples(mappings: Iterable[Mapping], relations: bool) -> str:
    return "".join(f"<{source}> <{_OWL}{_verb(relations)}> <{target}> .\n" for source, target, _ in mappings)


def as_turtle(mappings: Iterable[Mapping], relations: bool) -> str:
    lines = (f"<{source}> owl:{_verb(relations)} <{target}> .\n" for source, target, _ in mappings)
    return f"@prefix owl: <{_OWL}> .\n\n{''.join(lines)}"


def as_alignment(mappings: Iterable[Mapping]) -> str:
    cells = (_CELL.format(quoteattr(source), quoteattr(target), score) for source, target, score in mappings)
    return _ALIGNMENT.format("".join(cells))


def as_sssom(mappings: list[Mapping], relations: bool, declared: Iterable[tuple[str, str]]) -> str:
    """It keeps the `declared` prefixes where it can, and makes up the others."""
    names = {iri: name for name, iri in _SSSOM_PREFIXES.items()}
    for name, iri in (*declared, ("label", WRAPPER)):
        if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name not in names.values() and re.match(IRI_START, iri):
            names.setdefault(iri, name)
    known, used = sorted(names, key=len, reverse=True), dict(_SSSOM_PREFIXES)
    invented: Iterator[str] = (f"ns{n}" for n in range(1, 1 << 62) if f"ns{n}" not in names.values())

    def curie(iri: str) -> str:
        space = next((space for space in known if iri.startswith(space) and iri != space), None) or _namespace(iri)
        if space not in names:
            names[space] = next(invented)
        used[names[space]] = space
        # SSSOM's tools drop a row whose CURIE is not ASCII.
        return f"{names[space]}:{quote(iri[len(space) :], safe=string.punctuation)}"

    predicate = "owl:equivalentProperty" if relations else "skos:exactMatch"
    rows = [(curie(a), predicate, curie(b), "semapv:CompositeMatching", f"{score:.6f}") for a, b, score in mappings]
    header = {
        "curie_map": dict(sorted(used.items())),
        "license": "https://w3id.org/sssom/license/unspecified",
        "mapping_set_id": f"https://w3id.org/sssom/mappings/{digest(rows)}",
        "mapping_tool": "kagan",
    }
    comments = "".join(f"#{line}\n" for line in yaml.safe_dump(header, width=1 << 20).splitlines())
    return comments + "".join("\t".join(row) + "\n" for row in (_SSSOM_COLUMNS, *rows))


def _verb(relations: bool) -> str:
    return "equivalentProperty" if relations else "sameAs"


def _namespace(iri: str) -> str:
    """Up to the last separator that leaves a name. A CURIE's name cannot start with two slashes."""
    body = iri.rstrip("/#:")
    return iri[: max(body.rfind("/"), body.rfind("#"), body.rfind(":")) + 1 or iri.index(":") + 1]
