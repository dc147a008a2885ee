"""A search's results in MLflow: runs, checkpoints, the report and the registered winner."""

import logging
from pathlib import Path
from typing import Any

import optuna
import yaml
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from optuna.trial import TrialState

from kagan.store.atomic import write_text
from tracking.location import tracking_uri
from tracking.recorder import Recorder
from tracking.records import ranked
from tracking.registry import Validation, promote, register
from tracking.report import Chart, render
from tracking.store import all_runs
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan

_CHARTED_SETTINGS = 10
_log = logging.getLogger(__name__)


def publish(recorder: Recorder, folder: SearchFolder, plan: Plan, *, and_promote: bool) -> dict[str, Any]:
    """Log and register a search that has its winner, and return its summary. Doing it again adds nothing."""
    records = Ledger(folder.study, plan).records()
    for record in records:
        recorder.record(record)
    recorder.flush()
    best = ranked(records)
    shipped, best_id = folder.shipped(records) or str(best[0].number), recorder.child_id(best[0].number)
    result = folder.read_result(shipped) or {}
    joined, best_config = result.get("joined", []), plan.spec(best[0].number, best[0].chosen).settings
    config = result.get("config", best_config)
    write_text(folder.recipe, yaml.safe_dump(config, sort_keys=False))
    write_report(folder, plan, folder.report)
    files = {recorder.child_id(record.number): folder.kept_checkpoint(record.number) for record in best}
    kept = {run_id: file for run_id, file in files.items() if file.exists()}
    # A search that is extended may join other trials, so its run can come to hold several models.
    owner, artifact = (recorder.run_id, shipped) if joined else (best_id, "model")
    validation = Validation(result["score"], result["validation_split"], result.get("outcomes"))

    def log_and_register() -> str:
        _log_winner(recorder, shipped if joined else best_id, result)
        _log_checkpoints(recorder, kept)
        recorder.client.log_artifact(recorder.run_id, str(folder.report))
        _log.info("Registering the winner.")
        model, key = folder.model_folder(shipped), f"{plan.key}-{shipped}"
        return register(recorder.client, plan.dataset, owner, model, validation, artifact, key)

    uri = recorder.insist(log_and_register, [owner, *kept])
    decision = promote(recorder.client, plan.dataset, uri.rpartition("/")[2]) if and_promote else None
    return {
        "dataset": plan.dataset,
        "method": best[0].params["method"],
        "evidence": plan.evidence,
        "attributes": result.get("attributes", []),
        "name": plan.name,
        "run_id": recorder.run_id,
        "trials": len(records),
        "best_trial": best[0].number,
        "best_run_id": best_id,
        "best_config": best_config,
        "joined": joined,
        "config": config,
        "recipe": str(folder.recipe),
        "gain": result.get("gain"),
        "estimate": result.get("estimate"),
        "model_uri": uri,
        "report": str(folder.report),
        "promotion": decision and decision.reason,
        **{key: result[key] for key in ("score", "valid", "test", "test_among_test_targets", "stages", "warnings")},
    }


def _log_winner(recorder: Recorder, winner: str, result: dict[str, Any]) -> None:
    """`winner` is a trial's run, or the name of a joined model. With that, the parent is on the leaderboard itself."""
    client, parent = recorder.client, recorder.run_id
    tags = client.get_run(parent).data.tags
    if tags.get("kagan.winner") == winner:
        return
    trials = " ".join(str(member["trial"]) for member in result.get("joined", []))
    for run_id in (parent,) if trials else (winner, parent):
        recorder.log_outcome(run_id, result)
    for name, value in {"kagan.joined": trials, "kagan.state": "complete"}.items():
        if trials:
            client.set_tag(parent, name, value)
        elif name in tags:
            client.delete_tag(parent, name)
    client.set_tag(parent, "kagan.winner", winner)


def _log_checkpoints(recorder: Recorder, files: dict[str, Path]) -> None:
    """Exactly the runs in `files` end up with a checkpoint, so a search that is extended takes no more room."""
    client, condition = (
        recorder.client,
        f"tags.`kagan.key` = '{recorder.heading.key}' and tags.`kagan.checkpoint` = 'kept'",
    )
    logged = {run.info.run_id: run.info.artifact_uri for run in all_runs(client, recorder.experiment_id, condition)}
    for run_id in files.keys() - logged.keys():
        client.log_artifact(run_id, str(files[run_id]), "checkpoint")
        client.set_tag(run_id, "kagan.checkpoint", "kept")
    for run_id in logged.keys() - files.keys():
        get_artifact_repository(logged[run_id], tracking_uri()).delete_artifacts("checkpoint")
        client.delete_tag(run_id, "kagan.checkpoint")


def write_report(folder: SearchFolder, plan: Plan, path: Path) -> Path:
    """The report on the search as it stands, finished or not."""
    ledger = Ledger(folder.study, plan)
    records = ledger.records()
    winner = folder.read_result(shipped) if (shipped := folder.shipped(records)) else None
    write_text(path, render(plan.heading(""), records, winner, _optuna_charts(ledger)))
    return path


def _optuna_charts(ledger: Ledger) -> list[Chart]:
    """Each trial, pruned ones too, counts with its best score from the steps that its settings decided."""
    leaves = {name: name.rpartition(".")[2] for name in ledger.plan.space}
    short = leaves if len(set(leaves.values())) == len(leaves) else {name: name for name in leaves}
    study = optuna.create_study(direction="maximize")
    for trial in ledger.study.trials:
        steps = [step["current"] for step in trial.user_attrs.get("history", [])]
        if trial.state in (TrialState.COMPLETE, TrialState.PRUNED) and steps:
            params = {short[name]: value for name, value in trial.params.items()}
            distributions = {short[name]: value for name, value in trial.distributions.items()}
            value = max(trial.intermediate_values.values(), default=max(steps))
            study.add_trial(optuna.create_trial(params=params, distributions=distributions, value=value))
    if len({trial.value for trial in study.trials}) < 2 or len({str(trial.params) for trial in study.trials}) < 2:
        return []
    weightiest = list(optuna.importance.get_param_importances(study))[:_CHARTED_SETTINGS]
    importances = optuna.visualization.plot_param_importances(study, params=weightiest, target_name="score")
    coordinates = optuna.visualization.plot_parallel_coordinate(study, params=weightiest, target_name="score")
    coordinates.update_layout(margin={"l": 60, "r": 60, "t": 20, "b": 40})
    importances.update_traces(marker_color="#2563eb").update_layout(yaxis_title=None, xaxis_title="Importance")
    return [Chart("Parallel coordinates", coordinates, wide=True), Chart("Parameter importances", importances)]
