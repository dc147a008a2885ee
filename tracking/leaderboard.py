"""The best runs in the store."""

from typing import Any

from mlflow import MlflowClient

from kagan.errors import unknown_name
from tracking.store import all_runs, every


def leaderboard(client: MlflowClient, dataset: str | None, name: str | None, limit: int) -> list[dict[str, Any]]:
    """Trials, joined models and trainings: the best `limit` of each dataset and evidence."""
    experiments = {experiment.name: experiment.experiment_id for experiment in every(client.search_experiments)}
    if dataset is not None and dataset not in experiments:
        raise unknown_name("dataset in this store", dataset, experiments.keys() - {"Default"})
    aliases: dict[str, list[str]] = {}
    for model in every(client.search_registered_models, "name LIKE 'kagan-%'"):
        for alias, version in model.aliases.items():
            aliases.setdefault(client.get_model_version(model.name, version).run_id or "", []).append(alias)
    rows = []
    for title in [dataset] if dataset else sorted(experiments):
        runs = [run for run in all_runs(client, experiments[title]) if "kagan.state" in run.data.tags]
        found = [
            {
                "dataset": title,
                "name": run.data.tags["kagan.name"],
                "trial": int(run.data.tags["kagan.trial"]) if "kagan.trial" in run.data.tags else None,
                "joined": [int(number) for number in run.data.tags.get("kagan.joined", "").split()],
                "method": run.data.params.get("method"),
                "evidence": run.data.params.get("evidence", "structure"),
                "state": run.data.tags["kagan.state"],
                "score": None if run.data.tags["kagan.state"] == "failed" else run.data.metrics.get("score"),
                "valid_hits_at_1": run.data.metrics.get("best_valid_hits_at_1"),
                "test_hits_at_1": run.data.metrics.get("test_hits_at_1"),
                "aliases": sorted(aliases.get(run.info.run_id, [])),
                "run_id": run.info.run_id,
            }
            for run in reversed(runs)
            if name in (None, run.data.tags["kagan.name"])
        ]
        found.sort(key=lambda row: (row["score"] is None, -(row["score"] or 0), row["state"] != "complete"))
        for evidence in dict.fromkeys(row["evidence"] for row in found):
            rows += [row for row in found if row["evidence"] == evidence][:limit]
    return rows
