"""The pairs of names that are alike, and how. They are found by joining on keys, so the cost is linear."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from kagan.ontologies.names import Name

# Set by hand: a key that would pair more names than this tells nothing.
_MOST_PAIRS = 400
# Set by hand: one letter in a shorter word makes another word, and in a longer one mostly another spelling.
_SHORTEST_RESPELT = 7
_LONGEST_ACRONYM = 5
# Set by hand: two words that take each other's place less often than this do so by chance.
_LEAST_SWAPS = 3
# Set by hand: two words with a shorter start in common, or with more after it, are seldom one word.
_SHORTEST_ROOT, _LONGEST_ENDING = 6, 3
_SOUNDS = [
    (re.compile(spelling), sound)
    for spelling, sound in (("qu|[kz]", "c"), ("ph", "f"), ("th", "t"), ("y", "i"), ("ae", "a"), (r"(.)\1", r"\1"))
]


class Likeness(IntEnum):
    """From the closest to the loosest."""

    EQUAL = 0
    SAME_WORDS = 1
    """But for their order, plurals and words such as `of`."""
    SAME_STEMS = 2
    RESPELT = 3
    """One letter of a long word is added, dropped or changed."""
    ABBREVIATED = 4
    """Some words of one name are initials in the other."""
    ONE_WORD_MORE = 5
    ONE_WORD_SWAPPED = 6
    """One ontology says `contribution` in several names where the other says `paper`."""
    COGNATE = 7
    """Two languages spell one word with their own letters and endings, as `Paläolithikum` and `palaeolithic`."""


class Alike(NamedTuple):
    """A swap's `regularity`, from 0 to 1, is how many of the unmatched names with its two words it accounts for."""

    ours: Name
    theirs: Name
    likeness: Likeness
    regularity: float = 0.0


Keys = Callable[[Name], Iterable[Hashable]]


def alike_names(ours: list[Name], theirs: list[Name]) -> list[Alike]:
    """Each pair once, with its closest likeness."""
    symmetric: dict[Likeness, Keys] = {
        Likeness.EQUAL: lambda name: [name.wording.letters],
        Likeness.SAME_WORDS: lambda name: [*_words(name), "".join(name.wording.words)],
        Likeness.SAME_STEMS: lambda name: [_bag(name.wording.stems)],
        Likeness.RESPELT: _respelt,
    }
    found = [
        Alike(a, b, likeness) for likeness, keys in symmetric.items() for a, b in _joined(ours, keys, theirs, keys)
    ]
    our_terms, their_terms = {each.ours.term for each in found}, {each.theirs.term for each in found}
    for likeness, shortened in ((Likeness.ABBREVIATED, _abbreviated), (Likeness.ONE_WORD_MORE, _one_word_fewer)):
        found += [Alike(a, b, likeness) for a, b in _joined(ours, shortened, theirs, _words)]
        found += [Alike(a, b, likeness) for a, b in _joined(ours, _words, theirs, shortened)]
    unmatched = [a for a in ours if a.term not in our_terms], [b for b in theirs if b.term not in their_terms]
    found += [*_swaps(*unmatched), *_cognates(*unmatched)]
    return list({each[:2]: each for each in reversed(found)}.values())


def _swaps(ours: list[Name], theirs: list[Name]) -> Iterator[Alike]:
    """Names that differ in one word, if the same two words also tell several other pairs apart."""
    by_words: dict[tuple[str, str], list[tuple[Name, Name]]] = defaultdict(list)
    for a, b in _joined(ours, _one_word_fewer, theirs, _one_word_fewer):
        swapped = *set(a.wording.words) - set(b.wording.words), *set(b.wording.words) - set(a.wording.words)
        if len(swapped) == 2 and all(word.isalpha() and len(word) > 2 for word in swapped):
            by_words[swapped].append((a, b))
    uses = [
        Counter(word for _, word in {(name.term, word) for name in side for word in name.wording.words})
        for side in (ours, theirs)
    ]
    for (our_word, their_word), pairs in by_words.items():
        count = min(len({pair[side].term for pair in pairs}) for side in range(2))
        if count >= _LEAST_SWAPS:
            regularity = 2 * count / (uses[0][our_word] + uses[1][their_word])
            yield from (Alike(a, b, Likeness.ONE_WORD_SWAPPED, regularity) for a, b in pairs)


def _cognates(ours: list[Name], theirs: list[Name]) -> Iterator[Alike]:
    for a, b in _joined(ours, _roots, theirs, _roots):
        if a.language != b.language:
            yield Alike(a, b, Likeness.COGNATE)


def _roots(name: Name) -> set[str]:
    """The letters of a name in a stated language, as they sound, and without each ending that it may have."""
    letters = name.wording.letters if name.language and name.wording.letters.isalpha() else ""
    for spelling, sound in _SOUNDS:
        letters = spelling.sub(sound, letters)
    return {letters[:cut] for cut in range(max(len(letters) - _LONGEST_ENDING, _SHORTEST_ROOT), len(letters) + 1)}


def _joined(ours: list[Name], our_keys: Keys, theirs: list[Name], their_keys: Keys) -> Iterator[tuple[Name, Name]]:
    by_key: dict[Hashable, list[Name]] = defaultdict(list)
    for name in theirs:
        for key in their_keys(name):
            by_key[key].append(name)
    shared: dict[Hashable, list[Name]] = defaultdict(list)
    for name in ours:
        for key in filter(by_key.__contains__, our_keys(name)):
            shared[key].append(name)
    for key, names in shared.items():
        if len({name.term for name in names}) * len({name.term for name in by_key[key]}) <= _MOST_PAIRS:
            yield from ((a, b) for a in names for b in by_key[key])


def _bag(words: Iterable[str]) -> str:
    return " ".join(sorted(words))


def _words(name: Name) -> list[str]:
    return [_bag(name.wording.words)]


def _respelt(name: Name) -> Iterator[str]:
    """The first letters stay, since `afferent` is not `efferent`, nor `abduction` `adduction`."""
    words = name.wording.words
    yield _bag(words)
    for place, word in enumerate(words):
        if len(word) >= _SHORTEST_RESPELT and word.isalpha():
            others = words[:place] + words[place + 1 :]
            yield from {_bag([*others, word[:cut] + word[cut + 1 :]]) for cut in range(3, len(word))}


def _abbreviated(name: Name) -> Iterator[str]:
    words = name.wording.words
    for start in range(len(words)):
        for end in range(start + 2, min(start + _LONGEST_ACRONYM, len(words)) + 1):
            # Two letters alone are the initials of too many names.
            if len(words) > 2:
                yield _bag([*words[:start], "".join(word[0] for word in words[start:end]), *words[end:]])


def _one_word_fewer(name: Name) -> set[str]:
    words = name.wording.words
    return {_bag(words[:place] + words[place + 1 :]) for place in range(len(words))} - {""}
