"""The best runs in the store."""

from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Run

from kagan.errors import unknown_name
from kagan.evaluation.criterion import DEFAULT_METRIC, score_title
from tracking.store import all_runs, every


def leaderboard(client: MlflowClient, dataset: str | None, name: str | None, limit: int) -> list[dict[str, Any]]:
    """Trials, joined models and trainings: the best `limit` of each dataset, evidence and kind of score."""
    experiments = {experiment.name: experiment.experiment_id for experiment in every(client.search_experiments)}
    if dataset is not None and dataset not in experiments:
        raise unknown_name("dataset in this store", dataset, experiments.keys() - {"Default"})
    aliases: dict[str, list[str]] = {}
    for model in every(client.search_registered_models, "name LIKE 'kagan-%'"):
        for alias, version in model.aliases.items():
            aliases.setdefault(client.get_model_version(model.name, version).run_id or "", []).append(alias)
    rows = []
    for title in [dataset] if dataset else sorted(experiments):
        runs = [run for run in all_runs(client, experiments[title]) if _competes(run)]
        found = [
            {
                "dataset": title,
                "name": run.data.tags["kagan.name"],
                "trial": int(run.data.tags["kagan.trial"]) if "kagan.trial" in run.data.tags else None,
                "joined": [int(number) for number in run.data.tags.get("kagan.joined", "").split()],
                "method": run.data.params.get("method"),
                "evidence": run.data.params.get("evidence", "structure"),
                "measure": _measure(run.data.params, run.data.metrics),
                "changed": run.data.tags.get("kagan.changed"),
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
        for kind in dict.fromkeys((row["evidence"], row["measure"]) for row in found):
            rows += [row for row in found if (row["evidence"], row["measure"]) == kind][:limit]
    return rows


def _competes(run: Run) -> bool:
    """The runs of a comparison each have validation pairs of their own, so their scores do not belong here."""
    return "kagan.state" in run.data.tags and "held_out" not in run.data.params


def _measure(params: dict[str, str], metrics: dict[str, float]) -> str:
    """What a run's score is. Scores of different kinds are never ranked together."""
    is_validated = "agreement" not in metrics and ("score" not in metrics or any("valid_" in name for name in metrics))
    return score_title(
        params.get("metric", DEFAULT_METRIC), is_validated=is_validated, folds=int(params.get("folds", 0))
    )
