"""The registered model of a dataset, and its `challenger` and `champion`."""

import json
import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from kagan.errors import InputError
from kagan.evaluation.gain import Gain
from tracking.package import build_package
from tracking.store import every

_STALE_LOCK_SECONDS = 60
_OUTCOMES = "validation.json"


@dataclass(frozen=True)
class Decision:
    """`champion` is the version that has the alias afterwards. `gain` is the rival's over the champion before."""

    model: str
    champion: str | None
    changed: bool
    reason: str
    gain: Gain | None = None


@dataclass(frozen=True)
class Validation:
    """A model's score, the fingerprint of what it was measured on, and the outcomes of which it is the mean."""

    score: float
    split: str
    outcomes: list[float] | None = None


def model_name(dataset: str) -> str:
    return f"kagan-{dataset}"


def register(
    client: MlflowClient,
    dataset: str,
    run_id: str,
    model_folder: Path,
    validation: Validation,
    artifact: str = "model",
    key: str = "",
) -> str:
    """Make the model the challenger and return its URI. It is registered once, however often this is called.

    `key` names the model for good: it still finds the version after `mlflow gc` has removed the first run.
    """
    name, source = model_name(dataset), f"{client.get_run(run_id).info.artifact_uri}/{artifact}"
    _create_if_missing(client, name, f"Entity matches for {dataset}: source labels in, target labels and scores out.")
    versions = client.search_model_versions(f"run_id = '{run_id}'")
    version = next((v for v in versions if v.name == name and str(v.source).endswith(f"/{artifact}")), None)
    if version is None and key:
        version = next(iter(client.search_model_versions(f"tags.`kagan.key` = '{key}'")), None)
    if version is None or version.run_id != run_id:
        with tempfile.TemporaryDirectory() as scratch:
            build_package(model_folder, Path(scratch, "model"))
            Path(scratch, "model", _OUTCOMES).write_text(json.dumps(validation.outcomes))
            place = get_artifact_repository(str(version.source) if version else source, client.tracking_uri)
            place.log_artifacts(str(Path(scratch, "model")))
    if version is None:
        tags = {"kagan.score": repr(validation.score), "kagan.validation_split": validation.split, "kagan.key": key}
        version = client.create_model_version(
            name, source, run_id, tags, description=f"Validation score {validation.score:.4f}."
        )
    if "kagan.challenged" not in version.tags:
        client.set_registered_model_alias(name, "challenger", version.version)
        client.set_model_version_tag(name, version.version, "kagan.challenged", "true")
    return f"models:/{name}/{version.version}"


def promote(
    client: MlflowClient, dataset: str, version: str | None = None, *, force: bool = False, min_confidence: float = 0
) -> Decision:
    """Make `version`, or else the challenger, the champion if it scores higher on the same validation pairs.

    It must also do so in `min_confidence` of their bootstrap resamples.
    """
    name = model_name(dataset)
    with _exclusive(client, name):
        champion = _aliased(client, name, "champion")
        rival = _version(client, name, version) if version else _aliased(client, name, "challenger")
        if rival is None:
            raise InputError(f"{name} has no challenger. Run `kagan search --dataset {dataset}` first.")
        if champion and str(champion.version) == str(rival.version):
            return Decision(name, str(rival.version), False, f"Version {rival.version} is already the champion.")
        wins, reason, gain = _compare(client, rival, champion, min_confidence)
        if champion and not (wins or force):
            return Decision(name, str(champion.version), False, f"{reason} Use --force to promote it anyway.", gain)
        reason = reason if wins else f"Forced. {reason}"
        _crown(client, rival, [*_replaced(champion), str(champion.version)] if champion else [], reason)
        return Decision(name, str(rival.version), True, reason, gain)


def rollback(client: MlflowClient, dataset: str) -> Decision:
    """Undo the last promotion that still stands."""
    name = model_name(dataset)
    with _exclusive(client, name):
        champion = _aliased(client, name, "champion")
        if champion is None:
            raise InputError(f"{name} has no champion, so there is nothing to roll back.")
        existing = {str(version.version) for version in every(client.search_model_versions, f"name = '{name}'")}
        earlier = [version for version in _replaced(champion) if version in existing]
        reason = f"Rolled back from version {champion.version}."
        if not earlier:
            client.delete_registered_model_alias(name, "champion")
            return Decision(name, None, True, f"{reason} It was the first champion, so now there is none.")
        _crown(client, _version(client, name, earlier[-1]), earlier[:-1], reason)
        return Decision(name, earlier[-1], True, reason)


def current_uri(client: MlflowClient, dataset: str | None) -> str:
    """The dataset's champion, else its challenger. With no dataset named, the store must have just one model."""
    names = (
        [model_name(dataset)]
        if dataset
        else [model.name for model in every(client.search_registered_models, "name LIKE 'kagan-%'")]
    )
    if len(names) != 1:
        raise InputError(f"Say which model with --dataset or --model. Registered: {', '.join(names) or 'none'}.")
    for alias in ("champion", "challenger"):
        if _aliased(client, names[0], alias):
            return f"models:/{names[0]}@{alias}"
    raise InputError(f"{names[0]} has no champion or challenger.")


def _compare(
    client: MlflowClient, rival: ModelVersion, champion: ModelVersion | None, min_confidence: float
) -> tuple[bool, str, Gain | None]:
    if champion is None:
        return True, f"Version {rival.version} is the first champion.", None
    splits = {version.tags.get("kagan.validation_split") for version in (rival, champion)}
    if len(splits) > 1 or None in splits:
        reason = f"Version {rival.version} was validated on other data than the champion, version {champion.version}."
        return False, reason, None
    ours, theirs = (float(version.tags["kagan.score"]) for version in (rival, champion))
    verb = "beats" if ours > theirs else "does not beat"
    reason = f"Version {rival.version} ({ours:.4f}) {verb} version {champion.version} ({theirs:.4f}) on validation."
    outcomes = [_outcomes(client, version) for version in (rival, champion)]
    if not all(outcomes) or len(outcomes[0]) != len(outcomes[1]):
        unknown = "Their results on single pairs cannot be compared, so it is not known whether that is noise."
        return ours > theirs and not min_confidence, f"{reason} {unknown}", None
    gain = Gain.between(*map(np.array, outcomes))
    reason = f"{reason} {gain.describe('the champion')}"
    if gain.confidence < min_confidence:
        reason = (
            f"{reason} The confidence in a gain is {gain.confidence:.3f}, under --min-confidence {min_confidence:g}."
        )
    return ours > theirs and gain.confidence >= min_confidence, reason, gain


def _outcomes(client: MlflowClient, version: ModelVersion) -> list[float]:
    """Empty for a version that has none, as those of release 0.1.0 do not."""
    with tempfile.TemporaryDirectory() as scratch, suppress(MlflowException, OSError):
        package = get_artifact_repository(str(version.source), client.tracking_uri)
        return json.loads(Path(package.download_artifacts(_OUTCOMES, scratch)).read_text()) or []
    return []


def _crown(client: MlflowClient, version: ModelVersion, replaced: list[str], reason: str) -> None:
    """The alias moves last, so a promotion that is cut short has not happened."""
    client.set_model_version_tag(version.name, version.version, "kagan.replaced", json.dumps(replaced))
    stamped = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC: {reason}"
    client.set_model_version_tag(version.name, version.version, "kagan.promotion", stamped)
    client.set_registered_model_alias(version.name, "champion", version.version)


def _replaced(champion: ModelVersion) -> list[str]:
    """The earlier champions, oldest first."""
    return json.loads(champion.tags.get("kagan.replaced", "[]"))


def _aliased(client: MlflowClient, name: str, alias: str) -> ModelVersion | None:
    try:
        number = client.get_registered_model(name).aliases.get(alias)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        raise InputError(
            f"There is no registered model {name}. Run `kagan search` or `kagan train` on it first."
        ) from None
    return _version(client, name, str(number)) if number else None


def _version(client: MlflowClient, name: str, number: str) -> ModelVersion:
    try:
        return client.get_model_version(name, number)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        raise InputError(f"{name} has no version {number}.") from None


def _create_if_missing(client: MlflowClient, name: str, description: str) -> bool:
    try:
        client.create_registered_model(name, description=description)
    except MlflowException as error:
        # After a clash MLflow looks the other model up, and a lock may have been released by then.
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "RESOURCE_DOES_NOT_EXIST"):
            raise
        return False
    return True


@contextmanager
def _exclusive(client: MlflowClient, name: str) -> Iterator[None]:
    """MLflow has no compare-and-swap, but model names are unique: a placeholder model is a lock for all machines."""
    lock, holder, since = f"lock-{name}", None, time.monotonic()
    while not _create_if_missing(client, lock, "Exists only while a promotion is in progress."):
        if holder is None:
            logging.getLogger(__name__).info("Waiting for another promotion of %s to end.", name)
        with suppress(MlflowException):
            created = client.get_registered_model(lock).creation_timestamp
            if created != holder:
                holder, since = created, time.monotonic()
            elif time.monotonic() - since > _STALE_LOCK_SECONDS:
                client.delete_registered_model(lock)
        time.sleep(0.2)
    try:
        yield
    finally:
        client.delete_registered_model(lock)
