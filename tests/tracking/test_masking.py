import os
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import free_port
from tracking.masking import masked
from tune.driving.sealing import seal, unseal


@given(st.text("abc123/@:?#%+=&!", max_size=12), st.sampled_from(["s3", "postgresql+psycopg2", "https"]), st.booleans())
def test_no_spelling_of_a_password_is_left_in_a_message(rest, scheme, is_escaped):
    password = quote(f"Z{rest}Z", safe="") if is_escaped else f"Z{rest}Z"
    message = f"Cannot reach '{scheme}://me:{password}@host:5432/db': refused"
    assert masked(message) == f"Cannot reach '{scheme}://***@host:5432/db': refused"


@pytest.mark.parametrize("text", ["http://host:8080/people/a@b", "models:/kagan-a@champion", "gs://anonymous@bucket"])
def test_what_holds_no_secret_is_left_alone(text):
    assert masked(text) == text


def test_secrets_are_found_in_options_and_on_their_own(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql://me:first-half@second%20half@host/db")
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "a-long-token")
    assert masked("no host 'second half', a-long-token, db?user=me&password=x") == (
        "no host '***', ***, db?user=me&password=***"
    )


@pytest.mark.parametrize(
    "uri",
    ["http://me:open-sesame@{}", "http://me:open-sesame/x@{}", "mysql://me:open-sesame@{}", "x://me:open-sesame@{}"],
)
def test_a_store_that_cannot_be_used_is_named_without_its_password(uri, workspace):
    workspace.environment["MLFLOW_TRACKING_URI"] = uri.format(f"127.0.0.1:{free_port()}")
    workspace.start("runs").wait()
    assert "://***@127.0.0.1" in workspace.output()
    assert "sesame" not in workspace.output() and "Traceback" not in workspace.output()


def test_a_jobs_variables_are_in_neither_half_and_the_file_is_used_up(tmp_path, monkeypatch):
    pad = seal({"AWS_SECRET_ACCESS_KEY": "open-sesame"}, tmp_path / "sealed")
    halves = [(tmp_path / "sealed").read_bytes(), *map(bytes.fromhex, pad.values())]
    assert not any(b"sesame" in half for half in halves)
    for name, value in (pad | {"AWS_SECRET_ACCESS_KEY": ""}).items():
        monkeypatch.setenv(name, value)
    unseal(tmp_path / "sealed")
    assert os.environ["AWS_SECRET_ACCESS_KEY"] == "open-sesame" and not list(tmp_path.iterdir())
