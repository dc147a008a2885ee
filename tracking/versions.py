"""What the registry knows of a version: its validation score, and what that can be compared with."""

import json
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from kagan.evaluation.criterion import DEFAULT_METRIC, Metric

OUTCOMES_FILE = "validation.json"


@dataclass(frozen=True)
class Validation:
    """A model's score, the fingerprint of what it was measured on, and the outcomes of which it is the mean.

    `data` is the fingerprint of the whole dataset, of whose known pairs the model used `labels`, or all. A joined model
    may have an `allowance`: the share by which it can score under a single run, and still be the better choice.
    """

    score: float
    split: str
    outcomes: list[float] | None = None
    data: str = ""
    labels: int | None = None
    metric: Metric = DEFAULT_METRIC
    folds: int = 0
    allowance: float = 0

    def tags(self) -> dict[str, str]:
        optional = {
            "data": self.data,
            "labels": self.labels,
            "folds": self.folds or None,
            "allowance": self.allowance or None,
        }
        return {
            "kagan.score": repr(self.score),
            "kagan.validation_split": self.split,
            "kagan.metric": self.metric,
            **{f"kagan.{name}": str(value) for name, value in optional.items() if value not in (None, "")},
        }

    @classmethod
    def of(cls, version: ModelVersion) -> "Validation | None":
        """Without its outcomes. None for a version that kagan did not register."""
        tags = {name.removeprefix("kagan."): value for name, value in version.tags.items()}
        if not {"score", "validation_split"} <= tags.keys():
            return None
        return cls(
            float(tags["score"]),
            tags["validation_split"],
            data=tags.get("data", tags["validation_split"]),
            labels=int(tags["labels"]) if "labels" in tags else None,
            metric=cast(Metric, tags.get("metric", DEFAULT_METRIC)),
            folds=int(tags.get("folds", 0)),
            allowance=float(tags.get("allowance", 0)),
        )


def stored_outcomes(client: MlflowClient, version: ModelVersion) -> list[float] | None:
    """None for a version that has none, as those of release 0.1.0 do not."""
    with tempfile.TemporaryDirectory() as scratch, suppress(MlflowException, OSError):
        package = get_artifact_repository(str(version.source), client.tracking_uri)
        return json.loads(Path(package.download_artifacts(OUTCOMES_FILE, scratch)).read_text())
    return None


def uri_of(version: ModelVersion) -> str:
    return f"models:/{version.name}/{version.version}"
