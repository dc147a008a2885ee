"""A name as words, in the forms by which two names are found to be the same."""

import re
from functools import lru_cache
from typing import NamedTuple

import snowballstemmer
from anyascii import anyascii

_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[a-z]{2})(?=[A-Z\d])")
_WORD = re.compile(r"[^\W_]+[+#]*")
_POSSESSIVE = re.compile(r"['\u2019]s\b")
_PLURALS = (
    (re.compile(r"(?<=..)ies$"), "y"),
    (re.compile(r"(?<=ss|sh|ch|.x)es$"), ""),
    (re.compile(r"(?<=..[^siu])s$"), ""),
)
_FILLERS = frozenset(("the", "of", "and", "an"))
# They only make a noun into the name of a property, as in `hasAuthor` and `isWrittenBy`.
_AUXILIARIES = frozenset(("has", "have", "had", "is", "are", "was", "been", "a"))
_TURNING = frozenset(("of", "by"))
_STEMMERS = {
    "ar": "arabic",
    "ca": "catalan",
    "da": "danish",
    "de": "german",
    "el": "greek",
    "en": "english",
    "es": "spanish",
    "fi": "finnish",
    "fr": "french",
    "hu": "hungarian",
    "it": "italian",
    "nb": "norwegian",
    "nl": "dutch",
    "no": "norwegian",
    "pt": "portuguese",
    "ro": "romanian",
    "ru": "russian",
    "sv": "swedish",
    "tr": "turkish",
}


class Wording(NamedTuple):
    """`letters` has no spaces, case or punctuation. `words` are in the singular, with the head noun last.

    A property `is_turned` if its name reads from the object to the subject, as `authorOf` and `writtenBy` do.
    """

    letters: str
    words: tuple[str, ...]
    stems: tuple[str, ...]
    is_turned: bool


def wording(text: str, language: str, *, is_property: bool) -> Wording:
    """A name with no language is taken for English."""
    spelt = _WORD.findall(_CAMEL_CASE.sub(" ", _POSSESSIVE.sub("", text)).lower())
    words, is_turned = spelt, is_property and len(spelt) > 1 and spelt[-1] in _TURNING
    if language in ("", "en"):
        if "of" in spelt[1:-1]:  # The head of `member of committee` comes first.
            words = spelt[spelt.index("of", 1) :] + spelt[: spelt.index("of", 1)]
        ignored = _FILLERS | _AUXILIARIES | _TURNING if is_property else _FILLERS
        words = [_singular(word) for word in words if word not in ignored] or spelt
    stems = tuple(_stem(word, language or "en") for word in words)
    return Wording("".join(map(_plain, spelt)), tuple(map(_plain, words)), stems, is_turned)


def _plain(word: str) -> str:
    """Accents are dropped. Other scripts are kept, since different words of theirs can sound the same."""
    return anyascii(word).lower() if max(word) < "\u0250" else word


@lru_cache(1 << 16)
def _singular(word: str) -> str:
    return next((ending.sub(new, word) for ending, new in _PLURALS if ending.search(word)), word)


@lru_cache(1 << 16)
def _stem(word: str, language: str) -> str:
    # A stemmer holds the word that it works on, so threads cannot share one.
    return _plain(
        snowballstemmer.stemmer(_STEMMERS[language]).stemWord(word) or word if language in _STEMMERS else word
    )
