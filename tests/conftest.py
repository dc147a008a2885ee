import os
import shutil
import tempfile

import pytest
from huggingface_hub.constants import HF_HUB_CACHE
from hypothesis import settings

import tracking  # noqa: F401  These two switch off telemetry, before anything imports MLflow or Ray.
import tune  # noqa: F401
from harness import Workspace
from tracking.location import sqlite_uri

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The files with slow tests go first, so that the quick ones fill the gaps and all workers end together."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_runtest_setup(item):
    if item.get_closest_marker("ray") and not os.environ.get("KAGAN_TESTS_ISOLATED"):
        pytest.skip("it starts Ray, so it needs the namespaces that `make test` sets up")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return refuse_skip((yield), excused=item.get_closest_marker("real_data"))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return refuse_skip((yield), excused=False)


def refuse_skip(report, excused):
    if report.skipped and os.environ.get("CI") and not excused:
        report.outcome, report.longrepr = "failed", f"CI runs every test, and this was skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def private_places(tmp_path_factory):
    """No test sees the user's cache, store, cluster or home. Ray's sockets need a short path."""
    ray_folder = tempfile.mkdtemp(prefix="ray", dir="/tmp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KAGAN_CACHE", str(tmp_path_factory.mktemp("cache")))
        # The encoder's weights stay where the install put them.
        patch.setenv("HF_HUB_CACHE", HF_HUB_CACHE)
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("RAY_TMPDIR", ray_folder)
        patch.setenv("RAY_worker_niceness", "0")  # Or trials would starve beside any busy process.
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
        patch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(file))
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
