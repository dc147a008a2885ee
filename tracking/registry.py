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

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from kagan.errors import InputError
from tracking.package import build_package

_STALE_LOCK_SECONDS = 60


@dataclass(frozen=True)
class Decision:
    """`champion` is the version that has the alias afterwards."""

    model: str
    champion: str | None
    changed: bool
    reason: str


def model_name(dataset: str) -> str:
    return f"kagan-{dataset}"


def register(client: MlflowClient, dataset: str, run_id: str, model_folder: Path, score: float, split: str) -> str:
    """Make the run's model the challenger and return its URI. A run is registered once, however often this is called.

    `split` is the fingerprint of the validation pairs on which `score` was measured.
    """
    name = model_name(dataset)
    _create_if_missing(client, name, f"Entity matches for {dataset}: source labels in, target labels and scores out.")
    version = next((v for v in client.search_model_versions(f"run_id = '{run_id}'") if v.name == name), None)
    if version is None:
        with tempfile.TemporaryDirectory() as scratch:
            build_package(model_folder, Path(scratch, "model"))
            client.log_artifacts(run_id, str(Path(scratch, "model")), "model")
        source = f"{client.get_run(run_id).info.artifact_uri}/model"
        tags = {"kagan.score": repr(score), "kagan.validation_split": split}
        version = client.create_model_version(name, source, run_id, tags, description=f"Validation score {score:.4f}.")
    if "kagan.challenged" not in version.tags:
        client.set_registered_model_alias(name, "challenger", version.version)
        client.set_model_version_tag(name, version.version, "kagan.challenged", "true")
    return f"models:/{name}/{version.version}"


def promote(client: MlflowClient, dataset: str, version: str | None = None, *, force: bool = False) -> Decision:
    """Make `version`, or else the challenger, the champion if it scores higher on the same validation pairs."""
    name = model_name(dataset)
    with _exclusive(client, name):
        champion = _aliased(client, name, "champion")
        rival = _version(client, name, version) if version else _aliased(client, name, "challenger")
        if rival is None:
            raise InputError(f"{name} has no challenger. Run `kagan search --dataset {dataset}` first.")
        if champion and str(champion.version) == str(rival.version):
            return Decision(name, str(rival.version), False, f"Version {rival.version} is already the champion.")
        wins, reason = _compare(rival, champion)
        if champion and not (wins or force):
            return Decision(name, str(champion.version), False, f"{reason} Use --force to promote it anyway.")
        reason = reason if wins else f"Forced. {reason}"
        _crown(client, rival, [*_replaced(champion), str(champion.version)] if champion else [], reason)
        return Decision(name, str(rival.version), True, reason)


def rollback(client: MlflowClient, dataset: str) -> Decision:
    """Undo the last promotion that still stands."""
    name = model_name(dataset)
    with _exclusive(client, name):
        champion = _aliased(client, name, "champion")
        if champion is None:
            raise InputError(f"{name} has no champion, so there is nothing to roll back.")
        existing = {str(version.version) for version in client.search_model_versions(f"name = '{name}'")}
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
        else [m.name for m in client.search_registered_models() if m.name.startswith("kagan-")]
    )
    if len(names) != 1:
        raise InputError(f"Say which model with --dataset or --model. Registered: {', '.join(names) or 'none'}.")
    for alias in ("champion", "challenger"):
        if _aliased(client, names[0], alias):
            return f"models:/{names[0]}@{alias}"
    raise InputError(f"{names[0]} has no champion or challenger.")


def _compare(rival: ModelVersion, champion: ModelVersion | None) -> tuple[bool, str]:
    if champion is None:
        return True, f"Version {rival.version} is the first champion."
    splits = {version.tags.get("kagan.validation_split") for version in (rival, champion)}
    if len(splits) > 1 or None in splits:
        return (
            False,
            f"Version {rival.version} was validated on other data than the champion, version {champion.version}.",
        )
    ours, theirs = (float(version.tags["kagan.score"]) for version in (rival, champion))
    verb = "beats" if ours > theirs else "does not beat"
    return (
        ours > theirs,
        f"Version {rival.version} ({ours:.4f}) {verb} version {champion.version} ({theirs:.4f}) on validation.",
    )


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
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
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
