"""A model as a self-contained MLflow pyfunc package, and back."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from mlflow.models import Model as PackageInfo
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

import kagan
from kagan.errors import InputError
from kagan.model import MODEL_FILE, Model, values_of
from kagan.predicting import example_rows, input_columns
from tracking.location import tracking_uri
from tracking.outages import STORE_ERRORS, first_line
from tracking.store import open_store

# What answering needs. Training's libraries are not among them.
_REQUIREMENTS = (
    "mlflow",
    "anyascii",
    "filelock",
    "numba",
    "numpy",
    "pandas",
    "platformdirs",
    "pyarrow",
    "pydantic",
    "scipy",
    "threadpoolctl",
)
_FOR_AN_ENCODER = ("faiss-cpu", "huggingface-hub", "sentence-transformers", "torch", "transformers")
_OUTPUTS = {"source": "string", "target": "string", "score": "double", "rank": "long", "note": "string"}


def build_package(model_folder: Path, destination: Path, identity: PackageInfo | None = None) -> None:
    """Package the model saved in `model_folder`, with a copy of the code that reads it.

    `identity` has the ids of the run and the logged model that it is to belong to.
    """
    # MLflow warns of missing type hints, from which it would infer the signature that it is given.
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        code, data = Path(scratch, "kagan"), Path(scratch, "model")
        shutil.copytree(Path(kagan.__file__).parent, code, ignore=shutil.ignore_patterns("__pycache__", "static"))
        data.mkdir()
        shutil.copyfile(model_folder / MODEL_FILE, data / MODEL_FILE)
        model = Model.load(model_folder)
        mlflow.pyfunc.save_model(
            destination,
            python_model=str(Path(__file__).with_name("served_model.py")),
            artifacts={"model": str(data)},
            code_paths=[str(code)],
            signature=_signature(model),
            input_example=pd.DataFrame(example_rows(model)),
            mlflow_model=identity,
            pip_requirements=[f"{name}=={version(name)}" for name in _requirements(model)],
        )
    for compiled in list(destination.rglob("__pycache__")):
        shutil.rmtree(compiled)


def _signature(model: Model) -> ModelSignature:
    """Any column may be missing, and may hold texts, numbers or lists."""
    columns = input_columns(model)
    # MLflow numbers the column of a bare list of labels, and drops it unless the signature has that number.
    names: list[Any] = [0, *columns]
    return ModelSignature(
        Schema([ColSpec(AnyType(), name, required=False) for name in names]),
        Schema([ColSpec(kind, name) for name, kind in _OUTPUTS.items()]),
        ParamSchema([ParamSpec("top_k", "long", 1), ParamSpec("min_score", "double", 0.0)]),
    )


def _requirements(model: Model) -> list[str]:
    transformer = (values := values_of(model)) and values.fitted.transformer
    return [*_REQUIREMENTS, *(_FOR_AN_ENCODER if transformer and transformer.featuriser.meanings else ())]


def fetch_model(uri: str) -> Model:
    """The model in the package at an MLflow URI. None of the package's code is run."""
    with downloaded(uri) as package:
        return model_in(package)


def model_in(package: Path) -> Model:
    return Model.load(package / "artifacts" / "model")


@contextmanager
def downloaded(uri: str) -> Iterator[Path]:
    """The folder of the package at an MLflow URI, for as long as the block lasts."""
    open_store(create=False)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            folder = mlflow.artifacts.download_artifacts(
                uri, dst_path=scratch, tracking_uri=tracking_uri(), registry_uri=tracking_uri()
            )
        except STORE_ERRORS as error:
            raise InputError(f"Cannot load the model {uri}: {first_line(error)}") from error
        yield Path(folder)
