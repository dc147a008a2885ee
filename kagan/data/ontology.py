"""OWL's helper nodes, which stand for nothing that could be matched."""

from collections import defaultdict

Triple = tuple[str, ...]
_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_OWL = "http://www.w3.org/2002/07/owl#"
_SUBCLASS = "http://www.w3.org/2000/01/rdf-schema#subClassOf"
_FILLERS = (f"{_OWL}someValuesFrom", f"{_OWL}allValuesFrom", f"{_OWL}hasValue")


def fold_restrictions(edges: list[Triple], blanks: set[str]) -> list[Triple]:
    """`A subClassOf [onProperty p; someValuesFrom B]` becomes the edge (A, p, B)."""
    properties = {head: tail for head, relation, tail in edges if relation == f"{_OWL}onProperty" and head in blanks}
    if not properties:
        return edges
    fillers = {head: tail for head, relation, tail in edges if relation in _FILLERS and head in properties}
    used_otherwise = {tail for _, relation, tail in edges if tail in fillers and relation != _SUBCLASS}
    folded = fillers.keys() - used_otherwise
    return [
        (head, properties[tail], fillers[tail]) if tail in folded else (head, relation, tail)
        for head, relation, tail in edges
        if head not in folded
    ]


def annotation_nodes(edges: list[Triple], with_values: set[str]) -> set[str]:
    """Nodes that only carry the text of an annotation, such as a synonym or a definition."""
    annotations = {head for head, relation, tail in edges if (relation, tail) == (_TYPE, f"{_OWL}AnnotationProperty")}
    if not annotations:
        return set()
    only_annotates: defaultdict[str, bool] = defaultdict(lambda: True)
    for head, relation, tail in edges:
        only_annotates[tail] &= relation in annotations
        only_annotates[head] &= relation == _TYPE and not tail.startswith(_OWL)
    return {tail for _, _, tail in edges if only_annotates[tail] and tail in with_values}
