"""MLflow: runs, the model package, the registry, promotion and reports."""
