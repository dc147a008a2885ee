"""Scoring a file of matches, from any tool, against a reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from kagan.data.link_files import left_out_notes, meaning
from kagan.data.rules import ONE_TO_ONE, checked_cardinality
from kagan.data.user_files import Options, options_by_role
from kagan.errors import InputError
from kagan.evaluation.cluster_files import ClusterEvaluation, evaluate_clusters
from kagan.evaluation.decisions import Cuts, Reliability
from kagan.files.clusters import ClusterRows, read_clusters
from kagan.files.links import Link, Links, read_links
from kagan.files.options import ReadOptions
from kagan.files.read import Source
from kagan.files.sheets import is_number
from kagan.files.spellings import Prefixes, key_of, other_spellings

ROLES = ("matches", "reference")
_SAMPLE = 200


@dataclass(frozen=True)
class Evaluation:
    """`hits_at_1` is over the reference's `sources`; the next three are of the best matches that were `kept`.

    Of those, `right` are among the reference's `pairs`. `notes` say what was found in the files.

    `best_f1` is the highest F1 that any cut gives, and `best_min_score` that cut, unless no match is right.
    `calibration_error` is None unless all scores are from 0 to 1.
    """

    hits_at_1: float
    precision: float
    recall: float
    f1: float
    sources: int
    pairs: int
    kept: int
    right: int
    notes: tuple[str, ...]
    best_f1: float
    best_min_score: float | None
    calibration_error: float | None


def evaluate(
    matches: Source,
    reference: Source,
    *,
    min_score: float = 0.5,
    options: Options = None,
    plot: str | PathLike[str] | None = None,
    cardinality: str | None = None,
) -> Evaluation | ClusterEvaluation:
    """Score each source's best match: by rank, then by score, then the first in the file.

    Both are paths, frames or tables. Every best match scored `min_score` or more is kept, and is wrong unless the
    reference has it. `options` applies to both files, or is a mapping with the keys "matches" and "reference".
    `plot` is a PNG, SVG or PDF file for precision and recall against the cut, and for the reliability diagram.

    Under a `cardinality` in which a source may have many targets, every match counts, and not only its best. If
    either file has a column `cluster`, clusters are scored instead, pairwise and by B-cubed.
    """
    if not 0 <= min_score <= 1:
        raise InputError(f"The minimum score must be from 0 to 1, not {min_score}.")
    if plot is not None:
        from kagan.evaluation.plot import plot_format, write_plot  # Matplotlib takes a second to load.

        plot_format(Path(plot))
    by_role = options_by_role(options, ROLES)
    found = _read(matches, by_role["matches"], "matches", expects_clusters=False)
    listed = _read(reference, by_role["reference"], "reference", expects_clusters=isinstance(found, ClusterRows))
    if isinstance(found, ClusterRows) or isinstance(listed, ClusterRows):
        if plot is not None:
            raise InputError("--plot draws the cuts of scored matches, and clusters have none.")
        return evaluate_clusters(found, listed, min_score)
    prefixes = {**found.prefixes, **listed.prefixes}
    offered = [link for link in _keyed(found, prefixes) if link.verdict == "yes"]
    pairs = _spelt_as(offered, {link[1:3] for link in _keyed(listed, prefixes) if meaning(link) == "yes"})
    if not pairs:
        raise InputError("The reference has no pairs.")
    notes = [*found.notes, *listed.notes, *left_out_notes(listed)]
    if listed.is_symmetric:
        pairs = _facing(pairs, {link[1:3] for link in offered})
    elif found.is_symmetric:
        facing = _facing({link[1:3] for link in offered}, pairs)
        offered = [
            link if link[1:3] in facing else link._replace(source=link.target, target=link.source) for link in offered
        ]
    best: dict[str, Link] = {}
    for match in sorted(offered, key=lambda link: (link.rank, -link.score)):
        best.setdefault(match.source, match)
    sources = {source for source, _ in pairs}
    hits = [match for match in best.values() if (match.source, match.target) in pairs]
    swapped = sum((match.target, match.source) in pairs for match in best.values())
    if swapped > max(10 * len(hits), len(pairs) / 10):
        raise InputError(
            f"The reference's columns look swapped: {len(hits)} matches are right as it stands and {swapped} the other "
            f"way round. Swap them, or use --columns reference={listed.columns[1]},{listed.columns[0]}."
        )
    if best and sources.isdisjoint(best):
        raise InputError(
            f"No source of the reference, such as {min(sources)!r}, has a match. The matches' are like {min(best)!r}."
        )
    has_many = checked_cardinality(cardinality or ONE_TO_ONE).endswith("many")
    counted = list(
        {link[1:3]: link for link in sorted(offered, key=lambda link: link.score)}.values()
        if has_many
        else best.values()
    )
    scores = np.array([match.score for match in counted], np.float64)
    is_right = np.array([match[1:3] in pairs for match in counted], bool)
    kept, right = int((scores >= min_score).sum()), int((scores[is_right] >= min_score).sum())
    shares = len(hits) / len(sources), right / max(kept, 1), right / len(pairs), 2 * right / (kept + len(pairs))
    if not has_many and (n_more := sum(link.score >= max(min_score, 0.5) and link.rank > 1 for link in offered)):
        notes.append(
            f"{n_more:,} likely matches are not their source's best, and do not count. "
            "With --cardinality one-to-many they do."
        )
    cuts, reliability = Cuts.of(scores, is_right, len(pairs)), Reliability.of(scores, is_right)
    if plot is not None:
        write_plot(Path(plot), cuts, reliability, min_score)
    counts = len(sources), len(pairs), kept, right
    return Evaluation(*shares, *counts, tuple(notes), *cuts.best(), reliability.error if reliability else None)


def _read(file: Source, options: ReadOptions, role: str, *, expects_clusters: bool) -> ClusterRows | Links:
    file = list(file) if isinstance(file, Iterator) else file  # It is looked at twice.
    return read_clusters(file, options, role, is_expected=expects_clusters) or read_links(file, options, role)


def _keyed(links: Links, others: Prefixes) -> list[Link]:
    """With each entity in the one spelling that all of its spellings have in common."""
    prefixes = {**others, **links.prefixes}
    rows = links.rows[_starts_with_header(links) :]
    return [link._replace(source=key_of(link.source, prefixes), target=key_of(link.target, prefixes)) for link in rows]


def _spelt_as(matches: list[Link], pairs: set[tuple[str, str]]) -> set[tuple[str, str]]:
    """A label that the `matches` lack may be one of theirs that was retyped, unless the `pairs` have that one too."""

    def respellings(end: int) -> dict[str, str]:
        theirs, ours = {link[1:3][end] for link in matches}, {pair[end] for pair in pairs}
        free = theirs - ours
        return {label: each for label in ours - theirs for each in other_spellings(label)[::-1] if each in free}

    sources, targets = respellings(0), respellings(1)
    return {(sources.get(source, source), targets.get(target, target)) for source, target in pairs}


def _starts_with_header(links: Links) -> bool:
    """Whether the first row is text, where a column of the others has numbers or IRIs. If so, a note says it."""
    is_text = [[not (is_number(label) or "://" in label) for label in link[1:3]] for link in links.rows[:_SAMPLE]]
    if not (links.may_start_with_header and is_text[1:] and all(is_text[0])) or all(
        map(any, zip(*is_text[1:], strict=True))
    ):
        return False
    links.notes.append(f"{links.place(links.rows[0])}: {list(links.rows[0][1:3])} is taken for a header.")
    return True


def _facing(equivalences: set[tuple[str, str]], others: set[tuple[str, str]]) -> set[tuple[str, str]]:
    """Each turned the way in which the `others` have its entities."""
    sources, targets = ({pair[end] for pair in others} for end in range(2))
    return {
        (b, a) if (b in sources) + (a in targets) > (a in sources) + (b in targets) else (a, b) for a, b in equivalences
    }
