"""Running one dataset's grid. Nothing is chosen among the runs, so each meets the test pairs, or its held-out fold."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import ray

from kagan.data.dataset import Dataset
from kagan.evaluation.clusters import held_out_outcomes
from kagan.evaluation.criterion import measured
from kagan.evaluation.label_free import busiest_targets
from kagan.model import parts_of
from kagan.runtime.threads import limit_threads
from kagan.training.result import conclude, summarise
from tracking.records import TrialListener, TrialRecord
from tracking.session import tracked
from tune.driving.driver import Driver
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions, TrialSpec
from tune.trials.trainable import Workplace

_log = logging.getLogger(__name__)


def run_grid(
    folder: SearchFolder, plan: Plan, dataset: Dataset, options: RunOptions, show: TrialListener
) -> list[TrialRecord]:
    """Train and score whichever cells are still open. Ray must be connected."""
    with tracked(plan.heading(options.origin)) as recorder:

        def listener(record: TrialRecord) -> None:
            show(record)
            recorder.record(record)

        driver = Driver(folder, plan, dataset, options, listener)
        workplace = driver.workplace()
        if driver.ledger.has_work():
            driver.run_trials(workplace)
        records = driver.ledger.records()
        complete = [record.number for record in records if record.state == "complete"]
        _score_cells(folder, plan, [n for n in complete if folder.read_result(n) is None], dataset, workplace)
        driver.storage.keep_only(set())
        recorder.flush()
        for number in complete:
            run_id = recorder.child_id(number)
            recorder.insist(partial(recorder.log_outcome, run_id, folder.read_result(number) or {}), [run_id])
    return records


def _score_cells(folder: SearchFolder, plan: Plan, numbers: list[int], dataset: Dataset, workplace: Workplace) -> None:
    if numbers:
        _log.info("Scoring %d runs.", len(numbers))
    score, shared = (ray.remote(_score).options(num_cpus=workplace.cpus), (ray.put(dataset), ray.put(workplace)))
    waiting = {score.remote(number, plan.cells[number].spec, *shared): number for number in numbers}
    while waiting:
        (done,), _ = ray.wait(list(waiting))
        folder.write_result(waiting.pop(done), ray.get(done))


def _score(number: int, spec: TrialSpec, dataset: Dataset, workplace: Workplace) -> dict[str, Any]:
    limit_threads(workplace.cpus)
    run = workplace.new_run(number, spec)
    workplace.storage().restore(number, run)
    while not run.done:  # Only if the last checkpoint was damaged.
        run.step()
    result = conclude(spec.method, run, seen := spec.seen(dataset))
    summary = summarise(result) | {"busiest_targets": busiest_targets(run.trained().scorer).tolist()}
    if spec.held_out is None:
        return summary
    alignment, judged = parts_of(result.model)[2], replace(seen.task, valid=seen.test)
    if alignment.clusters:
        outcomes = held_out_outcomes(judged, alignment.entities, alignment.clusters.numbers, spec.metric)[0].tolist()
    else:
        outcomes = measured(judged, alignment.entities, None, spec.metric, lambda: alignment.decisions)[0].tolist()
    summary.pop("test_clusters", None)
    return summary | {"held_out": summary["test"], "test": None, "test_among_test_targets": None, "outcomes": outcomes}
