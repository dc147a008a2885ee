"""Known pairs that the evidence speaks strongly against."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.dataset import Task
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Range, Settings
from kagan.values.fitted import ValueMatcher
from kagan.voting.matching import Guesses
from kagan.voting.rounds import Voting

NO_SUSPECTS: Ints = np.empty((0, 3), np.int32)
# Only this many of one source's known targets are checked, which bounds the cost.
_MOST_TARGETS = 4


class SuspectSettings(Settings):
    weak: Annotated[float, Range(0.1, 0.5)] = Field(default=0.2, gt=0, le=1)
    """A suspect scores under this share of its rival."""
    strong: Annotated[float, Range(0.2, 0.6)] = Field(default=0.4, ge=0)
    """The rival scores over this share of what a typical known pair does."""


def find_suspects(task: Task, voting: Voting | None, guesses: Guesses, matcher: ValueMatcher | None) -> Ints:
    """(n, 3) a source, its known target and a far likelier one; the clearest case first."""
    if not len(task.labelled) or not (voting or matcher):
        return NO_SUSPECTS
    bars, (pairs, own, rivals, best) = SuspectSettings(), _scored_as_unknown(task, voting, guesses, matcher)
    is_suspect = (own < bars.weak * best) & (best > bars.strong * np.median(own)) & (best > 0)
    return np.column_stack([pairs, rivals])[is_suspect][np.argsort((own - best)[is_suspect], kind="stable")]


def _scored_as_unknown(
    task: Task, voting: Voting | None, guesses: Guesses, matcher: ValueMatcher | None
) -> tuple[Ints, Floats, Ints, Floats]:
    """The known pairs, scored as if they were not known; and each one's best rival with its score."""
    places = np.arange(len(task.labelled)) - np.searchsorted(task.labelled[:, 0], task.labelled[:, 0])
    pairs, places = task.labelled[places < _MOST_TARGETS], places[places < _MOST_TARGETS]
    sources, offered = pairs[:, 0], np.full((task.source.n_entities, places.max() + 1), -1, np.int32)
    offered[sources, places] = pairs[:, 1]
    offered = np.hstack([offered, matcher.candidates]) if matcher else offered
    if voting:
        candidates, scores = voting.votes_for(task.labelled, guesses, sources, offered)
    else:
        candidates, scores = offered[sources], np.zeros(offered[sources].shape, np.float32)
    if matcher:
        scores = matcher.comparer.vote_weight * scores + matcher.scores(sources, candidates)
    is_own = candidates == pairs[:, 1:]
    others = np.where(is_own | (candidates < 0), -np.inf, scores)
    best = np.arange(len(pairs)), others.argmax(axis=1)
    return pairs, np.where(is_own, scores, -np.inf).max(axis=1), candidates[best], others[best]
