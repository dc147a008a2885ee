"""What the names of two terms say of their being the same."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from kagan.matching.scope import Scope
from kagan.ontologies.axioms import grouped
from kagan.ontologies.likeness import Alike, Likeness, alike_names
from kagan.ontologies.names import Lexicon, Name, Role
from kagan.ontologies.ontology import Ontology
from kagan.runtime.arrays import Floats, Ints

_CALLED = {each: each.name.lower().replace("_", " ") for each in Likeness if each != Likeness.ONE_WORD_MORE}
NAME_SIGNALS = (
    *_CALLED.values(),
    *("modifier added", "head added", "added word is implied", "added word is topical", "swap is regular"),
    *("exact synonym", "related synonym", "other language", "languages disagree", "reads the other way"),
)
# Set by hand: a word is wholly topical, as `conference` may be, if this share of an ontology's terms have it.
_TOPICAL_SHARE = 0.1
# Set by hand: a name may leave out a word that is in the name of a term up to this many levels above it.
_IMPLYING_LEVELS = 2


@dataclass(frozen=True, eq=False)
class NameEvidence:
    """A row for each two names that are alike: their terms in `pairs`, and their `NAME_SIGNALS`.

    In the pairs that are `not_the_same`, one term has the other's name as a broader or narrower synonym.
    """

    pairs: Ints
    signals: Floats
    not_the_same: Ints


class _Side:
    """What a name's own ontology adds to it."""

    def __init__(self, ontology: Ontology, lexicon: Lexicon) -> None:
        self._names, self._parents, self._ends = lexicon.by_term, grouped(ontology.parents), ontology.ends
        self._words = {term: {word for name in own for word in name.wording.words} for term, own in self._names.items()}
        self._uses = Counter(word for words in self._words.values() for word in words)
        self.implied, self.languages = cache(self._implied), cache(self._languages)

    def topicality(self, word: str) -> float:
        return min((self._uses[word] - 1) / (_TOPICAL_SHARE * len(self._words)), 1)

    def _implied(self, term: int) -> set[str]:
        """`Poster` under `Paper` is a poster paper, and the `title` of a `Paper` is a paper title."""
        level, context = [term], [end for ends in self._ends for end in ends.get(term, ())]
        for _ in range(_IMPLYING_LEVELS):
            context += (level := [parent for each in level for parent in self._parents.get(each, ())])
        return {word for each in context for word in self._words.get(each, ())}

    def _languages(self, term: int) -> set[str]:
        return {name.language for name in self._names[term] if name.role == Role.PREFERRED} - {""}


def name_evidence(
    ontologies: tuple[Ontology, Ontology], lexicons: tuple[Lexicon, Lexicon], scope: Scope
) -> NameEvidence:
    ours, theirs = map(_Side, ontologies, lexicons)
    found = alike_names(lexicons[0].names, lexicons[1].names)
    found = [alike for alike, is_allowed in zip(found, scope.allows(*_pairs(found).T), strict=True) if is_allowed]
    meant = [alike for alike in found if max(alike.ours.role, alike.theirs.role) <= Role.RELATED]
    agreeing = defaultdict(set)
    for a, b, likeness, _ in meant:
        if a.language == b.language and likeness <= Likeness.RESPELT:
            agreeing[a.term, b.term].add(a.language)

    def signals(alike: Alike) -> list[float]:
        a, b, likeness, regularity = alike
        own = dict.fromkeys(NAME_SIGNALS, 0.0)
        own |= _added_word(a, b, ours, theirs) if likeness == Likeness.ONE_WORD_MORE else {_CALLED[likeness]: 1}
        own["swap is regular"] = regularity
        own["exact synonym"], own["related synonym"] = map([a.role, b.role].count, (Role.EXACT, Role.RELATED))
        own["other language"] = len({a.language, b.language} - {""}) > 1
        if len(common := ours.languages(a.term) & theirs.languages(b.term)) > 1:
            own["languages disagree"] = len(common - agreeing[a.term, b.term]) / len(common)
        own["reads the other way"] = a.wording.is_turned != b.wording.is_turned
        return list(own.values())

    table = np.array(list(map(signals, meant)), np.float64).reshape(-1, len(NAME_SIGNALS))
    return NameEvidence(_pairs(meant), table, _pairs(_only_broader_or_narrower(found)))


def _added_word(a: Name, b: Name, ours: _Side, theirs: _Side) -> dict[str, float]:
    (shorter, short_side), (longer, long_side) = sorted(
        [(a, ours), (b, theirs)], key=lambda each: len(each[0].wording.words)
    )
    (word,) = Counter(longer.wording.words) - Counter(shorter.wording.words)
    is_head = longer.wording.words[-1] != shorter.wording.words[-1]
    return {
        "head added" if is_head else "modifier added": 1,
        "added word is implied": word in short_side.implied(shorter.term),
        "added word is topical": long_side.topicality(word) * (not is_head),
    }


def _only_broader_or_narrower(found: list[Alike]) -> list[Alike]:
    """Unless the two terms also share a name that means them both."""
    close = [alike for alike in found if alike.likeness <= Likeness.SAME_WORDS]
    same = {(a.term, b.term) for a, b, *_ in close if max(a.role, b.role) <= Role.EXACT}
    loose = (alike for alike in close if Role.BROADER_OR_NARROWER in (alike.ours.role, alike.theirs.role))
    return [alike for alike in loose if (alike.ours.term, alike.theirs.term) not in same]


def _pairs(found: list[Alike]) -> Ints:
    return np.array([(a.term, b.term) for a, b, *_ in found], np.int32).reshape(-1, 2)
