"""Matches as an SSSOM table, whose entities are CURIEs."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import count
from urllib.parse import quote

import yaml

from kagan.files.mappings import to_iri
from kagan.files.namespaces import OBO, STANDARD_PREFIXES
from kagan.files.spellings import IRI_START, WRAPPER, Prefixes
from kagan.store.digest import digest

_BUILT_IN = {name: STANDARD_PREFIXES[name] for name in ("owl", "rdf", "rdfs", "skos")}
_BUILT_IN |= {"semapv": "https://w3id.org/semapv/vocab/", "sssom": "https://w3id.org/sssom/"}
_COLUMNS = ("subject_id", "predicate_id", "object_id", "mapping_justification", "confidence")
_LABEL_COLUMNS = ("subject_label", "object_label")
_PREFIX = r"[A-Za-z][A-Za-z0-9_.-]*"
_CURIE = re.compile(rf"(?!urn:)({_PREFIX}):(?!//)\S+")
_OBO_TERM = re.compile(rf"{re.escape(OBO)}([A-Za-z]+)_(?=[A-Z]?\d+$)")
_UP_TO_THE_LAST_NON_ASCII = re.compile(r".*[^\0-\x7f]")


def as_sssom(
    rows: Sequence[tuple[str, str, str, float]], names: Sequence[tuple[str, str]], prefixes: Sequence[Prefixes]
) -> str:
    """`rows` have a source, a predicate, a target and a score. `names` and `prefixes` are of the two ends."""
    curies = _Curies(prefixes)
    stated = [
        (
            curies.of(source, prefixes[0]),
            predicate,
            curies.of(target, prefixes[1]),
            "semapv:CompositeMatching",
            f"{score:.6f}",
        )
        for source, predicate, target, score in rows
    ]
    header = {
        "curie_map": dict(sorted(curies.used.items())),
        "license": "https://w3id.org/sssom/license/unspecified",
        "mapping_set_id": f"https://w3id.org/sssom/mappings/{digest(stated)}",
        "mapping_tool": "kagan",
    }
    text = io.StringIO()
    text.writelines(f"#{line}\n" for line in yaml.safe_dump(header, width=1 << 20).splitlines())
    labelled = ((*row, *(" ".join(name.split()) for name in both)) for row, both in zip(stated, names, strict=True))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([_COLUMNS + _LABEL_COLUMNS, *labelled])
    return text.getvalue()


class _Curies:
    """A label that is a CURIE stays as it is. An IRI gets OBO's prefix for it, a declared one, or a made-up one."""

    def __init__(self, prefixes: Sequence[Prefixes]) -> None:
        self.used = dict(_BUILT_IN)
        self._names = {space: name for name, space in _BUILT_IN.items()}
        declared = [*_BUILT_IN.items(), *(each for side in prefixes for each in side.items()), ("label", WRAPPER)]
        fit = [(name, space) for name, space in declared if re.fullmatch(_PREFIX, name) and re.match(IRI_START, space)]
        self._declared = sorted(fit, key=lambda each: -len(each[1]))
        taken = {name for name, _ in fit}
        self._invented = (name for n in count(1) if (name := f"ns{n}") not in taken and name not in self.used)

    def of(self, label: str, prefixes: Prefixes) -> str:
        iri = to_iri(label, prefixes)
        fitting = (each for each in self._choices(label, iri, prefixes) if iri.startswith(each[1]) and iri != each[1])
        name, space = next(fitting, ("", _namespace(iri)))
        # SSSOM's tools drop a row whose CURIE is not ASCII, and percent-encoding would make it another IRI.
        if foreign := _UP_TO_THE_LAST_NON_ASCII.match(iri, len(space)):
            name, space = "", iri[: foreign.end()]
        if space not in self._names:
            self._names[space] = name if name and name not in self.used else next(self._invented)
            self.used[self._names[space]] = space
        return f"{self._names[space]}:{iri[len(space) :]}"

    def _choices(self, label: str, iri: str, prefixes: Prefixes) -> Iterator[tuple[str, str]]:
        """Prefixes and what they stand for, the best first."""
        if curie := _CURIE.fullmatch(label):
            # A prefix that nobody declared stands for itself, so that nothing is claimed about where it leads.
            yield curie[1], prefixes.get(curie[1], f"{curie[1]}:")
            yield curie[1], WRAPPER + quote(f"{curie[1]}:", safe="")
        if term := _OBO_TERM.match(iri):
            yield term[1], term[0]
        yield from self._declared


def _namespace(iri: str) -> str:
    """Up to the last separator that leaves a name. A CURIE's name cannot start with two slashes."""
    body = iri.rstrip("/#:")
    return iri[: max(body.rfind("/"), body.rfind("#"), body.rfind(":")) + 1 or iri.index(":") + 1]
