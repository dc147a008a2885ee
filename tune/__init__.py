"""Ray and Optuna: searches, clusters and the `kagan` command."""

import gc
import os

# Ray, MLflow and PyTorch make a million lasting objects on import. Looking for garbage less often saves a second.
gc.set_threshold(10_000)

# Set before Ray can be imported. A cluster reports once even with statistics off, so it gets no address.
if os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0") == "0":
    os.environ.setdefault("RAY_USAGE_STATS_REPORT_URL", "nowhere")
