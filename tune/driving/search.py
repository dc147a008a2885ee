"""A search from its request to its registered winner, here or on a distant cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from kagan.data.dataset import Dataset
from kagan.errors import InputError
from tracking.records import TrialListener, TrialRecord
from tracking.session import tracked
from tune.clusters.config import Cluster, cluster_at, read_cluster
from tune.driving.bases import with_stated_choices
from tune.driving.driver import Driver
from tune.driving.places import Watcher, fresh_folder, run_options, saved_plan
from tune.driving.planning import open_dataset, place_of, plan_search
from tune.driving.publishing import publish
from tune.driving.requests import SearchRequest
from tune.driving.warm_start import WarmStart
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan, RunOptions
from tune.state.space import methods_in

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
        with tracked(self.plan.heading(self.options.origin)) as recorder:
            with watch(self.plan.most_trials, self.options.time_budget) as show:

                def listener(record: TrialRecord) -> None:
                    show(record)
                    recorder.record(record)

                run_trials(listener)
            return publish(recorder, self.folder, self.plan, self.options)

    def _submit(self, watch: Watcher) -> dict[str, Any]:
        from tune.driving.heads import reached
        from tune.driving.submission import Submission, head_can_track

        plan, options = self.plan, self.options
        with reached(self.cluster) as head:
            submission = Submission(head, plan, self.folder)
            job = submission.start(self.dataset, options)
            if self.detach:
                return {"dataset": plan.dataset, "name": plan.name, "job": job, "detached": True}
            if not head_can_track():
                return self._track(watch, lambda listener: submission.follow(job, listener))
            # The job fills the store itself, so that nothing waits for this machine.
            with watch(plan.most_trials, options.time_budget) as show:
                submission.follow(job, show)
        with tracked(plan.heading(options.origin)) as recorder:
            return publish(recorder, self.folder, plan, options)


@contextmanager
def open_search(request: SearchRequest) -> Iterator[Search]:
    """Plan a new search or take up a saved one, and be its only driver while the block lasts."""
    request, running, name = with_stated_choices(request), request.running, place_of(request).name
    if request.promote and not request.register:
        raise InputError("--promote needs the registry, so it cannot go with --no-register.")
    folder = SearchFolder.named(running.name) if running.name else SearchFolder.latest(name) if running.resume else None
    saved = folder.read_plan() if folder and running.resume else None
    cluster, warm = _cluster(request, saved), None
    if request.warm_start and not saved:
        warm = WarmStart.read(request.warm_start, request.method)
        request = request if request.method or methods_in(request.space) else replace(request, method=warm.method)
    ending = {"time_budget": request.time_budget, "promote": request.promote, "registers": request.register}
    options, dataset = run_options(running, cluster).model_copy(update=ending), open_dataset(request, saved)
    if folder is None:
        plan_search(request, "", dataset, cluster, None, warm)  # A bad request must leave no folder behind.
        folder = fresh_folder(name)
    with folder.driving():
        plan, notes = plan_search(request, folder.path.name, dataset, cluster, saved_plan(folder, running), warm)
        for note in notes:
            _log.warning("%s", note)
        folder.write_plan(plan)
        yield Search(folder, plan, dataset, cluster, options, request.detach)


def _cluster(request: SearchRequest, saved: Plan | None) -> Cluster:
    if request.address and request.running.cluster:
        raise InputError("--address and --cluster each name a cluster. Give one of them.")
    address = request.address or (saved.address if saved and not request.running.cluster else None)
    cluster = cluster_at(address) if address else read_cluster(request.running.cluster)
    if request.detach and cluster.is_here:
        raise InputError("--detach is for a cluster whose head is another machine. Here, use nohup or tmux.")
    return cluster
