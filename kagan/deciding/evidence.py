"""All the evidence on a run's best matches, gathered once. Nothing in it depends on the deciding stage's weights."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.data.dataset import Task
from kagan.deciding.decoys import Decoys
from kagan.deciding.signals import Signals, first_signals, run_signals
from kagan.runtime.arrays import Floats, Ints
from kagan.values.fields import N_GRADES, Fields
from kagan.values.fitted import ValueMatcher
from kagan.voting.contest import Contest, Pairs
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Two (matches, matches) matrices for the matches whose sources are neighbours.

    `kept` has those whose targets are neighbours too, with less weight for a hub, and `lost` has the others.
    """

    kept: sparse.csr_array
    lost: sparse.csr_array

    @classmethod
    def of(cls, task: Task, best: Pairs) -> "Neighbourhood":
        edges, shape = task.source.adjacency, (len(best.sources),) * 2
        row = np.full(edges.n_nodes, -1, np.int32)
        row[best.sources] = np.arange(shape[0])
        own, other = row[edges.entity], row[edges.neighbour]
        is_counted = (own >= 0) & (other >= 0) & ((np.diff(own, prepend=-1) != 0) | (np.diff(other, prepend=-1) != 0))
        own, other = own[is_counted], other[is_counted]
        is_kept = task.target.adjacency.joins(best.targets[own], best.targets[other])
        weights = 1 / np.log2(1 + task.target.degrees[best.targets[other[is_kept]]], dtype=np.float32)
        lost = np.ones((~is_kept).sum(), np.float32), (own[~is_kept], other[~is_kept])
        return cls(sparse.csr_array((weights, (own[is_kept], other[is_kept])), shape), sparse.csr_array(lost, shape))

    def counts(self, sureness: Floats) -> tuple[Floats, Floats, float]:
        """The edges that each match keeps and loses, by its neighbours' `sureness`, and the usual share kept."""
        kept, lost = (self.kept > 0) @ sureness, self.lost @ sureness
        return kept, lost, float((sureness @ kept + 1) / (sureness @ (kept + lost) + 2))


@dataclass(frozen=True, eq=False)
class Evidence:
    """A row for each of the `best` matches. `rival_grades` counts, for each field, the rivals' `Fields.grades`.

    The overlap is that of the open entities, of which the smaller side has `n_open`. `pool` is how much each match
    counts towards it: 0 for a source that came with a known pair, and less for one of several copies.
    """

    best: Pairs
    signals: Signals
    run: dict[str, float]
    fields: Fields
    rival_grades: Ints
    neighbours: Neighbourhood | None
    decoys: Decoys
    pool: Floats
    n_open: int

    @classmethod
    def gather(
        cls, task: Task, matcher: ValueMatcher, tally: Tally, best_targets: Ints, given: Ints, voting: VotingSettings
    ) -> "Evidence | None":
        """None if no source has a candidate. `given` are the sources that were labelled without being asked about."""
        contest = Contest.of(task, matcher, tally, best_targets)
        if not len((best := contest.best).sources):
            return None
        fields = [
            Fields.of(matcher.comparer, matcher.features, pairs.sources, pairs.targets)
            for pairs in (best, contest.runner_up, contest.suitor)
        ]
        signals, is_open = first_signals(task, matcher, contest, fields), ~np.isin(best.sources, given)
        taken = np.unique(task.labelled[np.isin(task.labelled[:, 0], given), 1])
        sizes = len(task.source.named) - len(given), len(task.target.named) - len(taken)
        rivals = np.concatenate([fields[1].grades, fields[2].grades]).T
        return cls(
            best=best,
            signals={name: values.astype(np.float32) for name, values in signals.items()},
            run=run_signals(matcher, contest, signals, is_open, sizes),
            fields=fields[0],
            rival_grades=np.array([np.bincount(grades, minlength=N_GRADES) for grades in rivals]),
            neighbours=Neighbourhood.of(task, best) if task.has_edges else None,
            decoys=Decoys.of(tally, best.sources, voting),
            pool=is_open / contest.n_copies,
            n_open=max(min(sizes), 1),
        )
