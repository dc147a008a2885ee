"""Ray and Optuna: searches, clusters and the `kagan` command."""
