"""Letting a run that was interrupted go on from its last step."""

import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kagan.errors import InputError
from kagan.methods import method_class
from kagan.methods.recipe import runs_of
from kagan.methods.run import Run
from kagan.runtime.extensions import loaded_entries
from kagan.runtime.stamps import package_stamp
from kagan.store.cache import DiskCache, stage_key

_log = logging.getLogger(__name__)


@contextmanager
def resumed(name: str, run: Run) -> Iterator[Callable[[], None]]:
    """Bring a fresh run of the method `name` to where an earlier one was cut off. Yields what to call after a step.

    The checkpoint is kept in the cache, beside the stages that it names, until the block succeeds.
    """
    kind, method = method_class(name), run.method
    resources = [kind.fetch_resources(settings) for settings in runs_of(method.settings)]
    inputs = name, method.task.fingerprint, method.settings.flat(), resources, method.seed, method.context.metric
    plugins = sorted(package_stamp(entry.module) for entry in loaded_entries())
    path = DiskCache().path(stage_key("run", inspect.getfile(kind), *inputs, plugins))
    if path.exists():
        try:
            run.restore(path)
            _log.info("Going on after step %d, %s, of an interrupted run.", run.steps, run.history.steps[-1].stage)
        except InputError as error:
            _log.warning("Starting again from the cached stages. %s", error)
    yield lambda: run.checkpoint().write(path)
    path.unlink(missing_ok=True)
