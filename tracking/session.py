"""A tracked piece of work, whose parent run ends with the true status however the work does."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kagan.errors import RunError
from tracking.recorder import Recorder
from tracking.records import Heading
from tracking.store import STORE_ERRORS, open_store

_GOODBYE_SECONDS = 3


@contextmanager
def tracked(heading: Heading) -> Iterator[Recorder]:
    recorder = Recorder(open_store(), heading)
    try:
        yield recorder
        recorder.flush()
    except BaseException as error:
        recorder.interrupt()
        # If the store is down too, the first error is the one to report. Resuming puts the store right.
        with suppress(RunError, *STORE_ERRORS):
            recorder.flush(_GOODBYE_SECONDS)
            recorder.end(*(("FAILED", str(error)) if isinstance(error, Exception) else ("KILLED",)))
        raise
    recorder.end("FINISHED")
