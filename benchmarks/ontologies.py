"""OAEI's tracks with no labels, in docs/results.md: `python benchmarks/ontologies.py [PART ...]`."""

import logging
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from common import kagan as command
from common import part_parser, print_header, print_row
from ontology_tasks import SPIMBENCH, TRACKS, Pair

import kagan
from kagan.data.entity_types import Types
from kagan.data.graph import Graph
from kagan.data.names import short
from kagan.files.links import read_links
from kagan.model import parts_of
from kagan.ontologies.kinds import Kind
from kagan.ontologies.ontology import Ontology

# The last is the others' superclass, but only the track's schema says so. The target has 69 works of that class alone.
_WORKS = ("NewsItem", "BlogPost", "Programme", "CreativeWork")
Pairs = set[tuple[str, str]]


def _reference(path: Path) -> Pairs:
    links = read_links(path, kagan.ReadOptions(), "reference").rows
    return {(link.source, link.target) for link in links if link.verdict == "yes"}


def _pairs(matches: pa.Table) -> Pairs:
    return set(zip(matches["source"].to_pylist(), matches["target"].to_pylist(), strict=True))


def _by_name(graph: Graph, types: tuple[str, ...]) -> dict[tuple[int, str], set[str]]:
    """The terms, or the entities of these `types`, by their kind and by each of their labels and local names."""
    ontology, named = Ontology(graph), defaultdict(set)
    is_wanted = Types(graph).members(types) if types else ontology.is_term
    names = [(entity, short(graph.entities[entity])) for entity in np.flatnonzero(is_wanted)]
    titles = [label for label in graph.attributes if short(label) in ("label", "prefLabel", "altLabel", "title")]
    for entity, name in names + ontology.axioms.literals(*titles):
        if is_wanted[entity] and (letters := re.sub(r"[\W_]", "", name.casefold())):
            named[Kind(ontology.kinds[entity]), letters].add(graph.entities[entity])
    return named


def equal_names(source: Graph, target: Graph, types: tuple[str, ...] = ()) -> Pairs:
    """The baseline: entities of one kind that share a label or a local name, but for case and punctuation."""
    ours, theirs = _by_name(source, types), _by_name(target, types)
    return {(a, b) for key in ours.keys() & theirs.keys() for a in ours[key] for b in theirs[key]}


def _counts(pair: Pair, types: tuple[str, ...] = (), *, swapped: bool = False) -> np.ndarray:
    """For kagan and then the baseline: how many matches are right, how many are found, and how many there are."""
    *files, reference = pair.files()
    truth = {each[::-1] if swapped else each for each in _reference(reference)}
    options = kagan.ReadOptions(only_types=types or None)
    model = kagan.align(*(files[::-1] if swapped else files), options=options).model
    found = _pairs(model.match(min_score=0.5)), equal_names(*parts_of(model)[:2], types)
    return np.array([(len(each & truth), len(each), len(truth)) for each in found])


def _figures(counts: Iterable[np.ndarray]) -> list[str]:
    """Pooled: precision, recall and F1, and the baseline's F1."""
    (right, found, true), plain = sum(counts)
    shares = right / max(found, 1), right / true, 2 * right / (found + true), 2 * plain[0] / (plain[1] + plain[2])
    return [f"{100 * share:.1f}" for share in shares]


def tracks(*, swapped: bool = False) -> None:
    print_header("Track", "Pairs", "Precision", "Recall", "F1", "Equal names")
    for track, pairs in TRACKS.items():
        counts = {pair: _counts(pair, swapped=swapped) for pair in pairs}
        print_row([track, len(pairs), *_figures(counts.values())])
        if 0 < len(held_out := [counts[pair] for pair in pairs if pair.is_held_out]) < len(pairs):
            print_row([f"{track}, held out", len(held_out), *_figures(held_out)])


def swapped() -> None:
    tracks(swapped=True)


def types() -> None:
    print_header("SPIMBENCH", "Precision", "Recall", "F1", "Equal names")
    for name, wanted in (("All entities", ()), ("Only the works", _WORKS), ("Without CreativeWork", _WORKS[:-1])):
        print_row([name, *_figures([_counts(SPIMBENCH, wanted)])])


def speed() -> None:
    """Each Conference pair by the command, with an empty cache of stages."""
    print_header("Conference", "Median (s)", "Slowest (s)")
    inside, whole = [], []
    for pair in TRACKS["Conference"]:
        source, target, _ = pair.files()
        with tempfile.TemporaryDirectory() as folder:
            summary = command(Path(folder), "align", source, target, "--out", "m.ttl", cache=Path(folder, "cache"))
        inside.append(summary["seconds"])
        whole.append(summary["wall"])
    for name, seconds in (("Reading, training and writing", inside), ("The whole command", whole)):
        print_row([name, f"{median(seconds):.1f}", f"{max(seconds):.1f}"])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = tracks, swapped, types, speed
    for part in part_parser(__doc__, parts).parse_args().parts or parts:
        part()
