"""Each source's best match, and the two pairs that come nearest to taking its ends away."""

from dataclasses import dataclass

import numpy as np

from kagan.data.dataset import Task
from kagan.data.rules import Singles
from kagan.runtime.arrays import Floats, Ints
from kagan.values.comparison import Features
from kagan.values.fitted import ValueMatcher
from kagan.values.frequencies import first_copies
from kagan.voting.tally import Tally


@dataclass(frozen=True, eq=False)
class Pairs:
    """(n,) arrays of pairs and their scores in a tally. Where there is no pair, the ids are -1 and the score is 0."""

    sources: Ints
    targets: Ints
    scores: Floats

    @classmethod
    def scored(cls, sources: Ints, targets: Ints, scores: Floats) -> "Pairs":
        """A score of -inf means that there is no pair."""
        exists = np.isfinite(scores)
        return cls(np.where(exists, sources, -1), np.where(exists, targets, -1), np.where(exists, scores, 0))


@dataclass(frozen=True, eq=False)
class Contest:
    """A row for each source that has a `best` match. Its rivals are the source's `runner_up` and the target's `suitor`.

    A record's exact copies are no rivals, and its `shares` of the soft matching include theirs. `n_copies` is the
    larger of both ends' numbers of copies. `suitor_elsewhere` is the share that the suitor has of other targets.
    """

    best: Pairs
    runner_up: Pairs
    suitor: Pairs
    shares: Floats
    n_copies: Ints
    suitor_elsewhere: Floats

    @classmethod
    def of(cls, task: Task, matcher: ValueMatcher, tally: Tally, best_targets: Ints) -> "Contest":
        """For all sources' `best_targets`, where the tally has them. A dangling source is no one's suitor."""
        ours, theirs = (
            _originals(matcher.features, task.source.degrees),
            _originals(matcher.comparer.targets, task.target.degrees),
        )
        is_filled = tally.shares > 0
        sources, places = np.nonzero(
            is_filled & (tally.candidates == best_targets[:, None]) & task.source.is_named[:, None]
        )
        sources, firsts = np.unique(sources, return_index=True)
        places, targets = places[firsts], best_targets[sources]

        is_other = is_filled[sources] & (theirs[tally.candidates[sources]] != theirs[targets, None])
        others = np.where(is_other, tally.votes[sources], -np.inf)
        runner_up = Pairs.scored(sources, tally.candidates[sources, others.argmax(axis=1)], others.max(axis=1))

        is_filled[ours != np.arange(len(ours))] = is_filled[task.dangling] = False
        suitor, suitor_share = _suitors(tally, is_filled, ours[sources], targets)
        elsewhere = np.where(suitor.sources < 0, 1, tally.shares.sum(axis=1)[suitor.sources] - suitor_share)
        n_copies = np.maximum(np.bincount(ours)[ours[sources]], np.bincount(theirs)[theirs[targets]])
        shares = np.minimum(tally.shares[sources, places] * n_copies, 1)
        return cls(
            Pairs(sources, targets, tally.votes[sources, places]), runner_up, suitor, shares, n_copies, elsewhere
        )

    def leads(self, singles: Singles) -> Floats:
        """By how much each best match outscores the nearer of its rivals. An end that may have many has no rival.

        If both may, it is the lead over the further one.
        """
        rivals = np.array([self.runner_up.scores, self.suitor.scores])
        return self.best.scores - (rivals[np.array(singles)].max(axis=0) if any(singles) else rivals.min(axis=0))


def _originals(features: Features, degrees: Ints) -> Ints:
    """Each record's first copy in the values that are compared. An entity with edges is its own."""
    cells = features.cells
    entities = np.repeat(np.arange(len(degrees)), np.diff(cells.starts))
    return first_copies(np.stack([entities, cells.slot, cells.value], axis=1), cells.rarity, degrees == 0)


def _suitors(tally: Tally, competes: np.ndarray, sources: Ints, targets: Ints) -> tuple[Pairs, Floats]:
    """For each pair, the best-scored other source that `competes` for its target, and that one's share of it."""
    rows = np.append(np.nonzero(competes)[0], -1)
    wanted, scores, shares = (
        tally.candidates[competes],
        np.append(tally.votes[competes], -np.inf),
        tally.shares[competes],
    )
    n_targets, left, leading_cells = int(tally.candidates.max()) + 1, scores.copy(), []
    for _ in range(2):
        # The cell -1 stands for no one.
        highest, cell = np.full(n_targets, -np.inf), np.full(n_targets, -1)
        np.maximum.at(highest, wanted, left[:-1])
        leaders = np.flatnonzero((left[:-1] == highest[wanted]) & np.isfinite(left[:-1]))
        cell[wanted[leaders]] = leaders
        leading_cells.append(cell[targets])
        left[cell] = -np.inf
    cell = np.where(rows[leading_cells[0]] == sources, *leading_cells[::-1])
    return Pairs.scored(rows[cell], targets, scores[cell]), np.append(shares, 0)[cell]
