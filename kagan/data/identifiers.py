"""The names that identifiers spell: `.../resource/New_York` has one, and `Q60`, `row-17` and a UUID have none."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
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


def spelt_names(labels: Sequence[str]) -> list[str]:
    """Each label's name, or "" if it is a serial number or opaque.

    A namespace is judged as a whole, so `U2` is a name among names, and `beef` is none among hashes.
    """
    common = max(_FEW, _COMMON_SHARE * len(labels))
    spaces = _namespaces(labels, common)
    names = [label[len(space) :] for label, space in zip(labels, spaces, strict=True)]
    names = [unquote(name) if "%" in name else name for name in names]
    patterns = [_DIGITS.sub("\0", name) for name in names]
    spelt = [name if _DATE.fullmatch(name) else "" for name in names]
    uses, members = Counter(patterns), defaultdict(list)
    for index, (space, pattern) in enumerate(zip(spaces, patterns, strict=True)):
        is_serial = "\0" in pattern and (uses[pattern] >= common or uses[pattern] == len(labels))
        if not is_serial and not spelt[index]:
            members[space].append(index)
    for indices in members.values():
        if 2 * sum(_is_wordy(names[index]) for index in indices[:_SAMPLE]) > len(indices[:_SAMPLE]):
            for index in indices:
                spelt[index] = names[index].replace("_", " ")
    return spelt


def _namespaces(labels: Sequence[str], common: float) -> list[str]:
    """Up to the last `/`, `#` or prefix; but `AC/DC` keeps its slash where the namespace before it is the usual one."""
    longest = [_longest_namespace(label) for label in labels]
    uses = Counter(longest)

    def settled(space: str) -> str:
        shorter = _longest_namespace(space[:-1])
        return shorter if uses[space] < common <= uses[shorter] else space

    chosen = {space: settled(space) for space in uses}
    return [chosen[space] for space in longest]


def _longest_namespace(label: str) -> str:
    if _HIERARCHICAL.match(label):
        trimmed = label.rstrip("/#")
        return label[: max(trimmed.rfind("/"), trimmed.rfind("#")) + 1]
    return match[0] if (match := _PREFIX.match(label)) else ""


def _is_wordy(name: str) -> bool:
    tokens = _TOKEN.findall(name)
    in_words = sum(len(token) for token in tokens if not _DIGITS.search(token) and (len(token) > 1 or len(tokens) == 1))
    return 2 * in_words > sum(map(len, tokens))
