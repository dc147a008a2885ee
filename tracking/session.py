"""A tracked piece of work, whose parent run ends with the true status however the work does."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tracking.outages import STORE_ERRORS
from tracking.recorder import Recorder
from tracking.records import Heading
from tracking.store import open_store
from tracking.system_metrics import monitored


@contextmanager
def tracked(heading: Heading) -> Iterator[Recorder]:
    recorder = Recorder(open_store(), heading)
    try:
        with monitored(recorder.client, recorder.run_id, recorder.start_time):
            yield recorder
        recorder.finish()
    except BaseException as error:
        # If the store is down too, the first error is the one to report. Resuming puts the store right.
        with suppress(*STORE_ERRORS):
            recorder.abandon(*(("FAILED", str(error)) if isinstance(error, Exception) else ("KILLED",)))
        raise
