"""The scope of an alignment: all but the vocabulary, shared imports, deprecated terms and classes not asked for."""

from collections import Counter

import numpy as np

from kagan.data.dataset import NO_PAIRS
from kagan.data.entity_types import ANY_TYPE, only_types
from kagan.files.labels import places_in
from kagan.matching.alignment import Alignment
from kagan.matching.scope import Scope
from kagan.ontologies.kinds import Kind, compatible
from kagan.ontologies.ontology import Ontology
from kagan.runtime.arrays import Ints


def may_share_imports(source: Ontology, target: Ontology) -> bool:
    """Not if most IRIs of each graph are the other's too. The two are then versions, and those IRIs their own."""
    if not (source.axioms.uses_vocabulary and target.axioms.uses_vocabulary):
        return False
    shared = len(_shared(source, target))
    return any(2 * shared <= (side.kinds != Kind.APPARATUS).sum() for side in (source, target))


def shared_imports(source: Ontology, target: Ontology) -> Ints:
    """(n, 2) the IRIs in both graphs that are terms, or that one of them only points at.

    An individual that both describe is left to be matched, as it is in graphs that are no ontologies.
    """
    if not may_share_imports(source, target):
        return NO_PAIRS
    pairs = _shared(source, target)
    ours, theirs = (side.is_term | ~_is_described(side) for side in (source, target))
    return pairs[ours[pairs[:, 0]] | theirs[pairs[:, 1]]]


def scope_of(source: Ontology, target: Ontology, imports: Ints) -> Scope:
    """A deprecated source is still matched, since people map old codes too. A target that was replaced is not."""
    has_source, has_target = (side.is_wanted & (side.kinds != Kind.APPARATUS) for side in (source, target))
    has_source[imports[:, 0]] = has_target[imports[:, 1]] = False
    has_target &= target.successors == np.arange(len(has_target))
    return Scope(source.kinds, target.kinds, has_source, has_target, compatible(source.kinds, target.kinds))


def notes_on_lost_matches(source: Ontology, target: Ontology, alignment: Alignment) -> list[str]:
    """Graphs often type one thing in more or less detail, so the classes that a user lists may miss one end of it."""
    if not (only_types(source.graph) and only_types(target.graph)):
        return []
    targets, chances = alignment.unscoped.top(named := source.graph.structure.named, 1)
    pairs = np.column_stack([named, targets[:, 0]])[(targets[:, 0] >= 0) & (chances[:, 0] >= 0.5)]
    is_wanted = np.column_stack([source.is_wanted[pairs[:, 0]], target.is_wanted[pairs[:, 1]]])
    notes = []
    for end, (role, side) in enumerate((("source", source), ("target", target))):
        if len(lost := pairs[is_wanted[:, 1 - end] & ~is_wanted[:, end], end]):
            commonest = Counter(each for entity in lost for each in side.types.of(entity)).most_common(1)[0][0]
            what = "has no class" if commonest == ANY_TYPE else f"is of the class {commonest}"
            notes.append(
                f"--only-type leaves out {len(lost):,} likely matches for their {role} alone, which most often {what}."
            )
    return notes


def _shared(source: Ontology, target: Ontology) -> Ints:
    places = places_in(target.axioms.iris, source.axioms.iris)
    sources = np.flatnonzero((places >= 0) & (source.kinds != Kind.APPARATUS))
    return np.column_stack([sources, places[sources]])


def _is_described(ontology: Ontology) -> np.ndarray:
    graph = ontology.graph
    subjects = np.append(graph.structure.triples[:, 0], graph.values.rows[:, 0])
    return np.bincount(subjects, minlength=len(graph.entities)) > 0
