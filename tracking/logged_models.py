"""A run's model in the store, as one of MLflow's logged models."""

import json
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import LoggedModel, LoggedModelOutput, LoggedModelStatus, Metric
from mlflow.models import Model as PackageInfo
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from tracking.package import build_package
from tracking.recipes import RECIPE_FILE, StoredRecipe
from tracking.versions import OUTCOMES_FILE, Validation


@dataclass(frozen=True)
class Shipment:
    """The model that is saved in `folder`, with all that goes into the store with it. `scores` are its metrics.

    `name` tells it from its run's other models. `key` names it for good: it still finds the model's version after
    `mlflow gc` has removed the first run.
    """

    folder: Path
    validation: Validation
    recipe: StoredRecipe | None = None
    scores: dict[str, float] = field(default_factory=dict)
    name: str = "model"
    key: str = ""


def log_model(client: MlflowClient, run_id: str, shipment: Shipment) -> LoggedModel:
    """It is logged once, however often this is called or cut short."""
    run = client.get_run(run_id)
    condition = f"source_run_id = '{run_id}' AND name = '{shipment.name}'"
    model = next(iter(client.search_logged_models([run.info.experiment_id], condition)), None)
    if model is None:
        recipe = shipment.recipe.recipe if shipment.recipe else {}
        params = {name: str(value) for name, value in recipe.items() if not isinstance(value, list | None)}
        tags = {
            name: value for name, value in run.data.tags.items() if name.startswith(("mlflow.user", "mlflow.source"))
        }
        model = client.create_logged_model(run.info.experiment_id, shipment.name, run_id, tags, params)
    if model.status == LoggedModelStatus.READY:
        return model
    upload(client, shipment, model.artifact_location, PackageInfo(run_id=run_id, model_id=model.model_id))
    if all(output.model_id != model.model_id for output in (run.outputs.model_outputs if run.outputs else ())):
        client.log_outputs(run_id, [LoggedModelOutput(model.model_id, 0)])
    client.log_batch(run_id, _metrics(client, run_id, model.model_id, shipment.scores))
    return client.finalize_logged_model(model.model_id, LoggedModelStatus.READY)


def upload(client: MlflowClient, shipment: Shipment, location: str, identity: PackageInfo | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        build_package(shipment.folder, package := Path(scratch, "model"), identity)
        (package / OUTCOMES_FILE).write_text(json.dumps(shipment.validation.outcomes))
        if shipment.recipe:
            (package / RECIPE_FILE).write_text(shipment.recipe.to_json())
        get_artifact_repository(location, client.tracking_uri).log_artifacts(str(package))


def _metrics(client: MlflowClient, run_id: str, model_id: str, scores: dict[str, float]) -> list[Metric]:
    """They go through the run. Those that it has already are sent with their own time and step, and so add no point."""
    metrics = []
    for name, value in scores.items():
        points = [point for point in client.get_metric_history(run_id, name) if point.value == value]
        moment = max(((p.timestamp, p.step) for p in points), default=(int(time.time() * 1000), 0))
        metrics.append(Metric(name, value, *moment, model_id=model_id))
    return metrics
