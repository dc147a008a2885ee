"""Scoring a file of matches, from any tool, against a reference."""

from dataclasses import dataclass

from kagan.data.user_files import Options, options_by_role
from kagan.errors import InputError
from kagan.files.matches import Match, read_matches
from kagan.files.read import Source

ROLES = ("matches", "reference")


@dataclass(frozen=True)
class Evaluation:
    """`hits_at_1` is over the reference's `sources`; the next three are of the best matches that were `kept`.

    Of those, `right` are among the reference's `pairs`. `notes` say what was found in the files.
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


def evaluate(matches: Source, reference: Source, *, min_score: float = 0.5, options: Options = None) -> Evaluation:
    """Score each source's best match: by rank, then by score, then the first in the file.

    Both are paths, frames or tables. Every best match scored `min_score` or more is kept, and is wrong unless the
    reference has it. `options` applies to both files, or is a mapping with the keys "matches" and "reference".
    """
    if not 0 <= min_score <= 1:
        raise InputError(f"The minimum score must be from 0 to 1, not {min_score}.")
    by_role = options_by_role(options, ROLES)
    notes: list[str] = []
    best: dict[str, Match] = {}
    for match in sorted(read_matches(matches, by_role["matches"], "matches", notes), key=lambda m: (m.rank, -m.score)):
        best.setdefault(match.source, match)
    listed = read_matches(reference, by_role["reference"], "reference", notes)
    pairs = {(match.source, match.target) for match in listed if match.score > 0 and match.rank == 1}
    if not pairs:
        raise InputError("The reference has no pairs.")
    if left_out := sum(match.score <= 0 or match.rank != 1 for match in listed):
        notes.append(f"{left_out} rows of the reference score 0 or are not of rank 1, and are no pairs.")
    sources = {source for source, _ in pairs}
    hits = [match for match in best.values() if (match.source, match.target) in pairs]
    swapped = sum((match.target, match.source) in pairs for match in best.values())
    if swapped > max(10 * len(hits), len(pairs) / 10):
        raise InputError(
            f"The reference's columns look swapped: {len(hits)} matches are right as it stands and {swapped} the other "
            "way round. Swap them; in a table, --columns reference=2,1 does that."
        )
    if best and sources.isdisjoint(best):
        raise InputError(
            f"No source of the reference, such as {min(sources)!r}, has a match. The matches' are like {min(best)!r}."
        )
    kept, right = (sum(match.score >= min_score for match in chosen) for chosen in (list(best.values()), hits))
    shares = len(hits) / len(sources), right / max(kept, 1), right / len(pairs), 2 * right / (kept + len(pairs))
    return Evaluation(*shares, len(sources), len(pairs), kept, right, tuple(notes))
