import os
import shutil
import tempfile
import time

import pytest
from hypothesis import settings

import tracking  # noqa: F401  These two switch off telemetry, before anything imports MLflow or Ray.
import tune  # noqa: F401
from harness import Workspace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ray") and not os.environ.get("KAGAN_TESTS_ISOLATED"):
        pytest.skip("it starts Ray, so it needs the namespaces that `make test` sets up")
    if time.time() > float(os.environ.get("KAGAN_TESTS_DEADLINE", "inf")):
        pytest.skip("CI has no time left for it; `make test-slow` runs them all")


@pytest.fixture(scope="session", autouse=True)
def private_places(tmp_path_factory):
    """No test sees the user's cache, store, cluster or home. Ray's sockets need a short path."""
    ray_folder = tempfile.mkdtemp(prefix="ray", dir="/tmp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KAGAN_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("RAY_TMPDIR", ray_folder)
        for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
            patch.delenv(name, raising=False)
        yield
    shutil.rmtree(ray_folder, ignore_errors=True)


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """MLflow takes seconds to build its tables, so most tests start from a copy."""
    from tracking.store import open_store

    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{file}")
        open_store()
    return file


@pytest.fixture
def workspace(tmp_path, empty_store):
    shutil.copy(empty_store, tmp_path)
    return Workspace(tmp_path)


@pytest.fixture
def client(workspace, monkeypatch):
    """The workspace's store, for use in this process."""
    monkeypatch.chdir(workspace.path)
    return workspace.client


@pytest.fixture(scope="session")
def searched(tmp_path_factory):
    """A workspace where the search `first` has run from nothing and been promoted, and its JSON. Read only."""
    place = Workspace(tmp_path_factory.mktemp("searched"))
    return place, place.json(*place.search_flags("first", 8), "--promote")
