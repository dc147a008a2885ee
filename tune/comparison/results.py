"""From a comparison's runs to its paired differences, which also go to MLflow."""

import json
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mlflow.entities import Metric, Param, RunTag

from kagan.errors import RunError
from kagan.evaluation.replicates import Difference
from kagan.runtime.arrays import Floats
from kagan.store.atomic import write_text
from tracking.recorder import Recorder
from tracking.session import tracked
from tune.grids.planning import FinishedGrid, OpenGrids

_BOUNDS = "gain", "low", "high"


def conclude_comparison(opened: OpenGrids, grids: list[FinishedGrid]) -> dict[str, Any]:
    """Write and log the summary, and return it. A failed run would leave a pair without its other half, and ends it."""
    for grid in grids:
        if failed := [record for record in grid.records if record.state == "failed"]:
            raise RunError(
                f"{len(failed)} runs on {grid.dataset.name} failed, so nothing can be compared. "
                f"The first is of {failed[0].chosen['row']}: {failed[0].message}"
            )
    summary, file = _summary(grids), opened.path / "comparison.json"
    write_text(file, json.dumps(summary, indent=1))
    run_ids = {}
    for grid in grids:
        with tracked(grid.plan.heading(opened.options.origin)) as recorder:
            recorder.insist(partial(_log, recorder, summary, file))
            run_ids[grid.dataset.name] = recorder.run_id
    return summary | {"run_ids": run_ids, "file": str(file)}


def _summary(grids: list[FinishedGrid]) -> dict[str, Any]:
    cells, outcomes = grids[0].plan.cells, {grid.dataset.name: _outcomes(grid) for grid in grids}
    first, *others = rows = list(dict.fromkeys(cell.row for cell in cells))
    differences = []
    for row in others:
        each = {
            name: Difference.of([ours - theirs for ours, theirs in zip(own[row], own[first], strict=True)])
            for name, own in outcomes.items()
        }
        by_dataset = {name: asdict(difference.gain()) for name, difference in each.items()}
        overall = asdict(Difference.mean_of(list(each.values())).gain())
        differences.append({"name": row, "against": first, **overall, "datasets": by_dataset})
    scores = [
        {
            "dataset": grid.dataset.name,
            "name": row,
            "method": cell.spec.method,
            "evidence": cell.spec.evidence,
            "score": float(np.hstack(outcomes[grid.dataset.name][row]).mean()),
        }
        for grid in grids
        for row, cell in zip(rows, grid.plan.cells, strict=False)
    ]
    folds = outcomes[grids[0].dataset.name][first]
    sizes = {"metric": cells[0].spec.metric, "folds": len(folds), "seeds": len(folds[0])}
    return {"name": grids[0].plan.name, **sizes, "scores": scores, "differences": differences}


def _outcomes(grid: FinishedGrid) -> dict[str, list[Floats]]:
    """For each entry, each fold's (seeds, pairs) outcomes."""
    found: dict[str, dict[object, list[list[float]]]] = {}
    for number, cell in enumerate(grid.plan.cells):
        result = grid.folder.read_result(number) or {}
        found.setdefault(cell.row, {}).setdefault(cell.spec.held_out, []).append(result["outcomes"])
    return {row: list(map(np.array, folds.values())) for row, folds in found.items()}


def _log(recorder: Recorder, summary: dict[str, Any], file: Path) -> None:
    """An entry's name may hold signs that a metric's cannot, so entries are numbered from 1, and named in params."""
    dataset, lines = recorder.heading.dataset, []
    scores = [each for each in summary["scores"] if each["dataset"] == dataset]
    params = [Param(f"entry_{place}", each["name"]) for place, each in enumerate(scores, 1)]
    metrics = {f"score_{place}": each["score"] for place, each in enumerate(scores, 1)}
    for place, difference in enumerate(summary["differences"], 2):
        own = difference["datasets"][dataset]
        metrics |= {f"{bound}_{place}": own[bound] for bound in _BOUNDS}
        if len(difference["datasets"]) > 1:
            metrics |= {f"overall_{bound}_{place}": difference[bound] for bound in _BOUNDS}
        interval = "**{gain:+.4f}** (95% interval {low:+.4f} to {high:+.4f})".format(**own)
        lines.append(f"- {_as_code(difference['name'])}: {interval}{', within noise' * own['within_noise']}")
    note = f"Gain in held-out {summary['metric']} over {_as_code(scores[0]['name'])}:\n\n" + "\n".join(lines)
    # More seeds give a later step, so the newest figures are the ones shown.
    points = [Metric(name, value, int(time.time() * 1000), summary["seeds"]) for name, value in metrics.items()]
    recorder.client.log_batch(recorder.run_id, points, params, [RunTag("mlflow.note.content", note[:5000])])
    recorder.client.log_artifact(recorder.run_id, str(file))


def _as_code(text: str) -> str:
    """So that Markdown shows a user's text as it is."""
    return "`{}`".format(" ".join(text.replace("`", "'").split()))
