"""Letting a run that was interrupted go on from its last step."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from kagan.cache import DiskCache, digest
from kagan.errors import InputError
from kagan.methods.base import Method
from kagan.values.encoder import encoder_identity

_log = logging.getLogger(__name__)


@contextmanager
def resumed(name: str, method: Method[Any]) -> Iterator[Callable[[], None]]:
    """Bring a fresh run of the method `name` to where an earlier one was cut off. Yields what to call after a step.

    The checkpoint is kept in the cache until the block succeeds.
    """
    settings = method.settings.flat()
    encoder = encoder_identity(settings.get("values.encoder", "none"))
    path = DiskCache().path(f"run-{digest(name, method.task.fingerprint, settings, encoder, method.seed)}")
    if path.exists():
        try:
            method.restore(path)
            _log.info("Going on after step %d, %s, of an interrupted run.", method.steps, method.history[-1].stage)
        except InputError as error:
            _log.warning("Starting again from the cached stages. %s", error)
    yield lambda: method.save(path)
    path.unlink(missing_ok=True)
