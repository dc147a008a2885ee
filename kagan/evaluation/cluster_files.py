"""Scoring a file of clusters, from any tool, against a reference."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import PurePath

import numpy as np

from kagan.data.link_files import left_out_notes, meaning
from kagan.errors import InputError
from kagan.evaluation.clusters import ClusterScores
from kagan.files.clusters import ClusterRows
from kagan.files.links import Links
from kagan.runtime.arrays import Ints, components


@dataclass(frozen=True)
class ClusterEvaluation(ClusterScores):
    """`notes` say what was found in the files."""

    notes: tuple[str, ...] = ()


def evaluate_clusters(
    found: ClusterRows | Links, reference: ClusterRows | Links, min_score: float
) -> ClusterEvaluation:
    """One of the two lists clusters. Pairs stand for the clusters that they chain together, and leave all others alone.

    If the reference lists clusters, only its records are scored, and one that was not found is alone.
    """
    listed = reference if isinstance(reference, ClusterRows) else found
    assert isinstance(listed, ClusterRows)
    places, notes = _Places(listed), [*found.notes, *reference.notes]
    if isinstance(reference, Links):
        notes += left_out_notes(reference)
        clusters, entities = _numbers(listed.clusters), _chained(reference, places, 0, notes)
    elif isinstance(found, Links):
        clusters, entities = _chained(found, places, min_score, notes), _numbers(listed.clusters)
    else:
        clusters, entities = _placed(found, places, notes), _numbers(listed.clusters)
    return ClusterEvaluation(**asdict(ClusterScores.of(clusters, entities)), notes=tuple(notes))


class _Places:
    """The row of a record in a file of clusters, by its id alone or by `file:id`. A file's ending may be left out."""

    def __init__(self, listed: ClusterRows) -> None:
        self.listed, self._rows = listed, defaultdict(set)
        seen: dict[tuple[str, str], int] = {}
        for row, (file, own) in enumerate(zip(listed.files or [""] * len(listed.ids), listed.ids, strict=True)):
            if (first := seen.setdefault((file, own), row)) != row:
                raise InputError(
                    f"{listed.origin}, line {listed.numbers[row]}: {own!r} is on line {listed.numbers[first]} too."
                )
            for label in (own, *_qualified(file, own)):
                self._rows[label].add(row)

    def find(self, label: str, file: str = "") -> int:
        """-1 if it is not listed."""
        spellings = _qualified(file, label) if file and self.listed.files else (label,)
        rows = next((self._rows[each] for each in spellings if each in self._rows), {-1})
        if len(rows) > 1:
            raise InputError(
                f"Several files in {self.listed.origin} have the id {label!r}. "
                f"Add a column `file`, or write it as FILE:{label}."
            )
        return next(iter(rows))


def _qualified(file: str, own: str) -> tuple[str, ...]:
    return (f"{file}:{own}", f"{PurePath(file).name.partition('.')[0]}:{own}") if file else ()


def _numbers(clusters: list[str]) -> Ints:
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(each, len(numbers)) for each in clusters], np.int64)


def _chained(links: Links, places: _Places, min_score: float, notes: list[str]) -> Ints:
    rows = [
        link
        for link in links.rows
        if link.verdict == "yes" and link.score >= min_score and (min_score or meaning(link) == "yes")
    ]
    pairs = np.array([[places.find(label) for label in link[1:3]] for link in rows], np.int64).reshape(-1, 2)
    is_unknown = pairs.min(axis=1) < 0
    if rows and is_unknown.all():
        raise InputError(
            f"{links.place(rows[0])}: no pair, such as {list(rows[0][1:3])}, joins two records of "
            f"{places.listed.origin}. A file of clusters needs the columns `id` and `cluster`."
        )
    if count := is_unknown[links.may_start_with_header :].sum():
        notes.append(
            f"{links.origin}: {count:,} pairs name a record that {places.listed.origin} lacks, and are left out."
        )
    return components(pairs[~is_unknown], len(places.listed.ids))


def _placed(found: ClusterRows, places: _Places, notes: list[str]) -> Ints:
    """The cluster that was found for each record of the reference."""
    rows = np.array(list(map(places.find, found.ids, found.files or [""] * len(found.ids))), np.int64)
    if not (is_listed := rows >= 0).any():
        raise InputError(
            f"{found.origin} has no record of the reference, whose ids are like {places.listed.labels[0]!r}."
        )
    if (np.bincount(rows[is_listed]) > 1).any():
        raise InputError(f"{found.origin} has some of the reference's ids twice. Give the reference a column `file`.")
    clusters = len(found.ids) + np.arange(len(places.listed.ids))
    clusters[rows[is_listed]] = _numbers(found.clusters)[is_listed]
    if count := (~is_listed).sum():
        notes.append(f"{found.origin}: {count:,} records are not in the reference, and are not scored.")
    if count := len(clusters) - is_listed.sum():
        notes.append(f"{found.origin} lacks {count:,} of the reference's records. Each counts as alone.")
    return clusters
