"""Ray and Optuna: searches, clusters and the `kagan` command."""

import os

# Set before Ray can be imported. A cluster reports once even with statistics off, so it gets no address.
if os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0") == "0":
    os.environ.setdefault("RAY_USAGE_STATS_REPORT_URL", "nowhere")
