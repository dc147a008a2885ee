"""The names and definitions of an ontology's terms, each with what it is meant as."""

import re
from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from kagan.data.evidence import Evidence
from kagan.data.identifiers import spelt_names
from kagan.data.names import plain_name
from kagan.ontologies.kinds import PROPERTIES
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.words import Wording, wording


class Role(IntEnum):
    """The first three say that a text means the term itself, from the surest to the least sure."""

    PREFERRED = 0
    EXACT = 1
    RELATED = 2
    BROADER_OR_NARROWER = 3
    DEFINITION = 4


# By the plain name of the predicate. The codes are those of the Information Artifact Ontology and the NCI Thesaurus.
_ROLES = {
    Role.BROADER_OR_NARROWER: re.compile("(has)?(broad|narrow)(er)?synonym"),
    Role.RELATED: re.compile("(has)?relatedsynonym|hiddenlabel"),
    Role.EXACT: re.compile(".*synonym|alt(ernative|ernate)?(label|name|term)|abbreviation|acronym|iao0000118|p90"),
    Role.PREFERRED: re.compile("(pref(erred)?)?(label|name|term)|title|iao0000111|p108"),
    Role.DEFINITION: re.compile("(has)?definition|comment|description|elucidation|scopenote|iao0000115|p97"),
}
_QUALIFIER = re.compile(r" \([^()]*\)$")
_CARRIES_TEXT = ("label", "literalform", "value")
# Set by hand: a longer text is no name, whatever it is called.
_LONGEST_NAME = 200


class Name(NamedTuple):
    """`language` is "" if it is not stated."""

    term: int
    role: Role
    language: str
    wording: Wording


class Lexicon:
    """What the `evidence` allows of the terms' texts. A deprecated term's names are synonyms of its replacement."""

    def __init__(self, ontology: Ontology, evidence: Evidence) -> None:
        texts = _texts(ontology) if evidence != "structure" else []
        if evidence == "all":
            texts += _identifiers(ontology, {term for term, role, _, _ in texts if role == Role.PREFERRED})
        is_property, names = np.isin(ontology.kinds, PROPERTIES), set()
        self.definitions: dict[int, set[str]] = defaultdict(set)
        # What stands in brackets only tells homonyms apart, as in `Iron Age (Central Europe)`.
        texts += [
            (*row[:1], Role.RELATED, row[2], bare)
            for row in texts
            if row[1] <= Role.RELATED and (bare := _QUALIFIER.sub("", row[3])) != row[3]
        ]
        for term, role, language, text in texts:
            if role == Role.DEFINITION:
                self.definitions[term].update(wording(text, language, is_property=False).stems)
            elif len(text) <= _LONGEST_NAME and (own := wording(text, language, is_property=is_property[term])).words:
                successor = int(ontology.successors[term])
                names.add(Name(successor, role if successor == term else max(role, Role.EXACT), language, own))
        self.names = sorted(names)
        self.by_term: dict[int, list[Name]] = defaultdict(list)
        for name in self.names:
            self.by_term[name.term].append(name)


def _role(predicate: str) -> Role | None:
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(plain_name(predicate))), None)


def _texts(ontology: Ontology) -> list[tuple[int, Role, str, str]]:
    """Terms, roles, languages and texts. A text may sit on a node of its own, as in SKOS-XL and older OBO files."""
    graph, is_term = ontology.graph, ontology.is_term
    of_attribute, of_relation = (_roles(ontology, labels) for labels in (graph.attributes, graph.relations))
    rows, triples = graph.values.rows, graph.structure.triples
    held = [(term, of_attribute[attribute], term, text) for term, attribute, text in rows[is_term[rows[:, 0]]].tolist()]
    carries = [plain_name(attribute) in _CARRIES_TEXT for attribute in graph.attributes]
    has_role = np.array([role is not None for role in of_relation], bool)
    for term, relation, node in triples[
        is_term[triples[:, 0]] & ~is_term[triples[:, 2]] & has_role[triples[:, 1]]
    ].tolist():
        own = rows[slice(*graph.value_starts[node : node + 2])].tolist()
        held += [(term, of_relation[relation], node, text) for _, attribute, text in own if carries[attribute]]
    tagged, languages = graph.languages.rows, defaultdict(list)
    for holder, text, tag in tagged[np.isin(tagged[:, 0], [row[2] for row in held])].tolist():
        languages[holder, text].append(graph.languages.tags[tag])
    texts = graph.values.texts
    return [
        (term, role, language, texts[text].as_py())
        for term, role, holder, text in held
        if role is not None
        for language in languages.get((holder, text), [""])
    ]


def _roles(ontology: Ontology, predicates: tuple[str, ...]) -> list[Role | None]:
    """A predicate whose IRI is opaque is told by the label that the ontology gives it."""
    labels = dict(ontology.axioms.literals("rdfs:label", "skos:prefLabel"))
    entities = ontology.entities_called(list(predicates)).tolist()
    return [
        own if (own := _role(predicate)) is not None else _role(labels.get(entity, ""))
        for predicate, entity in zip(predicates, entities, strict=True)
    ]


def _identifiers(ontology: Ontology, labelled: set[int]) -> list[tuple[int, Role, str, str]]:
    """The name in a term's IRI is its preferred one, unless it has a label."""
    terms = np.flatnonzero(ontology.is_term)
    spelt = zip(terms.tolist(), spelt_names(ontology.axioms.iris.take(terms).to_pylist()), strict=True)
    return [(term, Role.EXACT if term in labelled else Role.PREFERRED, "", name) for term, name in spelt if name]
