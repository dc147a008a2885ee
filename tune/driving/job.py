"""The driver of a submitted search, on the cluster's head. Its log is one JSON event a line."""

import json
import os
import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from kagan.data.catalog import read_dataset
from kagan.runtime.events import EventHandler, emit
from tracking.location import is_server, tracking_uri
from tracking.records import TrialRecord
from tracking.session import tracked
from tune.driving.driver import Driver
from tune.driving.publishing import publish
from tune.driving.sealing import unseal
from tune.process.exits import run_and_exit
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions
from tune.trials.plugin_bundle import unbundle


def drive(path: Path, request: Path) -> None:
    """Run the search in the folder `request`, and keep its state in `path`."""
    folder = SearchFolder(path)
    unseal(request / "sealed")
    if (request / "plugins.zip").exists():
        unbundle((request / "plugins.zip").read_bytes())
    plan = Plan.from_saved(json.loads((request / "plan.json").read_text("utf-8")))
    options = RunOptions.model_validate_json((request / "options.json").read_text("utf-8"))
    with folder.driving(), ExitStack() as stack:
        folder.write_plan(plan)
        # A store that is a file on the user's machine is filled from there, out of the events.
        recorder = None
        if is_server(tracking_uri()):
            recorder = stack.enter_context(tracked(plan.heading(options.origin)))

        def listener(record: TrialRecord) -> None:
            emit(trial=asdict(record))
            if recorder:
                recorder.record(record)

        dataset = read_dataset(request / "dataset.parquet")
        Driver(folder, plan, dataset.with_evidence(plan.evidence), options, listener).search()
        if recorder:
            publish(recorder, folder, plan, options)


if __name__ == "__main__":
    state = Path(sys.argv[1]).expanduser()
    given = Path(sys.argv[2]).absolute() if sys.argv[2:] else state / "request"
    if given == Path.cwd():
        # Ray unpacks a job's working folder anew for each node, so nodes that share a disk delete it under the driver.
        os.chdir(Path.home())
    run_and_exit(lambda: drive(state, given), EventHandler())
