"""Keeping MLflow in step with a search, in the background and through outages.

The recorder holds no truth of its own. It compares records with the runs it finds by their tags, so
telling it anything twice, even from a new process, changes nothing.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from kagan.errors import InputError, RunError
from tracking.masking import masked
from tracking.origin import COMMAND_TAG, dataset_input
from tracking.outages import STORE_ERRORS, first_line, is_outage
from tracking.records import Heading, TrialRecord, final_scores, short_changes, short_settings
from tracking.store import all_runs, experiment_for
from tracking.view import save_view, view_path

T = TypeVar("T")
_STATUS = {
    "running": "RUNNING",
    "complete": "FINISHED",
    "pruned": "FINISHED",
    "failed": "FAILED",
    "interrupted": "KILLED",
}
_RETRY_SECONDS = 2.0
_OUTAGE_SECONDS = 600.0
_GOODBYE_SECONDS = 10.0
# A refusal can come of a deletion, or of a clash with a request whose answer was lost. Neither lasts.
_MOST_REFUSALS = 3
_CHANGES_TAGGED = 3
_MOST_IN_ONE_BATCH = 100
_STEPS_BETWEEN_TAGS = 4
_log = logging.getLogger(__name__)


class Recorder:
    """A parent run with a child for each trial. For a `train`, the parent is itself the only trial.

    A run or experiment that has been deleted is restored when there is something new to write in it.
    """

    def __init__(self, client: MlflowClient, heading: Heading) -> None:
        self.client, self.heading = client, heading
        self.experiment_id = experiment_for(client, heading.dataset)
        parent = self._open_parent().info
        self.run_id, self.start_time = parent.run_id, parent.start_time
        self._children: dict[int, str] | None = None
        self._sent: dict[int, tuple[str, int]] = {}
        self._pending: dict[int, TrialRecord] = {}
        self._trouble = self._refusal = ""
        self._changed = threading.Condition()
        threading.Thread(target=self._deliver_forever, daemon=True).start()

    def record(self, record: TrialRecord) -> None:
        """Returns at once. A newer record of a trial replaces one that is still waiting."""
        with self._changed:
            self._pending[record.number] = record
            self._changed.notify_all()

    def flush(self, seconds: float = _OUTAGE_SECONDS) -> None:
        """Wait until MLflow has everything, for as long as it makes progress at least every `seconds`."""
        with self._changed:
            while waiting := len(self._pending):
                if not self._changed.wait_for(lambda: self._refusal or len(self._pending) < waiting, seconds):
                    raise RunError(f"MLflow has not taken {waiting} trials' results: {self._trouble or 'no answer'}")
                if self._refusal:
                    raise RunError(self._refusal)

    def insist(self, write: Callable[[], T], run_ids: Iterable[str] = ()) -> T:
        """Call `write` until it gets through, waiting out an outage. It must be safe to repeat.

        `run_ids` are the runs, besides the parent, that it writes to.
        """
        deadline, refusals = time.monotonic() + _OUTAGE_SECONDS, 0
        while True:
            try:
                self._restore(self.run_id, *run_ids)
                return write()
            except STORE_ERRORS as error:
                refusals += not is_outage(error)
                if refusals == _MOST_REFUSALS or (is_outage(error) and time.monotonic() > deadline):
                    raise RunError(f"MLflow did not take the results: {first_line(error)}") from error
                self._pause(error)

    def _pause(self, error: Exception) -> None:
        if is_outage(error):
            if not self._trouble:
                _log.warning("MLflow is not answering. Work goes on, and results will be sent when it does.")
            self._trouble = first_line(error)
            time.sleep(_RETRY_SECONDS)

    def _restore(self, *run_ids: str) -> None:
        if self.client.get_experiment(self.experiment_id).lifecycle_stage != "active":
            self.client.restore_experiment(self.experiment_id)
            _log.warning("The MLflow experiment %s was deleted while in use. It is restored.", self.heading.dataset)
        for run in (self.client.get_run(run_id).info for run_id in run_ids):
            if run.lifecycle_stage != "active":
                self.client.restore_run(run.run_id)
                _log.warning("The MLflow run %s was deleted while in use. It is restored.", run.run_name)

    def child_id(self, number: int) -> str:
        """After `flush`, the run of a recorded trial."""
        return (self._children or {})[number]

    def log_outcome(self, run_id: str, summary: dict[str, Any]) -> None:
        """Log the final scores in `summary`, which comes from `summarise`."""
        values, now = final_scores(summary), int(time.time() * 1000)
        step = max((metric.step for metric in self.client.get_metric_history(run_id, "score")), default=0)
        self.client.log_batch(run_id, [Metric(name, value, now, step) for name, value in values.items()])
        self._log_dataset(run_id)

    def finish(self) -> None:
        self.flush()
        self.insist(lambda: self.client.set_terminated(self.run_id, "FINISHED"))

    def abandon(self, status: str, message: str = "") -> None:
        """End the parent, and as interrupted every trial that still runs. A store that is down is left as it is."""
        with suppress(RunError):
            self.flush(0 if self._trouble else _GOODBYE_SECONDS)
        if self._pending and not self._refusal:
            return
        for run in self._runs():
            run_id, state = run.info.run_id, run.data.tags.get("kagan.state", "running")
            is_trial = run_id != self.run_id or self.heading.kind == "train"
            if is_trial and run.info.status == "RUNNING" and run.info.lifecycle_stage == "active":
                state = "interrupted" if state == "running" else state
                self.client.set_tag(run_id, "kagan.state", state)
                self.client.set_terminated(run_id, _STATUS[state])
        if message:
            self.client.set_tag(self.run_id, "kagan.message", masked(message)[:4000])
        self.client.set_terminated(self.run_id, status)

    def _tags(self) -> dict[str, str]:
        heading = self.heading
        return {
            "kagan.key": heading.key,
            "kagan.name": heading.name,
            "mlflow.source.name": f"kagan {heading.kind}",
            **heading.tags,
        }

    def _runs(self) -> list[Run]:
        """Oldest first. Where release 0.1.0 has replaced a deleted run, the later one counts."""
        condition = f"tags.`kagan.key` = '{self.heading.key}'"
        return all_runs(self.client, self.experiment_id, condition, deleted_too=True)[::-1]

    def _open_parent(self) -> Run:
        heading = self.heading
        run = next((run for run in reversed(self._runs()) if "kagan.kind" in run.data.tags), None)
        if run is not None:
            self._restore(run.info.run_id)
        elif self.client.get_experiment(self.experiment_id).lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {heading.dataset} was deleted. Bring it back with "
                f"`mlflow experiments restore -x {self.experiment_id}`, or remove it for good with `mlflow gc`."
            )
        if run is None:
            save_view(self.client, self.experiment_id, heading.varied)
            link = f"[leaderboard]({view_path(self.experiment_id)})"
            note = f"`kagan {heading.kind}` on `{heading.dataset}`. Compare runs on the {link}."
            tags = self._tags() | {"kagan.kind": heading.kind, "mlflow.note.content": note}
            run = self.client.create_run(self.experiment_id, tags=tags, run_name=heading.name)
        elif run.info.status != "RUNNING":
            self.client.update_run(run.info.run_id, "RUNNING")
            self.client.set_tag(run.info.run_id, "kagan.message", "")
        self.client.log_batch(run.info.run_id, params=_params(heading.params))
        self._log_dataset(run.info.run_id)
        return run

    def _log_dataset(self, run_id: str) -> None:
        if self.heading.data:
            self.client.log_inputs(run_id, [dataset_input(self.heading)])

    def _deliver_forever(self) -> None:
        refusals = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pending)
                record = next(iter(self._pending.values()))
            try:
                self._deliver(record, restore=refusals > 0)
            except Exception as error:
                # A request may have gone through although its answer was lost, so look before the next one.
                self._children = None
                refusals += not is_outage(error)
                if refusals == _MOST_REFUSALS:
                    _log.warning("MLflow refuses the results. Training goes on without it.")
                    with self._changed:
                        self._refusal = f"MLflow did not take the results: {first_line(error)}"
                        self._changed.notify_all()
                    return
                self._pause(error)
                continue
            refusals = 0
            with self._changed:
                self._trouble = ""
                if (newest := self._pending.pop(record.number)) is not record:
                    self._pending[record.number] = newest
                self._changed.notify_all()

    def _deliver(self, record: TrialRecord, *, restore: bool) -> None:
        if self._children is None:
            runs = [run for run in self._runs() if "kagan.trial" in run.data.tags]
            self._children = {int(run.data.tags["kagan.trial"]): run.info.run_id for run in runs}
            self._sent = {
                int(run.data.tags["kagan.trial"]): (
                    run.data.tags["kagan.state"],
                    int(run.data.tags.get("kagan.steps", 0)),
                )
                for run in runs
                if run.info.status == _STATUS.get(run.data.tags.get("kagan.state", "")) and run.data.params
            }
        if restore:
            self._restore(self.run_id, *filter(None, [self._children.get(record.number)]))
        if self.heading.kind == "train":
            self._children[record.number] = self.run_id
        if is_new := record.number not in self._children:
            self._children[record.number] = self._create_child(record)
        run_id, (state, steps) = self._children[record.number], self._sent.get(record.number, ("", 0))
        if (state, steps) == (record.state, len(record.history)):
            return
        metrics, params = _metrics(record, steps), [] if state and run_id != self.run_id else _params(record.params)
        is_new_state = record.state != ("running" if is_new else state)
        tags = _progress_tags(record, steps, is_new_state=is_new_state)
        # The tags may lag, but must not claim more than has arrived, as they could in a batch that MLflow splits.
        if len(metrics) + len(params) > _MOST_IN_ONE_BATCH:
            self.client.log_batch(run_id, metrics, params)
            metrics, params = [], []
        self.client.log_batch(run_id, metrics, params, tags)
        if run_id != self.run_id and is_new_state:
            if record.state == "running":
                self.client.update_run(run_id, "RUNNING")
            else:
                self.client.set_terminated(run_id, _STATUS[record.state])
        self._sent[record.number] = record.state, len(record.history)

    def _create_child(self, record: TrialRecord) -> str:
        chosen = short_settings(record.own)
        tags = self._tags() | {
            "kagan.trial": str(record.number),
            "kagan.state": "running",
            "kagan.steps": "0",
            **({"kagan.phase": record.phase} if record.phase else {}),
            **({"kagan.changed": short_changes(record, _CHANGES_TAGGED)} if self.heading.kind == "search" else {}),
            "mlflow.parentRunId": self.run_id,
            "mlflow.note.content": f"Trial {record.number} of `{self.heading.name}`: `{chosen}`",
        }
        tags.pop(COMMAND_TAG, None)
        name = f"{record.number:03d} {short_settings(record.changed or record.own, 3)}"
        return self.client.create_run(self.experiment_id, tags=tags, run_name=name).info.run_id


def _progress_tags(record: TrialRecord, steps_sent: int, *, is_new_state: bool) -> list[RunTag]:
    """Tags cost the store a transaction, so a running trial's are sent only with a new host and every few steps."""
    tags = {"kagan.state": record.state, "kagan.message": record.message[:4000]} if is_new_state else {}
    hosts, steps = [step["host"] for step in record.history], len(record.history)
    is_due = steps // _STEPS_BETWEEN_TAGS > steps_sent // _STEPS_BETWEEN_TAGS or set(hosts) != set(hosts[:steps_sent])
    if is_new_state or is_due:
        tags |= {"kagan.steps": str(steps), "kagan.hosts": " ".join(dict.fromkeys(hosts))}
    return [RunTag(name, value) for name, value in tags.items()]


def _params(values: dict[str, Any]) -> list[Param]:
    return [Param(name, str(value)) for name, value in values.items()]


def _metrics(record: TrialRecord, skip: int) -> list[Metric]:
    """Points carry their step's own time, so MLflow knows one that it has had before."""
    metrics = [
        Metric(name, value, int(step["time"] * 1000), step["step"])
        for step in record.history[skip:]
        for name, value in {"score": step["score"], **step["curves"]}.items()
    ]
    if record.is_over and record.history:
        last = record.history[-1]
        best = {f"best_{name}": value for name, value in record.best_curves.items() if name.startswith("valid_")}
        metrics += [Metric(name, value, int(last["time"] * 1000), last["step"]) for name, value in best.items()]
    return metrics
