"""Keeping MLflow in step with a search, in the background and through outages.

The recorder holds no truth of its own. It compares records with the runs it finds by their tags, so
telling it anything twice, even from a new process, changes nothing.
"""

import logging
import threading
import time
from dataclasses import replace
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from kagan.errors import RunError
from tracking.records import Heading, TrialRecord, short_settings
from tracking.store import STORE_ERRORS, all_runs, experiment_for, first_line
from tracking.view import save_view, view_path

_STATUS = {
    "running": "RUNNING",
    "complete": "FINISHED",
    "pruned": "FINISHED",
    "failed": "FAILED",
    "interrupted": "KILLED",
}
_RETRY_SECONDS = 2.0
_OUTAGE_SECONDS = 600.0
_log = logging.getLogger(__name__)


class Recorder:
    """A parent run with a child for each trial. For a `train`, the parent is itself the only trial."""

    def __init__(self, client: MlflowClient, heading: Heading) -> None:
        self.client, self.heading = client, heading
        self.experiment_id = experiment_for(client, heading.dataset)
        self.run_id = self._open_parent()
        self._children: dict[int, str] | None = None
        self._sent: dict[int, tuple[str, int]] = {}
        self._pending: dict[int, TrialRecord] = {}
        self._latest: dict[int, TrialRecord] = {}
        self._trouble = ""
        self._changed = threading.Condition()
        threading.Thread(target=self._deliver_forever, daemon=True).start()

    def record(self, record: TrialRecord) -> None:
        """Returns at once. A newer record of a trial replaces one that is still waiting."""
        with self._changed:
            self._pending[record.number] = self._latest[record.number] = record
            self._changed.notify_all()

    def interrupt(self) -> None:
        """Record as interrupted every trial that was last heard of as running."""
        for record in list(self._latest.values()):
            if record.state == "running":
                self.record(replace(record, state="interrupted"))

    def flush(self, seconds: float = _OUTAGE_SECONDS) -> None:
        """Wait until MLflow has everything, for as long as it makes progress at least every `seconds`."""
        with self._changed:
            while waiting := len(self._pending):
                if not self._changed.wait_for(lambda: len(self._pending) < waiting, seconds):
                    raise RunError(f"MLflow has not taken {waiting} trials' results: {self._trouble or 'no answer'}")

    def child_id(self, number: int) -> str:
        """After `flush`, the run of a recorded trial."""
        return (self._children or {})[number]

    def log_outcome(self, run_id: str, summary: dict[str, Any]) -> None:
        """Log the final scores in `summary`, which comes from `summarise`."""
        values = {"score": summary["score"]}
        for split in ("valid", "test", "test_among_test_targets"):
            prefix = "best_valid" if split == "valid" else split
            values |= {f"{prefix}_{name}": value for name, value in (summary[split] or {}).items()}
        values |= {f"stage_{stage['name']}": stage["score"] for stage in summary["stages"]}
        if gain := summary.get("gain"):
            values |= {"gain": gain["gain"], "gain_low": gain["low"], "gain_high": gain["high"]}
        now = int(time.time() * 1000)
        step = max((metric.step for metric in self.client.get_metric_history(run_id, "score")), default=0)
        self.client.log_batch(run_id, [Metric(name, value, now, step) for name, value in values.items()])

    def end(self, status: str, message: str = "") -> None:
        if message:
            self.client.set_tag(self.run_id, "kagan.message", message[:4000])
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
        return all_runs(self.client, [self.experiment_id], f"tags.`kagan.key` = '{self.heading.key}'")

    def _open_parent(self) -> str:
        heading = self.heading
        run = next((run for run in self._runs() if "kagan.kind" in run.data.tags), None)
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
        return run.info.run_id

    def _deliver_forever(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pending)
                record = next(iter(self._pending.values()))
            try:
                self._deliver(record)
            except STORE_ERRORS as error:
                if not self._trouble:
                    _log.warning("MLflow is not answering. Training goes on, and results will be sent when it does.")
                # A request may have gone through although its answer was lost, so look before the next one.
                self._trouble, self._children = first_line(error), None
                time.sleep(_RETRY_SECONDS)
                continue
            with self._changed:
                self._trouble = ""
                if (newest := self._pending.pop(record.number)) is not record:
                    self._pending[record.number] = newest
                self._changed.notify_all()

    def _deliver(self, record: TrialRecord) -> None:
        if self._children is None:
            runs = [run for run in self._runs() if "kagan.trial" in run.data.tags]
            self._children = {int(run.data.tags["kagan.trial"]): run.info.run_id for run in runs}
            self._sent = {
                int(run.data.tags["kagan.trial"]): (run.data.tags["kagan.state"], int(run.data.tags["kagan.steps"]))
                for run in runs
                if run.info.status == _STATUS.get(run.data.tags.get("kagan.state", ""))
            }
        if record.number not in self._children:
            self._children[record.number] = self.run_id if self.heading.kind == "train" else self._create_child(record)
        run_id, (state, steps) = self._children[record.number], self._sent.get(record.number, ("", 0))
        if (state, steps) == (record.state, len(record.history)):
            return
        tags = {
            "kagan.state": record.state,
            "kagan.steps": str(len(record.history)),
            "kagan.message": record.message[:4000],
        }
        tags["kagan.hosts"] = " ".join(dict.fromkeys(step["host"] for step in record.history))
        self.client.log_batch(run_id, _metrics(record, steps), _params(record.params) if not steps else [])
        self.client.log_batch(run_id, tags=[RunTag(name, value) for name, value in tags.items()])
        if run_id != self.run_id and state != record.state:
            if record.state == "running":
                self.client.update_run(run_id, "RUNNING")
            else:
                self.client.set_terminated(run_id, _STATUS[record.state])
        self._sent[record.number] = record.state, len(record.history)

    def _create_child(self, record: TrialRecord) -> str:
        chosen = short_settings(record.own)
        tags = self._tags() | {
            "kagan.trial": str(record.number),
            **({"kagan.phase": record.phase} if record.phase else {}),
            "mlflow.parentRunId": self.run_id,
            "mlflow.note.content": f"Trial {record.number} of `{self.heading.name}`: `{chosen}`",
        }
        name = f"{record.number:03d} {short_settings(record.own, 3)}"
        return self.client.create_run(self.experiment_id, tags=tags, run_name=name).info.run_id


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
