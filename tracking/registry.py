"""The registered model of a dataset, and its `challenger` and `champion`."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from kagan.errors import InputError
from kagan.evaluation.gain import Gain
from kagan.training.place import DataPlace
from tracking.gate import Gate
from tracking.logged_models import Shipment, log_model, upload
from tracking.rescoring import TodaysData
from tracking.store import every
from tracking.versions import uri_of

_STALE_LOCK_SECONDS = 60
_ROLLED_BACK = "kagan.rolled_back"


@dataclass(frozen=True)
class Decision:
    """`champion` is the version that has the alias afterwards. `gain` is the rival's over the champion before."""

    model: str
    champion: str | None
    changed: bool
    reason: str
    gain: Gain | None = None


def model_name(dataset: str) -> str:
    return f"kagan-{dataset}"


def register(client: MlflowClient, dataset: str, run_id: str, shipment: Shipment) -> str:
    """Log the model, make it the challenger and return its URI. It is registered once, however often this is called."""
    name, validation = model_name(dataset), shipment.validation
    _create_if_missing(client, name, f"Entity matches for {dataset}: source labels in, target labels and scores out.")
    # Releases up to 0.2.0 kept the package among the run's own artifacts, and the first gave it no key.
    own = (v for v in client.search_model_versions(f"run_id = '{run_id}'") if v.name == name)
    version = next((v for v in own if str(v.source).endswith(f"/{shipment.name}")), None)
    if version is None and shipment.key:
        version = next(iter(client.search_model_versions(f"tags.`kagan.key` = '{shipment.key}'")), None)
    if version is None:
        logged, tags = log_model(client, run_id, shipment), validation.tags() | {"kagan.key": shipment.key}
        description = f"Validation score {validation.score:.4f}."
        version = client.create_model_version(
            name, logged.artifact_location, run_id, tags, description=description, model_id=logged.model_id
        )
    elif version.run_id != run_id:
        upload(client, shipment, str(version.source))
    if "kagan.challenged" not in version.tags:
        client.set_registered_model_alias(name, "challenger", version.version)
        client.set_model_version_tag(name, version.version, "kagan.challenged", "true")
    return uri_of(version)


def promote(
    client: MlflowClient,
    dataset: str,
    version: str | None = None,
    *,
    force: bool = False,
    min_confidence: float = 0,
    place: DataPlace | None = None,
    is_named: bool = True,
) -> Decision:
    """Make `version` the champion if it passes the `Gate`, which may score recipes again on the data at `place`.

    With no `version`, the best that is comparable with the challenger is tried; with `force`, the challenger itself.
    One that was rolled back is passed over, unless the user `is_named` it.
    """
    name, gate = model_name(dataset), Gate(client, TodaysData(client, place) if place else None, min_confidence)
    while True:
        champion = _aliased(client, name, "champion")
        rival, choice = (_version(client, name, version), "") if version else _rival(gate, name, champion, force=force)
        current = str(champion.version) if champion else None
        if current == str(rival.version):
            return Decision(name, current, False, f"Version {current} is already the champion.")
        if _ROLLED_BACK in rival.tags and not (version and is_named):
            reason = f"Version {rival.version} was rolled back. To promote it again, give --version {rival.version}."
            return Decision(name, current, False, reason)
        # Judging may take long, so it is done before the lock is taken, and again if the champion has changed by then.
        verdict = (Gate(client, None, min_confidence) if force else gate).verdict(rival, champion)
        with _exclusive(client, name):
            if _is_same(now := _aliased(client, name, "champion"), champion):
                if not (verdict.wins or force):
                    advice = f"Use --force --version {rival.version}" if choice else "Use --force"
                    reason = f"{choice}{verdict.reason} {advice} to promote it anyway."
                    return Decision(name, current, False, reason, verdict.gain)
                reason = choice + (verdict.reason if verdict.wins else f"Forced. {verdict.reason}")
                _crown(client, rival, [*_replaced(now), str(now.version)] if now else [], reason)
                return Decision(name, str(rival.version), True, reason, verdict.gain)


def _rival(gate: Gate, name: str, champion: ModelVersion | None, *, force: bool) -> tuple[ModelVersion, str]:
    """The version to try when none is named, and a sentence on why, if that was a choice."""
    if (challenger := _aliased(gate.client, name, "challenger")) is None:
        raise InputError(f"{name} has no challenger. Run `kagan search` or `kagan train` first, or give --version.")
    versions = [] if force else every(gate.client.search_model_versions, f"name = '{name}'")
    eligible = [v for v in versions if _ROLLED_BACK not in v.tags and not _is_same(v, champion)]
    if not (comparable := gate.comparable(eligible, challenger)):
        return challenger, ""
    if _is_same(best := gate.best(comparable), challenger):
        return best, f"Version {best.version} is the best of {len(comparable)} comparable versions. " * (
            len(comparable) > 1
        )
    role = "the champion" if _is_same(challenger, champion) else "passed over"
    role = "rolled back" if _ROLLED_BACK in challenger.tags else role
    choice = f"The best comparable version is {best.version}; the challenger, version {challenger.version}, is {role}. "
    return best, choice


def _is_same(one: ModelVersion | None, other: ModelVersion | None) -> bool:
    return (one and uri_of(one)) == (other and uri_of(other))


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
        client.set_model_version_tag(name, champion.version, _ROLLED_BACK, _now())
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


def _crown(client: MlflowClient, version: ModelVersion, replaced: list[str], reason: str) -> None:
    """The alias moves last, so a promotion that is cut short has not happened."""
    client.set_model_version_tag(version.name, version.version, "kagan.replaced", json.dumps(replaced))
    client.set_model_version_tag(version.name, version.version, "kagan.promotion", f"{_now()}: {reason}")
    if _ROLLED_BACK in version.tags:
        client.delete_model_version_tag(version.name, version.version, _ROLLED_BACK)
    client.set_registered_model_alias(version.name, "champion", version.version)


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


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
