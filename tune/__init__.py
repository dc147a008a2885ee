"""Ray and Optuna: searches, clusters and the `kagan` command."""

import os

# Set before Ray or torch can be imported. A cluster reports once even with statistics off, so it gets no address.
if os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0") == "0":
    os.environ.setdefault("RAY_USAGE_STATS_REPORT_URL", "nowhere")
# Torch's idle threads would otherwise spin, and slow NumPy's and other trials' many times over.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
