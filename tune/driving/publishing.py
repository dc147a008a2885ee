"""A search's results in MLflow: runs, checkpoints, the report and the registered winner."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from kagan.evaluation.criterion import DEFAULT_METRIC
from kagan.methods import DEFAULT_METHOD
from kagan.store.atomic import write_text
from kagan.training.place import DataPlace
from tracking.importance import importances
from tracking.location import tracking_uri
from tracking.logged_models import Shipment, log_model
from tracking.recipes import StoredRecipe
from tracking.recorder import Recorder
from tracking.records import final_scores, ranked
from tracking.registry import promote, register
from tracking.report import render
from tracking.store import all_runs
from tracking.story import why_it_won
from tracking.versions import Validation
from tune.driving.archive import log_search
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan, RunOptions, TrialSpec

_log = logging.getLogger(__name__)


def publish(recorder: Recorder, folder: SearchFolder, plan: Plan, options: RunOptions) -> dict[str, Any]:
    """Log and register a search that has its winner, and return its summary. Doing it again adds nothing."""
    records = Ledger(folder.study, plan).records()
    for record in records:
        recorder.record(record)
    recorder.flush()
    best = ranked(records)
    shipped, best_id = folder.shipped(records) or str(best[0].number), recorder.child_id(best[0].number)
    result, spec = folder.read_result(shipped) or {}, plan.spec(best[0].number, best[0].chosen)
    joined, settings = result.get("joined", []), result.get("config", spec.settings)
    end = {"stop_after": result["stop_after"]} if "stop_after" in result else {}
    config = _unusual_choices(spec) | end | settings
    write_text(folder.recipe, yaml.safe_dump(config, sort_keys=False))
    phases = importances(plan.heading(), records)
    write_text(folder.report, render(plan.heading(), records, result, phases))
    files = {recorder.child_id(record.number): folder.kept_checkpoint(record.number) for record in best}
    kept = {run_id: file for run_id, file in files.items() if file.exists()}
    # A search that is extended may join other trials, so its run can come to hold several models.
    owner, name = (recorder.run_id, shipped) if joined else (best_id, "model")
    recipe = StoredRecipe(spec.model_copy(update={"settings": settings}).recipe() | end, plan.data)
    model_folder, key = folder.model_folder(shipped), f"{plan.key}-{shipped}"
    shipment = Shipment(model_folder, _validation(spec, result), recipe, final_scores(result), name, key)

    def log_and_register() -> str:
        _log_winner(recorder, shipped if joined else best_id, result)
        _log_checkpoints(recorder, kept)
        log_search(recorder, folder)
        recorder.client.log_artifact(recorder.run_id, str(folder.report))
        if not options.registers:
            return log_model(recorder.client, owner, shipment).model_uri
        _log.info("Registering the winner.")
        return register(recorder.client, plan.dataset, owner, shipment)

    uri, decision = recorder.insist(log_and_register, [owner, *kept]), None
    if options.promote:
        place = DataPlace.from_description(plan.data) if plan.data else None
        decision = promote(recorder.client, plan.dataset, uri.rpartition("/")[2], place=place, is_named=False)
    return {
        "dataset": plan.dataset,
        "method": spec.method,
        "evidence": spec.evidence,
        "metric": spec.metric,
        "folds": spec.folds or None,
        "name": plan.name,
        "run_id": recorder.run_id,
        "trials": len(records),
        "best_trial": best[0].number,
        "best_run_id": best_id,
        "best_config": _unusual_choices(spec) | end | spec.settings,
        "joined": joined,
        "config": config,
        "recipe": str(folder.recipe),
        "why": why_it_won(plan.heading(), records, result),
        "importances": list(map(asdict, phases)),
        "model_uri": uri,
        "model_folder": str(model_folder),
        "report": str(folder.report),
        "promotion": decision and decision.reason,
        **{key: result.get(key, []) for key in ("columns", "attributes")},
        **{key: result.get(key) for key in ("gain", "estimate", "expected", "test_clusters")},
        **{key: result[key] for key in ("score", "valid", "test", "test_among_test_targets", "stages", "warnings")},
    }


def _unusual_choices(spec: TrialSpec) -> dict[str, str]:
    """What a file of settings must say for `kagan train --config` to read it rightly."""
    choices = ("method", spec.method, DEFAULT_METHOD), ("metric", spec.metric, DEFAULT_METRIC)
    return {name: value for name, value, default in choices if value != default}


def _validation(spec: TrialSpec, result: dict[str, Any]) -> Validation:
    measured = result["score"], result["validation_split"], result.get("outcomes"), result.get("whole_data", "")
    return Validation(*measured, spec.labels, spec.metric, spec.folds, result.get("allowance", 0))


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
    records = Ledger(folder.study, plan).records()
    winner = folder.read_result(shipped) if (shipped := folder.shipped(records)) else None
    write_text(path, render(plan.heading(), records, winner))
    return path
