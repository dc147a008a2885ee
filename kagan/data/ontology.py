"""OWL's helper nodes, which stand for nothing that could be matched. All ids are places in `names`."""

import numpy as np
import pyarrow.compute as pc

from kagan.files.labels import Texts, flags
from kagan.runtime.arrays import Ints

_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_OWL = "http://www.w3.org/2002/07/owl#"
_SUBCLASS = "http://www.w3.org/2000/01/rdf-schema#subClassOf"
_FILLERS = (f"{_OWL}someValuesFrom", f"{_OWL}allValuesFrom", f"{_OWL}hasValue")


def fold_restrictions(names: Texts, edges: Ints, blanks: Ints) -> Ints:
    """`A subClassOf [onProperty p; someValuesFrom B]` becomes the edge (A, p, B)."""
    heads, relations, tails = edges.T
    if not (on_property := _is(names, relations, f"{_OWL}onProperty")).any():
        return edges
    properties, fillers = np.full((2, len(names)), -1, np.int32)
    properties[heads[on_property]] = tails[on_property]
    fills = _is(names, relations, *_FILLERS)
    fillers[heads[fills]] = tails[fills]
    is_folded = (properties >= 0) & (fillers >= 0) & np.isin(np.arange(len(names)), blanks)
    is_folded[tails[~_is(names, relations, _SUBCLASS)]] = False
    folded = np.column_stack([heads, properties[tails], fillers[tails]])
    return np.where(is_folded[tails, None], folded, edges)[~is_folded[heads]]


def annotation_nodes(names: Texts, edges: Ints, with_values: Ints) -> Ints:
    """Nodes that only carry the text of an annotation, such as a synonym or a definition."""
    heads, relations, tails = edges.T
    is_type = _is(names, relations, _TYPE)
    annotations = heads[is_type & _is(names, tails, f"{_OWL}AnnotationProperty")]
    if not len(annotations):
        return annotations
    annotates, is_plain_type = np.isin(relations, annotations), is_type & ~flags(pc.starts_with(names, _OWL))[tails]
    has_other_use = np.union1d(tails[~annotates], heads[~is_plain_type])
    return np.setdiff1d(np.intersect1d(tails[annotates], with_values), has_other_use)


def _is(names: Texts, ids: Ints, *iris: str) -> np.ndarray:
    return np.isin(ids, [pc.index(names, iri).as_py() for iri in iris])
