"""A method's alignment, revised by what its graphs say in RDF, OWL and SKOS."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kagan.data.dataset import Dataset
from kagan.data.entity_types import only_types
from kagan.data.reading_rules import ReadingRules
from kagan.deciding.calibration import CANDIDATES
from kagan.deciding.decisions import by_pairs
from kagan.matching.alignment import Alignment
from kagan.ontologies.kinds import Kind
from kagan.ontologies.names import Lexicon
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.opinions import opinions_of
from kagan.ontologies.rating import TermRater
from kagan.ontologies.repair import incoherent
from kagan.ontologies.scoping import notes_on_lost_matches, scope_of, shared_imports
from kagan.runtime.arrays import Floats, Ints, pair_keys

# Set by hand: a match that is less likely than this is not checked against the disjoint classes.
_LEAST_CHECKED = 0.1
# Set by hand: embeddings learn nothing of use from fewer terms than this.
_FEW_TERMS = 500
# Rated pairs keep their order down to this chance, and the others then follow far behind.
_LEAST_CHANCE = 1e-9
_MARGIN = 1e-4


class Revision(NamedTuple):
    """It `goes_by_names` if most sources are terms that were rated by theirs. `notes` are for the user to read."""

    alignment: Alignment
    notes: tuple[str, ...] = ()
    goes_by_names: bool = False


def revised(alignment: Alignment, dataset: Dataset) -> Revision:
    """The alignment stays as it is if neither graph uses those vocabularies, and all entities are wanted."""
    source, target = ontologies = Ontology(dataset.source), Ontology(dataset.target)
    if not (_apply(source, target) or only_types(dataset.source) or only_types(dataset.target)):
        return Revision(alignment)
    imports = shared_imports(source, target)
    scope = scope_of(source, target, imports)
    alignment = replace(alignment, scope=scope)
    notes = [f"{len(imports):,} IRIs are in both graphs, as imports are, and are not reported."] * bool(len(imports))
    notes += notes_on_lost_matches(source, target, alignment)
    terms = np.flatnonzero(source.is_term & alignment.is_open)
    if not len(terms):
        return Revision(alignment, tuple(notes))
    lexicons = Lexicon(source, dataset.evidence), Lexicon(target, dataset.evidence)
    opinions = opinions_of(source, target, alignment, imports)
    rater = TermRater(ontologies, lexicons, scope, opinions)
    pairs = rater.pairs
    is_open = alignment.is_open[pairs[:, 0]] & ~np.isin(
        pair_keys(*(pairs + 1).T), pair_keys(*(alignment.ruled_out + 1).T)
    )
    chances = rater.chances(is_open)
    is_dropped = _incoherent(source, target, opinions.settled, pairs, chances)
    if count := (chances[is_dropped] >= 0.5).sum():
        notes.append(
            f"{count:,} matches are dropped: each would put a class within two that are stated to be disjoint."
        )
    chances[is_dropped] = 0
    inverses = sparse.csr_array((rater.inverse_chances(chances) * is_open, tuple(pairs.T)), shape=opinions.used.shape)
    inverses.eliminate_zeros()
    alignment = replace(_with_chances(alignment, terms, pairs[is_open], chances[is_open]), inverse_properties=inverses)
    if goes_by_names := all(side.names for side in lexicons) and 2 * len(terms) > alignment.is_open.sum():
        # These say how far the method's own matches can be trusted, and most answers are no longer those.
        decisions = replace(alignment.decisions, hit_rate=None, is_unproven=False, is_estimated=False)
        structures = dataset.source.structure, dataset.target.structure
        alignment = replace(alignment, decisions=decisions).with_relations_matched(*structures)
    return Revision(alignment, tuple(notes), bool(goes_by_names))


def are_small_ontologies(dataset: Dataset) -> bool:
    """Whether names and axioms will decide nearly all: both graphs are mostly terms, and one has few."""
    sides = Ontology(dataset.source), Ontology(dataset.target)
    if dataset.visible is None or not _apply(*sides):
        return False
    return all(side.is_mostly_terms for side in sides) and min(side.is_term.sum() for side in sides) < _FEW_TERMS


def _apply(source: Ontology, target: Ontology) -> bool:
    is_read_so = source.graph.reading_rules > ReadingRules.WITHOUT_ONTOLOGIES
    return is_read_so and (source.axioms.uses_vocabulary or target.axioms.uses_vocabulary)


def _incoherent(source: Ontology, target: Ontology, settled: Ints, pairs: Ints, chances: Floats) -> np.ndarray:
    def are_classes(some: Ints) -> np.ndarray:
        return (source.kinds[some[:, 0]] == Kind.CLASS) & (target.kinds[some[:, 1]] == Kind.CLASS)

    checked = np.flatnonzero(are_classes(pairs) & (chances >= _LEAST_CHECKED))
    is_dropped = np.zeros(len(pairs), bool)
    is_dropped[checked] = incoherent(source, target, settled[are_classes(settled)], pairs[checked], chances[checked])
    return is_dropped


def _with_chances(alignment: Alignment, terms: Ints, pairs: Ints, chances: Floats) -> Alignment:
    """The `terms` get these `pairs` as candidates, with scores from which `Decisions` gets the `chances` back."""
    scorer, decisions = alignment.entities, alignment.decisions
    if decisions.is_pairwise:
        judged, own = alignment.unscoped.judged_pairs()
        is_kept = ~np.isin(judged[:, 0], terms) | (own == 1)
        is_new = ~np.isin(pair_keys(*pairs.T), pair_keys(*judged[is_kept].T))
        both = np.concatenate([judged[is_kept], pairs[is_new]]), np.append(own[is_kept], chances[is_new])
        return replace(alignment, entities=by_pairs(*both, scorer.bonus.shape, None)[0])
    if decisions.best is None:
        sources = np.arange(len(scorer.source))
        best = decisions.chances(sources, scorer.top(sources, CANDIDATES, needed=1)[1])[:, 0]
    else:
        best = decisions.best.copy()
    best[terms] = 0
    np.maximum.at(best, pairs[:, 0], chances)
    leads = np.log(chances.clip(min=_LEAST_CHANCE) / (_LEAST_CHANCE * _MARGIN)) / decisions.calibration.sharpness
    return replace(alignment, entities=scorer.with_leading(pairs, leads), decisions=replace(decisions, best=best))
