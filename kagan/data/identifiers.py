"""The names that identifiers spell: `.../resource/New_York` has one, and `Q60`, `row-17` and a UUID have none."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

_IRI = re.compile(r"[A-Za-z][\w+.-]*:(//.*|[^\s_]\S*)")
_HIERARCHICAL = re.compile(r"[A-Za-z][\w+.-]*:/|/")
_PREFIX = re.compile(r"(?:[A-Za-z][\w.-]*:(?=[^\s_]))*")
_DIGITS = re.compile(r"\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_TOKEN = re.compile(r"[^\W_]+")
# A namespace, or a pattern such as `Q<number>`, is one that this share of the labels have, and at least a few.
_COMMON_SHARE, _FEW = 0.02, 3
_SAMPLE = 300


def is_iri(label: str) -> bool:
    return bool(_IRI.fullmatch(label))


@dataclass(frozen=True)
class Naming:
    """How one graph's labels spell names. A namespace is judged as a whole.

    So `U2` is a name among names, and `beef` is none among hashes.
    """

    common_spaces: frozenset[str]
    serial_patterns: frozenset[str]
    is_wordy_space: Mapping[str, bool]

    @classmethod
    def fit_spell(cls, labels: Sequence[str]) -> tuple["Naming", list[str]]:
        """The naming of these labels, and what `name` gives for each."""
        common = max(_FEW, _COMMON_SHARE * len(labels))
        longest = [_longest_namespace(label) for label in labels]
        common_spaces = frozenset(space for space, uses in Counter(longest).items() if uses >= common)
        settled = {space: _settled(space, common_spaces) for space in set(longest)}
        spaces = [settled[space] for space in longest]
        names = list(map(_after, labels, spaces))
        patterns = [_DIGITS.sub("\0", name) for name in names]
        least_uses = min(common, len(labels))
        serial = frozenset(each for each, uses in Counter(patterns).items() if "\0" in each and uses >= least_uses)
        samples: dict[str, list[str]] = {space: [] for space in settled.values()}
        for space, name, pattern in zip(spaces, names, patterns, strict=True):
            if pattern not in serial and len(samples[space]) < _SAMPLE and not _DATE.fullmatch(name):
                samples[space].append(name)
        is_wordy = {space: 2 * sum(map(_is_wordy, sample)) > len(sample) for space, sample in samples.items()}
        naming = cls(common_spaces, serial, is_wordy)
        return naming, list(map(naming._spelt, spaces, names, patterns))

    def name(self, label: str) -> str:
        """The name that any label spells, or "" if it is a serial number or opaque."""
        space = _settled(_longest_namespace(label), self.common_spaces)
        return self._spelt(space, name := _after(label, space), _DIGITS.sub("\0", name))

    def _spelt(self, space: str, name: str, pattern: str) -> str:
        if _DATE.fullmatch(name):
            return name
        is_wordy = self.is_wordy_space[space] if space in self.is_wordy_space else _is_wordy(name)
        return name.replace("_", " ") if is_wordy and pattern not in self.serial_patterns else ""


def spelt_names(labels: Sequence[str]) -> list[str]:
    """Each label's name, or "" if it is a serial number or opaque."""
    return Naming.fit_spell(labels)[1]


def _after(label: str, space: str) -> str:
    name = label[len(space) :]
    return unquote(name) if "%" in name else name


def _settled(longest: str, common_spaces: frozenset[str]) -> str:
    """`AC/DC` keeps its slash where the namespace before it is the usual one."""
    shorter = _longest_namespace(longest[:-1])
    return shorter if longest not in common_spaces and shorter in common_spaces else longest


def _longest_namespace(label: str) -> str:
    """Up to the last `/`, `#` or prefix."""
    if _HIERARCHICAL.match(label):
        trimmed = label.rstrip("/#")
        return label[: max(trimmed.rfind("/"), trimmed.rfind("#")) + 1]
    return match[0] if (match := _PREFIX.match(label)) else ""


def _is_wordy(name: str) -> bool:
    tokens = _TOKEN.findall(name)
    in_words = sum(len(token) for token in tokens if not _DIGITS.search(token) and (len(token) > 1 or len(tokens) == 1))
    return 2 * in_words > sum(map(len, tokens))
