"""The pyfunc model. MLflow copies this file into each model and runs it on load, so nothing is pickled."""

from typing import Any

import numba
import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel, PythonModelContext

from kagan.runtime.folders import cache_folder

# Otherwise numba would write its machine code into the model's own folder.
numba.config.CACHE_DIR = numba.config.CACHE_DIR or str(cache_folder() / "kernels")  # type: ignore[attr-defined]


class Matcher(PythonModel):
    """Source labels in, their best matches out. A label with no match gets one row that says why."""

    def load_context(self, context: PythonModelContext) -> None:
        from kagan.model import Model, make_ready

        self.model = Model.load(context.artifacts["model"])
        make_ready(self.model)

    def predict(
        self, context: PythonModelContext, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        from kagan.model import own_spelling

        labels = model_input["source"].tolist()
        known = {
            label: own_spelling(self.model, label) for label in labels if isinstance(label, str) and label in self.model
        }
        found: dict[str, list[dict[str, Any]]] = {}
        for row in self.model.match(sorted(set(known.values())), **(params or {})).to_pylist():
            found.setdefault(row["source"], []).append(row | {"note": ""})
        rows = []
        for label in labels:
            is_known = label in known
            note = "no match reaches min_score" if is_known else "unknown label: not an entity of the source graph"
            unmatched = [{"target": "", "score": 0.0, "rank": 0, "note": note}]
            matches = found.get(known[label]) if is_known else None
            rows += [row | {"source": label} for row in matches or unmatched]
        return pd.DataFrame(rows, columns=["source", "target", "score", "rank", "note"])


set_model(Matcher())
