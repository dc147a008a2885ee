"""A model as a self-contained MLflow pyfunc package, and back."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import mlflow
import pandas as pd
from mlflow.models import Model as PackageInfo
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

import kagan
from kagan.errors import InputError
from kagan.model import MODEL_FILE, Model, example_sources
from tracking.location import tracking_uri
from tracking.outages import STORE_ERRORS, first_line
from tracking.store import open_store

# What answering needs. Training's libraries are not among them.
_REQUIREMENTS = (
    "mlflow",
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
_OUTPUTS = {"source": "string", "target": "string", "score": "double", "rank": "long", "note": "string"}
_SIGNATURE = ModelSignature(
    Schema([ColSpec("string", "source")]),
    Schema([ColSpec(kind, name) for name, kind in _OUTPUTS.items()]),
    ParamSchema([ParamSpec("top_k", "long", 1), ParamSpec("min_score", "double", 0.0)]),
)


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
        mlflow.pyfunc.save_model(
            destination,
            python_model=str(Path(__file__).with_name("served_model.py")),
            artifacts={"model": str(data)},
            code_paths=[str(code)],
            signature=_SIGNATURE,
            input_example=pd.DataFrame({"source": example_sources(Model.load(model_folder))}),
            mlflow_model=identity,
            pip_requirements=[f"{name}=={version(name)}" for name in _REQUIREMENTS],
        )
    for compiled in list(destination.rglob("__pycache__")):
        shutil.rmtree(compiled)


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
