"""One training with no Ray, recorded in MLflow and registered as the challenger."""

import json
import logging
import tempfile
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.files.write import write_matches
from kagan.methods.run import Run
from kagan.store.atomic import write_text
from kagan.training.result import summarise
from kagan.training.training import StepListener, Training
from tracking.records import Heading, State, TrialRecord
from tracking.registry import Validation, register
from tracking.session import tracked
from tracking.store import code_version
from tune.state.folder import RUNS
from tune.state.plan import TrialSpec, run_tags

_log = logging.getLogger(__name__)


def train_and_register(
    training: Training, dataset: Dataset, data_parts: dict[str, str], out: Path | None, listener: StepListener
) -> dict[str, Any]:
    """Run a planned training, and return its summary. `data_parts` are the `fingerprints` of the whole dataset.

    The model is saved in `out`, with its matches, or else under `runs/`.
    """
    name, key, run = training.method, uuid.uuid4().hex[:12], training.start(dataset)
    spec = TrialSpec(
        method=name,
        settings=training.settings.flat(),
        seed=run.method.seed,
        labels=training.labels,
        evidence=dataset.evidence,
    )
    tags = run_tags(data_parts, code_version(), spec.evidence)
    heading = Heading(key, f"{name}-{key[:6]}", "train", dataset.name, spec.params(), tags)
    with tracked(heading) as recorder:

        def record(state: State) -> None:
            recorder.record(TrialRecord(0, state, spec.params(), history=list(map(asdict, run.history.steps))))

        def after_step(run: Run) -> None:
            if run.steps:
                record("running")
            listener(run)

        try:
            result = training.complete(run, dataset, after_step)
        except Exception:
            record("failed")
            raise
        record("complete")
        origin = {"dataset": dataset.name, "method": name, "run_id": recorder.run_id}
        summary: dict[str, Any] = origin | summarise(result) | {"config": spec.settings}
        folder = (out or _own_folder(heading.name)).absolute()
        result.model.save(folder)
        write_text(folder / "result.json", json.dumps(summary, indent=1))
        _log.info("The model is saved in %s", folder)
        if out:
            write_matches(result.model.match(), folder / "matches.tsv")
            write_matches(result.model.match_relations(), folder / "matches.relations.tsv", relations=True)
        validation = Validation(summary["score"], dataset.validation_fingerprint, run.outcomes().tolist())
        recorder.flush()
        recorder.insist(lambda: recorder.log_outcome(recorder.run_id, summary))
        uri = recorder.insist(lambda: register(recorder.client, dataset.name, recorder.run_id, folder, validation))
    return summary | {"model_uri": uri, "model_folder": str(folder)}


def _own_folder(name: str) -> Path:
    """With a store elsewhere, a training may run in a folder that takes no writes."""
    try:
        (RUNS / name).mkdir(parents=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix=f"{name}-"))
    return RUNS / name
