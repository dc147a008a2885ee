"""A saved view for the MLflow UI, whose own table shows no metric and no param until they are picked by hand."""

import json
import time
from collections.abc import Sequence

from mlflow import MlflowClient

_VIEW = "leaderboard"
_TAG = f"mlflow.sharedViewState.{_VIEW}"
_METRICS = ("score", "best_valid_hits_at_1", "test_hits_at_1")


def view_path(experiment_id: str) -> str:
    """The view's address, from the root of the UI."""
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={_VIEW}"


def has_view(tags: dict[str, str]) -> bool:
    return _TAG in tags


def save_view(client: MlflowClient, experiment_id: str, varied: Sequence[str]) -> None:
    """Trials and trainings, best first, with a column for each `varied` setting. With none, an existing view stays."""
    if not varied and has_view(client.get_experiment(experiment_id).tags):
        return
    columns = [f"metrics.`{name}`" for name in _METRICS]
    columns += [f"params.`{name}`" for name in dict.fromkeys((*varied, "method", "evidence"))]
    columns += ["tags.`kagan.state`", "tags.`kagan.changed`", "tags.`kagan.name`"]
    state = {
        "searchFilter": "tags.`kagan.state` != 'failed'",
        "orderByKey": columns[0],
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": columns,
        # The UI would cut every heading to the same few letters.
        "columnWidths": {column: max(110, 7 * len(column) - 20) for column in columns} | {"tags.`kagan.changed`": 380},
    }
    view = {"name": "Leaderboard", "createdAt": int(time.time() * 1000), "state": json.dumps(state)}
    client.set_experiment_tag(experiment_id, _TAG, json.dumps(view))
