"""A search from its request to its registered winner, here or on a distant cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name
from kagan.errors import InputError
from tracking.records import TrialListener, TrialRecord
from tracking.session import tracked
from tune.clusters.config import Cluster, read_cluster
from tune.driving.driver import Driver
from tune.driving.places import Watcher, fresh_folder, run_options, saved_plan
from tune.driving.planning import open_dataset, plan_search
from tune.driving.publishing import publish
from tune.driving.requests import SearchRequest
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan, RunOptions

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Search:
    """A search whose plan is saved, and whose folder this process holds."""

    folder: SearchFolder
    plan: Plan
    dataset: Dataset
    cluster: Cluster
    options: RunOptions
    detach: bool

    def run(self, watch: Watcher) -> dict[str, Any]:
        """Run the open trials and publish the winner. Returns the summary, or with `detach` the job's id."""
        if not self.cluster.is_here:
            return self._submit(watch)
        return self._track(
            watch, lambda tell: Driver(self.folder, self.plan, self.dataset, self.options, tell).search()
        )

    def records(self) -> list[TrialRecord]:
        return Ledger(self.folder.study, self.plan).records()

    def _track(self, watch: Watcher, run_trials: Callable[[TrialListener], None]) -> dict[str, Any]:
        """Call `run_trials` with a listener that shows and records trials, and publish what it leaves in the folder."""
        with tracked(self.plan.heading(self.options.code_version)) as recorder:
            with watch(self.plan.most_trials, self.options.time_budget) as show:

                def listener(record: TrialRecord) -> None:
                    show(record)
                    recorder.record(record)

                run_trials(listener)
            return publish(recorder, self.folder, self.plan, and_promote=self.options.promote)

    def _submit(self, watch: Watcher) -> dict[str, Any]:
        from tune.driving.submission import Submission, head_can_track, jobs_api

        plan, options = self.plan, self.options
        assert self.cluster.file is not None
        with jobs_api(self.cluster.file) as client:
            submission = Submission(client, self.cluster.file, plan, self.folder)
            job = submission.start(self.dataset, options)
            if self.detach:
                return {"dataset": plan.dataset, "name": plan.name, "job": job, "detached": True}
            if not head_can_track():
                return self._track(watch, lambda listener: submission.follow(job, listener))
            # The job fills the store itself, so that nothing waits for this machine.
            with watch(plan.most_trials, options.time_budget) as show:
                submission.follow(job, show)
        with tracked(plan.heading(options.code_version)) as recorder:
            return publish(recorder, self.folder, plan, and_promote=options.promote)


@contextmanager
def open_search(request: SearchRequest) -> Iterator[Search]:
    """Plan a new search or take up a saved one, and be its only driver while the block lasts."""
    running, cluster = request.running, read_cluster(request.running.cluster)
    if request.detach and cluster.is_here:
        raise InputError("--detach is for a cluster whose head is another machine. Here, use nohup or tmux.")
    options = run_options(running, cluster, time_budget=request.time_budget, promote=request.promote)
    name = dataset_name(request.dataset, request.fold)
    if running.name or running.resume:
        folder = SearchFolder.named(running.name) if running.name else SearchFolder.latest(name)
        dataset = open_dataset(request, folder.read_plan() if running.resume else None)
    else:
        dataset = open_dataset(request, None)
        plan_search(request, "", dataset, cluster, None)  # A bad request must leave no folder behind.
        folder = fresh_folder(name)
    with folder.driving():
        plan, notes = plan_search(request, folder.path.name, dataset, cluster, saved_plan(folder, running))
        for note in notes:
            _log.warning("%s", note)
        folder.write_plan(plan)
        yield Search(folder, plan, dataset, cluster, options, request.detach)
