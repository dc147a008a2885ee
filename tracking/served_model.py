"""The pyfunc model. MLflow copies this file into each model and runs it on load, so nothing is pickled."""

from typing import Any

import numba
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel, PythonModelContext

from kagan.errors import InputError
from kagan.runtime.folders import cache_folder

# Otherwise numba would write its machine code into the model's own folder.
numba.config.CACHE_DIR = numba.config.CACHE_DIR or str(cache_folder() / "kernels")  # type: ignore[attr-defined]


class _Refusal(MlflowException, InputError):
    """MLflow's server passes on the message only of its own errors."""


class Matcher(PythonModel):
    """Known sources' labels or new records in, their best matches out. One with no match gets a row that says why."""

    def load_context(self, context: PythonModelContext) -> None:
        from kagan.model import Model, make_ready

        self.model = Model.load(context.artifacts["model"])
        make_ready(self.model)

    def predict(
        self, context: PythonModelContext, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        from kagan.predicting import COLUMNS, predictions

        try:
            return pd.DataFrame(predictions(self.model, _rows(model_input), **(params or {})), columns=COLUMNS)
        except InputError as error:
            raise _Refusal.invalid_parameter_value(str(error)) from None


def _rows(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """MLflow puts a bare list of labels in the column 0, and packs columns of texts into one row of lists."""
    if not frame.columns.size:
        raise InputError("The input has none of the columns in the model's signature, such as `source`.")
    rows = frame.rename(columns={0: "source"}).to_dict("records")
    sizes = {len(cell) if isinstance(cell, list) else -1 for cell in rows[0].values()} if len(rows) == 1 else {-1}
    if len(sizes) > 1 or -1 in sizes or "edges" in frame:
        return rows
    return [dict(zip(rows[0], cells, strict=True)) for cells in zip(*rows[0].values(), strict=True)]


set_model(Matcher())
