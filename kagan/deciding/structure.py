"""The signals from which a best match is judged when there are only edges to go by.

The calibration of a match's score is the first guess. What it misses is whether the neighbours bear the match out: a
dangling source wins a target too, but it keeps few of its edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from kagan.data.dataset import Task
from kagan.deciding.adapting import SURENESS_POWER, neighbour_signals
from kagan.deciding.calibration import Calibration
from kagan.deciding.evidence import Neighbourhood
from kagan.deciding.signals import CONSTANT, Signals
from kagan.runtime.arrays import Floats, Ints, pair_keys
from kagan.similarity.scorer import Scorer
from kagan.voting.contest import Pairs
from kagan.voting.tally import Tally

# Set by hand: a calibration is half believed when it was fitted to this many validation pairs.
_HALF_TRUSTED_PAIRS = 20
# The first guess is cut off at these log odds, so that it cannot overrule all else.
_MOST_ODDS = 8.0
# Set by hand: a source is decided if one target has more than this share of it.
_DECIDED_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class EdgeEvidence:
    """A row for every source: its best target, the calibrated log odds of that match, and its signals."""

    targets: Ints
    calibrated: Floats
    signals: Signals

    @classmethod
    def gather(cls, task: Task, tally: Tally, scorer: Scorer, known: Ints, calibration: Calibration) -> "EdgeEvidence":
        """For a `tally` and its `scorer`. The `known` pairs are believed whatever they score."""
        sources = np.arange(task.source.n_entities)
        targets, calibrated = calibration.best_log_odds(scorer, sources)
        is_own, is_open = tally.candidates == targets[:, None], ~np.isin(sources, known[:, 0])
        shares, votes = (each.sum(axis=1, where=is_own & (tally.shares > 0)) for each in (tally.shares, tally.votes))
        is_known = np.isin(pair_keys(sources, targets), pair_keys(*known.T))
        chances = np.where(is_open, special.expit(calibrated), is_known)
        chances[task.dangling] = 0
        n_open = min(task.source.n_entities, task.target.n_entities) - (~is_open).sum()
        overlap = min((chances @ is_open + 0.5) / (max(n_open, 0) + 1), 1)

        neighbours, sureness = Neighbourhood.of(task, Pairs(sources, targets, votes)), chances**SURENESS_POWER
        kept, _, usual = neighbours.counts(sureness)
        by_neighbours = neighbour_signals(neighbours, chances, sureness)
        # Where the graphs have few edges in common, the calibration is timid and the shares are not.
        kept_by_shares = (neighbours.kept > 0) @ np.where(is_open, shares, is_known)
        decided = (is_open @ (shares > _DECIDED_SHARE).astype(float)) / max(is_open.sum(), 1)
        trust = len(task.valid) / (len(task.valid) + _HALF_TRUSTED_PAIRS)
        guess = calibrated.clip(-_MOST_ODDS, _MOST_ODDS)
        degrees = np.log1p(task.source.degrees), np.log1p(task.target.degrees[targets])
        ratios, ones = np.subtract(*degrees), np.ones(len(sources))
        signals = {
            CONSTANT: ones,
            "calibrated log odds": guess,
            "validation": trust * ones,
            "validation times calibrated log odds": trust * guess,
            "share": shares,
            "log odds of the share": special.logit(shares.clip(1e-4, 1 - 1e-4)),
            "votes": votes,
            "edges": np.minimum(*degrees),
            "unusual ratio of degrees": np.abs(ratios - np.median(ratios)),
            "overlap": overlap * ones,
            "overlap times share": overlap * shares,
            "overlap times validation": overlap * trust * ones,
            "usual share of edges kept": usual * ones,
            "edges kept to sure matches": np.log1p(kept),
            "edges kept to any matches": np.log1p(kept_by_shares),
            "edges lost times the usual share kept": usual * by_neighbours["edges lost"],
            "share of decided sources": decided * ones,
            "decided sources times share": decided * shares,
            **by_neighbours,
        }
        return cls(targets, calibrated, signals)
