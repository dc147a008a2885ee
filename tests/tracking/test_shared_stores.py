"""A real PostgreSQL as the store and a simulated S3 as the storage, each with a secret that must get nowhere."""

import json
import os
import shlex
import shutil
import signal

import pytest
from pyarrow import fs

from harness import BIN, ROOT, Workspace, command_lines, files_with, free_port, postgres, responds, server, wait_until
from tracking import registry

pytestmark = [pytest.mark.ray, pytest.mark.slow]
SECRET = "open-sesame"


@pytest.fixture(scope="module")
def database():
    with postgres(SECRET) as port:
        yield f"postgresql+psycopg2://kagan:{SECRET}@127.0.0.1:{port}/postgres"


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    port = free_port()
    command = [BIN / "moto_server", "-H", "127.0.0.1", "-p", str(port)]
    with server(command, f"http://127.0.0.1:{port}/moto-api/", tmp_path_factory.mktemp("s3") / "log"):
        uri = f"s3://my-key:{SECRET}%2Fx@bucket/kagan?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"
        fs.FileSystem.from_uri(f"{uri}&allow_bucket_creation=true")[0].create_dir("bucket")
        yield uri


def test_a_search_is_stopped_resumed_promoted_and_browsed_and_no_secret_gets_out(database, bucket, tmp_path):
    user = Workspace(tmp_path, MLFLOW_TRACKING_URI=database, AWS_EC2_METADATA_DISABLED="true")
    flags = [*user.search_flags("shared", 3, adversarial__rounds=20), "--storage", bucket.replace("%2F", "/")]
    driver = user.start(*flags, log="first.log")
    wait_until(lambda: any(trial.user_attrs.get("history") for trial in user.trials("shared")) or driver.poll())
    assert "ray::" in command_lines() and SECRET not in command_lines(), user.output("first.log")
    driver.send_signal(signal.SIGINT)
    assert (
        driver.wait() == 130 and "s3://bucket/kagan" in shlex.split(user.output("first.log").split("To go on:")[1])[-2]
    )

    done = user.run(*flags, "--resume", "--promote")
    user.assert_store_matches_study("shared", 3)
    assert [row["aliases"] for row in user.json("runs")["runs"] if row["aliases"]] == [["challenger", "champion"]]
    user.run(
        "align", "small/source.tsv", "small/target.tsv", "--model", "models:/kagan-small@champion", "--out", "m.tsv"
    )
    port = free_port()
    with server(
        [BIN / "kagan", "ui", "--port", str(port)],
        f"http://127.0.0.1:{port}/health",
        tmp_path / "ui.log",
        env=user.environment,
        cwd=tmp_path,
    ):
        assert responds(f"http://127.0.0.1:{port}/api/2.0/mlflow/registered-models/get?name=kagan-small")
        assert SECRET not in command_lines()
    parent, children = user.runs("shared")
    assert SECRET not in done.stdout + done.stderr + str([run.to_dictionary() for run in (parent, *children)])
    assert not files_with(SECRET, tmp_path, os.environ["RAY_TMPDIR"])


def test_a_wrong_password_is_named_and_not_shown(database, tmp_path):
    user = Workspace(tmp_path, MLFLOW_TRACKING_URI=database.replace(SECRET, "close-sesame"))
    message = user.run("runs", status=1).stderr
    assert "password authentication failed" in message and "sesame" not in message


def test_keys_that_release_0_1_0_saved_in_a_plan_are_used_and_then_removed(bucket, workspace):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/search", workspace.path / "runs/stored")
    shutil.copytree(ROOT / "tests/stored/format-1/small", workspace.path / "small", dirs_exist_ok=True)
    plan = json.loads((folder / "plan.json").read_text()) | {"storage": bucket}
    (folder / "plan.json").write_text(json.dumps(plan))
    s3, root = fs.FileSystem.from_uri(bucket)
    fs.copy_files(folder / "checkpoints", f"{root}/stored-{plan['key']}/checkpoints", destination_filesystem=s3)
    workspace.environment["AWS_EC2_METADATA_DISABLED"] = "true"
    assert workspace.json("search", "--dataset", "small", "--name", "stored", "--resume", "--trials", 3)["trials"] == 3
    assert not files_with(SECRET, workspace.path)


def test_simultaneous_promotions_take_turns(database, tmp_path):
    user, name = Workspace(tmp_path, MLFLOW_TRACKING_URI=database), "kagan-contested"
    client, versions = user.client, range(1, 6)
    client.create_registered_model(name)
    for score in (0.2, 0.4, 0.5, 0.1, 0.3):
        client.create_model_version(name, "unused", tags={"kagan.score": str(score), "kagan.validation_split": "same"})
    with registry._exclusive(client, name):
        rivals = [user.start("promote", "--dataset", "contested", "--version", n, log=f"{n}.log") for n in versions]
        wait_until(lambda: all("Waiting" in user.output(f"{n}.log") for n in versions))
    assert [rival.wait() for rival in rivals] == [0] * 5, [user.output(f"{n}.log") for n in versions]
    crowned = [str(n) for n in (3, 2, 5, 1, 4) if f"is now version {n}" in user.output(f"{n}.log")]
    assert crowned[0] == str(client.get_registered_model(name).aliases["champion"]) == "3"
    assert [registry.rollback(client, "contested").champion for _ in crowned] == [*crowned[1:], None]
