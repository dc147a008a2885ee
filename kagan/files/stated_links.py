"""What RDF says about pairs: in plain statements, and in the axioms by which SSSOM annotates them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kagan.files.triples import LITERAL, Triples, literal_text
from kagan.files.verdicts import Verdict, local_name, negated, of_predicate

_PARTS = {"annotatedsource": "source", "annotatedproperty": "predicate", "annotatedtarget": "target"}
_PARTS |= {"subject": "source", "predicate": "predicate", "object": "target"}
_PARTS |= {"predicatemodifier": "modifier", "objectsource": "vocabulary"}
_NEGATIONS = ("not", "negatedpredicate")


class Stated(NamedTuple):
    """`vocabulary` is the one in which the target was looked for, if that is said."""

    number: int
    source: str
    target: str
    verdict: Verdict
    vocabulary: str = ""


def stated_links(triples: Triples) -> list[Stated]:
    """The equivalences and differences. An axiom has the last word on the statement that it annotates."""
    used = np.unique(triples.ids[:, 1])
    predicates = dict(zip(used.tolist(), triples.terms.take(used).to_pylist(), strict=True))
    saying = [place for place, name in predicates.items() if of_predicate(name) in ("yes", "no")]
    says = np.isin(triples.ids[:, 1], saying) & (triples.kinds[triples.ids[:, 2]] != LITERAL)
    axioms = dict(_axioms(triples, [place for place, name in predicates.items() if local_name(name) in _PARTS]))
    verdicts = {name: of_predicate(name) for name in predicates.values()}
    plain = (
        Stated(number, source, target, verdicts[predicate])
        for number, source, predicate, target in _rows(triples, says)
        if (source, predicate, target) not in axioms
    )
    return sorted([*plain, *(each for each in axioms.values() if each.verdict in ("yes", "no"))])


def _rows(triples: Triples, is_wanted: np.ndarray) -> Iterator[tuple[int, str, str, str]]:
    columns = (triples.terms.take(triples.ids[is_wanted, place]).to_pylist() for place in range(3))
    return zip(triples.numbers[is_wanted].tolist(), *columns, strict=True)


def _axioms(triples: Triples, predicates: list[int]) -> Iterator[tuple[tuple[str, str, str], Stated]]:
    """Each with the statement that it annotates. The negations come last."""
    nodes: dict[str, dict[str, str]] = defaultdict(dict)
    numbers: dict[str, int] = {}
    for number, node, predicate, term in _rows(triples, np.isin(triples.ids[:, 1], predicates)):
        nodes[node][_PARTS[local_name(predicate)]] = literal_text(term) or term
        numbers.setdefault(node, number)
    for node, parts in sorted(nodes.items(), key=lambda each: "modifier" in each[1]):
        if parts.keys() >= {"source", "predicate", "target"}:
            verdict = of_predicate(parts["predicate"])
            if "modifier" in parts:
                verdict = negated(verdict) if local_name(parts["modifier"]) in _NEGATIONS else "related"
            stated = Stated(numbers[node], parts["source"], parts["target"], verdict, parts.get("vocabulary", ""))
            yield (parts["source"], parts["predicate"], parts["target"]), stated
