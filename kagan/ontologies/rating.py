"""The chance that two terms are the same.

A pair's log-odds are a weighted sum of signals. They start from its most alike names, or from the chance that the
method gave it. Pairs then compete for their terms, and the winners are the context in which all are rated again.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse, special

from kagan.matching.scope import Scope
from kagan.ontologies.context import CONTEXT_SIGNALS, Surroundings, context_signals, definition_likeness
from kagan.ontologies.kinds import PROPERTIES, Kind
from kagan.ontologies.name_signals import NAME_SIGNALS, name_evidence
from kagan.ontologies.names import Lexicon
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.opinions import Opinions
from kagan.runtime.arrays import Floats, Ints, distinct_rows, pair_keys

# Log-odds. They were set by hand, and then moved towards a fit on the pairs that the benchmark does not hold out.
WEIGHTS: Mapping[str, float] = {
    "equal": 2.3,
    "same words": 1.9,
    "same stems": 1.1,
    "respelt": 1.1,
    "cognate": 1.1,
    "abbreviated": -0.3,
    "one word swapped": -1.5,
    "swap is regular": 3.3,
    "modifier added": -1.1,
    "head added": -0.8,
    "added word is implied": 2.1,
    "added word is topical": 1.4,
    "exact synonym": -0.8,
    "related synonym": -1.1,
    "other language": -1.0,
    "languages disagree": -3.0,
    "reads the other way": -4.0,
    "property": -1.8,
    "method": 2.6,
    "parents agree": 1.2,
    "children agree": 0.9,
    "ancestors differ": -1.3,
    "ends agree": 2.0,
    "ends differ": -1.0,
    "definitions": 3.1,
    "use": 5.0,
    "broader or narrower": -10.0,
    "deprecated": -3.0,
}
# Set by hand: the method fits its chances to the data, and gets half its say once it has this many likely matches of
# terms. A known pair counts for many of those.
_MATCHES_TO_TRUST, _KNOWN_PAIR_COUNTS = 100, 20
# Chosen on the same pairs: an ontology may have two terms for one thing, so a second match keeps this much of its odds.
_SECOND_MATCH = 0.4
_SURE = 1 - 1e-4
_CONTEXT_ROUNDS, _COMPETITION_ROUNDS = 2, 20


class TermRater:
    """Gathers the evidence once. `pairs` is (n, 2): those with alike names or use, and those that the method offers."""

    def __init__(
        self, ontologies: tuple[Ontology, Ontology], lexicons: tuple[Lexicon, Lexicon], scope: Scope, opinions: Opinions
    ) -> None:
        self._ontologies, self._lexicons, self._opinions = ontologies, lexicons, opinions
        self._names = name_evidence(ontologies, lexicons, scope)
        self._surroundings = Surroundings(ontologies[0]), Surroundings(ontologies[1])
        offered = (np.column_stack(each.nonzero()) for each in (opinions.chances, opinions.used))
        pairs = distinct_rows(np.concatenate([self._names.pairs, *offered]).astype(np.int32))
        self.pairs = pairs[scope.allows(*pairs.T)]
        self._named = np.searchsorted(pair_keys(*self.pairs.T), pair_keys(*self._names.pairs.T))

    def chances(self, is_open: np.ndarray, weights: Mapping[str, float] = WEIGHTS) -> Floats:
        """(n,) for `pairs`. Those that are not open get 0, and take nothing from their rivals."""
        if not all(side.names for side in self._lexicons):
            return is_open * self._by_method * (self._use >= 0)
        alone = np.where(is_open, self._log_odds_alone(weights), -np.inf)
        chances = _competed(self.pairs, alone, self._opinions.settled)
        for _ in range(_CONTEXT_ROUNDS):
            context = self._context(chances, self.pairs, weights) * self._have_names
            chances = _competed(self.pairs, alone + context, self._opinions.settled)
        return chances

    def inverse_chances(self, chances: Floats, weights: Mapping[str, float] = WEIGHTS) -> Floats:
        """(n,) the chance that each pair is of a property and its inverse, given the `chances` of the matches.

        Names alone say so only if they have the same words: `authoredBy` is no inverse of `hasAuthor`.
        """
        signals, turning = self._names.signals.copy(), NAME_SIGNALS.index("reads the other way")
        signals[:, turning] = 1 - signals[:, turning]
        kinds = [side.kinds[ends] for side, ends in zip(self._ontologies, self.pairs.T, strict=True)]
        can_be = np.isin(kinds, (Kind.OBJECT_PROPERTY, Kind.PROPERTY)).all(axis=0)
        is_loose = signals[:, NAME_SIGNALS.index("same words")] == 0
        signals[is_loose, turning] = np.maximum(signals[is_loose, turning], 0.5)
        log_odds = self._by_names(signals, weights) + weights["property"] - weights["use"] * self._use
        log_odds += self._context(chances, self.pairs, weights, backwards=True)
        return can_be * np.minimum(special.expit(log_odds), 1 - chances)

    def _log_odds_alone(self, weights: Mapping[str, float]) -> Floats:
        by_names = self._by_names(self._names.signals, weights) + weights["method"] * self._by_method
        by_names += weights["property"] * np.isin(self._ontologies[0].kinds[self.pairs[:, 0]], PROPERTIES)
        by_names += weights["definitions"] * self._definitions + weights["use"] * self._use
        # Use that runs backwards overrules the method, which sees only that two properties join the same classes.
        otherwise = np.maximum(self._by_method * (self._use >= 0), self._use)
        is_loose = np.isin(pair_keys(*self.pairs.T), pair_keys(*self._names.not_the_same.T))
        is_deprecated = self._ontologies[1].is_deprecated[self.pairs[:, 1]]
        log_odds = np.maximum(by_names, special.logit(otherwise.clip(0, _SURE)))
        return log_odds + weights["broader or narrower"] * is_loose + weights["deprecated"] * is_deprecated

    def _by_names(self, signals: Floats, weights: Mapping[str, float]) -> Floats:
        """The log-odds of each pair's most alike names; minus infinity if none are alike."""
        log_odds = np.full(len(self.pairs), -np.inf)
        np.maximum.at(log_odds, self._named, signals @ [weights[name] for name in NAME_SIGNALS])
        return log_odds

    def _context(
        self, chances: Floats, pairs: Ints, weights: Mapping[str, float], *, backwards: bool = False
    ) -> Floats:
        settled = self._opinions.settled
        cells = np.append(chances, np.ones(len(settled))), tuple(np.concatenate([self.pairs, settled]).T)
        matches = sparse.csr_array(cells, shape=self._opinions.chances.shape)
        signals = context_signals(*self._surroundings, matches, pairs, backwards=backwards)
        return signals @ [weights[name] for name in CONTEXT_SIGNALS]

    @cached_property
    def _have_names(self) -> np.ndarray:
        ours, theirs = (
            np.isin(ends, list(side.by_term)) for side, ends in zip(self._lexicons, self.pairs.T, strict=True)
        )
        return ours & theirs

    @cached_property
    def _by_method(self) -> Floats:
        """In a small ontology a neighbour or two make the method sure. Without names there is nothing better."""
        opinions = self._opinions
        support = (opinions.chances.data >= 0.5).sum() + _KNOWN_PAIR_COUNTS * opinions.n_known
        trust = np.where(self._have_names, support**2 / (support**2 + _MATCHES_TO_TRUST**2), 1)
        return trust * _at(opinions.chances, self.pairs)

    @cached_property
    def _use(self) -> Floats:
        return _at(self._opinions.used, self.pairs)

    @cached_property
    def _definitions(self) -> Floats:
        return definition_likeness(*self._lexicons, self.pairs)


def _at(matrix: sparse.csr_array, pairs: Ints) -> Floats:
    return matrix[pairs[:, 0], pairs[:, 1]] if len(pairs) else np.zeros(0)


def _competed(pairs: Ints, log_odds: Floats, settled: Ints) -> Floats:
    """Each pair's chance if a term seldom has two matches, by belief propagation. A settled term is hard to win."""
    odds, (sources, targets) = np.exp(log_odds.clip(max=20)), pairs.T
    odds = odds * np.where(np.isin(targets, settled[:, 1]), 1 - _SURE, 1)

    def room(ends: Ints, claims: Floats) -> Floats:
        rivals = (np.bincount(ends, claims)[ends] - claims).clip(min=0)
        return (1 + _SECOND_MATCH * rivals) / (1 + rivals)

    at_target: Floats = np.ones(len(pairs))
    for _ in range(_COMPETITION_ROUNDS):
        at_source = room(sources, odds * at_target)
        at_target = room(targets, odds * at_source)
    claims = odds * at_target * at_source
    return claims / (1 + claims)
