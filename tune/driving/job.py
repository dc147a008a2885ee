"""The driver of a submitted search, on the cluster's head. Its log is one JSON event a line."""

import json
import logging
import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kagan.data.catalog import read_dataset
from tracking.location import is_server, tracking_uri
from tracking.records import TrialRecord
from tracking.session import tracked
from tune.driving.driver import Driver
from tune.driving.publishing import publish
from tune.driving.sealing import unseal
from tune.process.exits import run_and_exit
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions

EVENT_PREFIX = "kagan-event "


def _emit(**event: Any) -> None:
    sys.stdout.write(f"\n{EVENT_PREFIX}{json.dumps(event)}\n")
    sys.stdout.flush()


class _EventHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _emit(level=record.levelno, message=record.getMessage())


def drive(path: Path) -> None:
    """Run the search whose `request` folder has been copied to `path`."""
    folder, request = SearchFolder(path), path / "request"
    unseal(request / "sealed")
    plan = Plan.from_saved(json.loads((request / "plan.json").read_text("utf-8")))
    options = RunOptions.model_validate_json((request / "options.json").read_text("utf-8"))
    with folder.driving(), ExitStack() as stack:
        # A store that is a file on the user's machine is filled from there, out of the events.
        recorder = None
        if is_server(tracking_uri()):
            recorder = stack.enter_context(tracked(plan.heading(options.code_version)))

        def listener(record: TrialRecord) -> None:
            _emit(trial=asdict(record))
            if recorder:
                recorder.record(record)

        dataset = read_dataset(request / "dataset.parquet")
        Driver(folder, plan, dataset.with_evidence(plan.evidence), options, listener).search()
        if recorder:
            publish(recorder, folder, plan, and_promote=options.promote)


if __name__ == "__main__":
    run_and_exit(lambda: drive(Path(sys.argv[1]).expanduser()), _EventHandler())
