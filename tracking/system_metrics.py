"""The processor, memory, disk and network of this machine, on a run's page of system metrics."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mlflow import MlflowClient
from mlflow.entities import Metric
from mlflow.system_metrics.system_metrics_monitor import SystemMetricsMonitor

from tracking.outages import STORE_ERRORS


@contextmanager
def monitored(client: MlflowClient, run_id: str, began: int) -> Iterator[None]:
    """MLflow's own monitor does the measuring. Its loop is not used, because that ends for good at the first outage.

    Steps count from when the run `began`, in milliseconds, so that those of a resumed run follow its earlier ones.
    """
    if os.environ.get("MLFLOW_ENABLE_SYSTEM_METRICS_LOGGING", "").lower() in ("false", "0"):
        yield
        return
    finished = threading.Event()

    def sample() -> None:
        monitor = SystemMetricsMonitor(run_id, tracking_uri=client.tracking_uri)
        while not finished.is_set():
            # A sample that cannot be taken or sent is dropped: nothing depends on it.
            with suppress(*STORE_ERRORS):
                monitor.collect_metrics()
                now, values = int(time.time() * 1000), monitor.aggregate_metrics()
                step = int((now - began) / 1000 / monitor.sampling_interval)
                client.log_batch(run_id, [Metric(f"system/{name}", value, now, step) for name, value in values.items()])
            for part in monitor.monitors:
                part.clear_metrics()
            finished.wait(monitor.sampling_interval)

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
