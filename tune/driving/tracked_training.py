"""One training with no Ray, recorded in MLflow and registered as the challenger."""

import json
import logging
import tempfile
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.evaluation.criterion import score_fingerprint
from kagan.files.write import write_matches
from kagan.methods.run import Run
from kagan.store.atomic import write_text
from kagan.training.place import DataPlace
from kagan.training.result import summarise
from kagan.training.training import StepListener, Training
from tracking.logged_models import Shipment, log_model
from tracking.origin import origin_tags
from tracking.recipes import StoredRecipe
from tracking.records import Heading, State, TrialRecord, final_scores
from tracking.registry import register
from tracking.session import tracked
from tracking.versions import Validation
from tune.state.folder import RUNS
from tune.state.plan import TrialSpec, fingerprints, run_tags

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keeping:
    """The model is saved in `out`, with its matches, or else under `runs/`. It is logged, registered or not."""

    out: Path | None = None
    registers: bool = True


def train_and_register(
    training: Training, dataset: Dataset, whole: Dataset, place: DataPlace, keeping: Keeping, listener: StepListener
) -> dict[str, Any]:
    """Run a planned training on `dataset`, its part of the `whole` that was read from `place`. Returns its summary."""
    name, key, run = training.method, uuid.uuid4().hex[:12], training.start(dataset)
    spec = TrialSpec(
        method=name,
        settings=training.settings.flat(),
        seed=run.method.seed,
        labels=training.labels,
        evidence=dataset.evidence,
        metric=training.metric,
    )
    whole, out, data = whole.with_evidence(dataset.evidence), keeping.out, place.describe(dataset)
    tags = run_tags(fingerprints(whole), origin_tags(), spec.evidence)
    heading = Heading(key, f"{name}-{key[:6]}", "train", dataset.name, spec.params(), tags, data=data)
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
        origin = {"dataset": dataset.name, "method": name, "metric": spec.metric, "run_id": recorder.run_id}
        summary: dict[str, Any] = origin | summarise(result) | {"config": spec.settings}
        folder = (out or _own_folder(heading.name)).absolute()
        result.model.save(folder)
        write_text(folder / "result.json", json.dumps(summary, indent=1))
        _log.info("The model is saved in %s", folder)
        if out:
            write_matches(result.model.match(), folder / "matches.tsv")
            write_matches(result.model.match_relations(), folder / "matches.relations.tsv", relations=True)
        split, outcomes = score_fingerprint(dataset, spec.metric, 0), run.outcomes().tolist()
        validation = Validation(
            summary["score"], split, outcomes, whole.validation_fingerprint, spec.labels, spec.metric
        )
        recipe = StoredRecipe(spec.recipe() | ({} if run.done else {"stop_after": run.steps}), data)
        shipment, client = Shipment(folder, validation, recipe, final_scores(summary), key=key), recorder.client
        recorder.flush()
        recorder.insist(lambda: recorder.log_outcome(recorder.run_id, summary))
        if keeping.registers:
            uri = recorder.insist(lambda: register(client, dataset.name, recorder.run_id, shipment))
        else:
            uri = recorder.insist(lambda: log_model(client, recorder.run_id, shipment)).model_uri
    return summary | {"model_uri": uri, "model_folder": str(folder)}


def _own_folder(name: str) -> Path:
    """With a store elsewhere, a training may run in a folder that takes no writes."""
    try:
        (RUNS / name).mkdir(parents=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix=f"{name}-"))
    return RUNS / name
