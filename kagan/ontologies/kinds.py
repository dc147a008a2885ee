"""What kind of thing each entity is, and which kinds may match."""

from enum import IntEnum

import numpy as np

from kagan.ontologies.axioms import Axioms
from kagan.runtime.arrays import Ints

# Set by hand: a graph does without a kind if under this share of its entities have it.
_HARDLY_ANY = 0.05


class Kind(IntEnum):
    """The numbers are stored in models. A `PROPERTY` is not said to be of any of the three more exact kinds."""

    UNSTATED = 0
    INDIVIDUAL = 1
    CONCEPT = 2
    CLASS = 3
    PROPERTY = 4
    ANNOTATION_PROPERTY = 5
    DATA_PROPERTY = 6
    OBJECT_PROPERTY = 7
    APPARATUS = 8
    """The vocabulary, blank nodes, the ontology or scheme itself, datatypes and SKOS-XL's labels: never matched."""


PROPERTIES = (Kind.PROPERTY, Kind.ANNOTATION_PROPERTY, Kind.DATA_PROPERTY, Kind.OBJECT_PROPERTY)
TERMS = (Kind.CONCEPT, Kind.CLASS, *PROPERTIES)
_THINGS = (Kind.INDIVIDUAL, Kind.CONCEPT, Kind.CLASS)
_OBJECT_PROPERTIES = (
    "Object",
    "Transitive",
    "Symmetric",
    "Asymmetric",
    "Reflexive",
    "Irreflexive",
    "InverseFunctional",
)


def kinds_of(axioms: Axioms) -> Ints:
    """(entities,) What an entity is declared to be counts for more than how it is used."""
    edges, instances, typed = axioms.edges, axioms.instances, axioms.edges("rdf:type")
    # Each line overrules those before it.
    evidence = [
        (Kind.INDIVIDUAL, typed[:, 0]),
        (Kind.CONCEPT, edges("skos:broader", "skos:narrower")),
        (Kind.CONCEPT, edges("skos:inScheme", "skos:topConceptOf")[:, 0]),
        (Kind.CLASS, edges("rdf:type", "rdfs:domain", "rdfs:range")[:, 1]),
        (Kind.CLASS, edges("rdfs:subClassOf", "owl:equivalentClass", "owl:disjointWith")),
        (Kind.PROPERTY, edges("rdfs:domain", "rdfs:range")[:, 0]),
        (Kind.PROPERTY, edges("rdfs:subPropertyOf", "owl:equivalentProperty")),
        (Kind.OBJECT_PROPERTY, edges("owl:inverseOf")),
        (Kind.INDIVIDUAL, instances("skos:Collection", "skos:OrderedCollection")),
        (Kind.CONCEPT, instances("skos:Concept")),
        (Kind.CLASS, instances("owl:Class", "rdfs:Class", "owl:DeprecatedClass")),
        (Kind.PROPERTY, instances("rdf:Property", "owl:FunctionalProperty", "owl:DeprecatedProperty")),
        (Kind.ANNOTATION_PROPERTY, instances("owl:AnnotationProperty")),
        (Kind.DATA_PROPERTY, instances("owl:DatatypeProperty")),
        (Kind.OBJECT_PROPERTY, instances(*(f"owl:{name}Property" for name in _OBJECT_PROPERTIES))),
        (Kind.APPARATUS, instances("owl:Ontology", "skos:ConceptScheme", "rdfs:Datatype", "skosxl:Label", "owl:Axiom")),
        (Kind.APPARATUS, edges("owl:imports", "owl:versionIRI", "owl:priorVersion")),
        (Kind.APPARATUS, edges("skosxl:prefLabel", "skosxl:altLabel", "skosxl:hiddenLabel")[:, 1]),
        (Kind.APPARATUS, np.append(np.flatnonzero(axioms.is_vocabulary), axioms.graph.structure.blank)),
    ]
    kinds = np.full(len(axioms.graph.entities), Kind.UNSTATED, np.int8)
    for kind, entities in evidence:
        kinds[entities.ravel()] = kind
    return kinds


def compatible(source: Ints, target: Ints) -> np.ndarray:
    """(kinds, kinds) whether a source of one kind may match a target of another, given the kinds of both graphs.

    Two kinds stand for each other only if each graph does without the other's, as a thesaurus and an OWL ontology do.
    An entity of no stated kind may be an individual, or of any kind that its graph does without.
    """
    ours, theirs = _lacking(source), _lacking(target)
    allowed = np.eye(len(Kind), dtype=bool)
    allowed[Kind.PROPERTY, PROPERTIES] = allowed[PROPERTIES, Kind.PROPERTY] = True
    allowed[np.ix_(_THINGS, _THINGS)] |= np.outer(theirs, ours)[np.ix_(_THINGS, _THINGS)]
    allowed[Kind.UNSTATED] |= _unstated_may_be(source)
    allowed[:, Kind.UNSTATED] |= _unstated_may_be(target)
    allowed[Kind.APPARATUS] = allowed[:, Kind.APPARATUS] = False
    return allowed


def _lacking(kinds: Ints) -> np.ndarray:
    counts = np.bincount(kinds, minlength=len(Kind))
    return counts <= _HARDLY_ANY * counts[: Kind.APPARATUS].sum()


def _unstated_may_be(kinds: Ints) -> np.ndarray:
    """Where most entities have a stated kind, the others are links to the outside, and stand in for no term."""
    is_typical = 2 * (kinds == Kind.UNSTATED).sum() > (kinds != Kind.APPARATUS).sum()
    may_be = _lacking(kinds) & is_typical
    may_be[Kind.INDIVIDUAL] = True
    return may_be
