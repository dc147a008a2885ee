"""Serving a model wherever it is kept, and following its alias if it has one. Only a URI loads MLflow."""

import logging
import re
import threading
from collections.abc import Callable
from os import PathLike, fspath
from pathlib import Path

from kagan.errors import InputError
from kagan.model import Model
from kagan.serving.server import Server

_ALIAS = re.compile(r"models:/([^/@]+)@([^/@]+)")
_SECONDS_BETWEEN_LOOKS = 2.0
_log = logging.getLogger(__name__)


def serve(
    model: Model | str | PathLike[str],
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    token: str | None = None,
    min_score: float = 0.9,
) -> Server:
    """Serve a model's targets by the Reconciliation Service API 0.2, at the result's `url`, until `close`.

    `model` may be a folder or an MLflow URI. One with an alias follows promotions and rollbacks. A best candidate is
    called a match from `min_score` up. Without a `token`, any page in the user's browser can read the targets.
    """

    def started(first: Model, title: str) -> Server:
        return Server(first, title, host=host, port=port, token=token or "", match_from=min_score)

    if isinstance(model, Model):
        return started(model, model.method)
    if ":/" not in (place := fspath(model)):
        return started(Model.load(place), Path(place).resolve().name)
    from tracking.package import fetch_model

    if not (alias := _ALIAS.fullmatch(place)):
        return started(fetch_model(place), place)
    current = _resolver(*alias.groups())
    server = started(fetch_model(uri := current()), uri)
    threading.Thread(target=_follow, args=(server, current, fetch_model), name="kagan-alias", daemon=True).start()
    return server


def _resolver(name: str, alias: str) -> Callable[[], str]:
    """It gives the URI of the version that has the alias now."""
    from tracking.outages import STORE_ERRORS, first_line
    from tracking.store import open_store

    client = open_store(create=False)

    def current() -> str:
        try:
            return f"models:/{name}/{client.get_model_version_by_alias(name, alias).version}"
        except STORE_ERRORS as error:
            raise InputError(f"Cannot find the model models:/{name}@{alias}: {first_line(error)}") from None

    return current


def _follow(server: Server, current: Callable[[], str], fetch: Callable[[str], Model]) -> None:
    """Whatever goes wrong, the present model is still served. A fault is reported once, and tried less often."""
    fault, pause = "", _SECONDS_BETWEEN_LOOKS
    while not server.closed.wait(pause):
        try:
            if (uri := current()) != server.title:
                server.replace(fetch(uri), uri)
                _log.info("Now serving %s.", uri)
            fault, pause = "", _SECONDS_BETWEEN_LOOKS
        except Exception as error:
            if str(error) != fault:
                _log.warning("Still serving %s. %s", server.title, error)
            fault, pause = str(error), min(2 * pause, 15 * _SECONDS_BETWEEN_LOOKS)
