"""`kagan lookup`, and `kagan serve` with a registry and with OpenRefine."""

import io
import json
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import pytest
import requests

import kagan
from described import shops
from harness import BIN, ROOT, free_port, server, wait_until
from newcomers import new_nodes, new_shops
from samples import write_rows

pytestmark = pytest.mark.slow


def test_lookup_writes_the_matches_and_says_what_it_used(workspace):
    model, new, _, truth = new_shops()
    model.save(workspace.path / "model")
    new.assign(owner="no one", key="=" + new["key"]).to_csv(workspace.path / "new.csv", index=False)
    told = workspace.json("lookup", "new.csv", "--model", "model", "--out", "found.csv", "--min-score", 0.5)
    found = pd.read_csv(workspace.path / "found.csv", dtype=str)
    assert (told["records"], told["used"], told["unused"]) == (300, ["name", "town", "opened"], ["owner"])
    assert told["matches"] == len(found) and list(found)[4:] == ["used", "explanation"]
    assert (found["source"].str.removeprefix("'=").map(truth) == found["target"]).sum() > 0.95 * len(truth)
    assert "would overwrite" in workspace.refusal("lookup", "new.csv", "--model", "model", "--out", "new.csv")
    old = ROOT / "tests/stored/format-2/model"
    assert "Train it again" in workspace.refusal("lookup", "new.csv", "--model", old, "--out", "none.csv")


def test_lookup_takes_edges(workspace):
    model, edges, truth = new_nodes()
    model.save(workspace.path / "model")
    (
        write_rows(workspace.path / "new.txt", [[label] for label in truth]),
        write_rows(workspace.path / "edges.tsv", edges),
    )
    workspace.run("lookup", "new.txt", "--edges", "edges.tsv", "--model", "model", "--out", "found.parquet")
    found = pd.read_parquet(workspace.path / "found.parquet")
    assert (found["source"].map(truth) == found["target"]).sum() > 0.8 * len(truth)


@contextmanager
def serving(workspace, *flags):
    command, how = [BIN / "kagan", "serve", "--port", "0", "--json", *flags], {"env": workspace.environment}
    with (workspace.path / "output.log").open("w") as log:
        process = subprocess.Popen(command, cwd=workspace.path, stdout=subprocess.PIPE, stderr=log, **how)
    try:
        yield json.loads(process.stdout.readline() or pytest.fail(workspace.output()))["url"]
    finally:
        process.kill(), process.wait()


def test_serve_follows_a_promotion_and_a_rollback_and_drops_no_request(workspace):
    source, target, truth = shops(120)
    (workspace.path / "shops").mkdir()
    source[:100].to_csv(workspace.path / "shops/source.csv", index=False)
    dataset, done = ("--dataset", "shops", "--id", "key"), threading.Event()
    for version in (1, 2):
        target.assign(key=f"v{version} " + target["key"]).to_csv(workspace.path / "shops/target.csv", index=False)
        workspace.run("train", *dataset)
    workspace.run("promote", *dataset, "--version", 1, "--force")

    def answer():
        reply = requests.post(url, {"queries": json.dumps({"q": {"query": source["name"][110]}})}, timeout=60)
        return reply.json()["q"]["result"][0]["id"]

    def client():
        answers = set()
        while not done.wait(0.05):
            answers.add(answer())
        return answers

    with serving(workspace, "--model", "models:/kagan-shops@champion") as url, ThreadPoolExecutor(3) as pool:
        clients = [pool.submit(client) for _ in range(3)]
        try:
            workspace.run("promote", *dataset, "--version", 2, "--force")
            wait_until(lambda: answer().startswith("v2"))
            workspace.run("rollback", "--dataset", "shops")
            wait_until(lambda: answer().startswith("v1"))
        finally:
            done.set()
        assert set.union(*(each.result() for each in clients)) == {f"v{n} {truth['110']}" for n in (1, 2)}
    assert "Any page in your browser" in workspace.output()


class OpenRefine:
    """The commands that its own pages send."""

    def __init__(self, url):
        self.url = f"{url}command/core/"

    def post(self, command, form, **more):
        token = requests.get(f"{self.url}get-csrf-token", timeout=60).json()["token"]
        reply = requests.post(self.url + command, form, params={"csrf_token": token}, timeout=120, **more)
        assert reply.ok, reply.text
        return reply

    def open(self, table):
        form = {"project-name": "new", "format": "text/line-based/*sv", "options": json.dumps({"separator": ","})}
        created = self.post(
            "create-project-from-upload", form, files={"project-file": ("new.csv", table.to_csv(index=False))}
        )
        self.project = created.url.rpartition("project=")[2]

    def apply(self, operation):
        operations = json.dumps([operation | {"engineConfig": {"facets": [], "mode": "row-based"}}])
        reply = self.post("apply-operations", {"project": self.project, "operations": operations})
        assert reply.json()["code"] != "error", reply.text
        processes = f"{self.url}get-processes?project={self.project}"
        wait_until(lambda: not requests.get(processes, timeout=60).json()["processes"], pause=0.2)

    def table(self):
        return pd.read_csv(
            io.StringIO(self.post("export-rows", {"project": self.project, "format": "csv"}).text), dtype=str
        )


@pytest.mark.ray  # It starts no Ray, but it too must have no way out to the network.
def test_openrefine_reconciles_a_column_and_extends_it(tmp_path):
    model, new, target, truth = new_shops()
    new, port = new[:60], free_port()
    command = ["openrefine", "-i", "127.0.0.1", "-p", str(port), "-d", tmp_path / "projects", "-m", "512M"]
    with (
        kagan.serve(model, token="open-sesame") as ours,
        server(command, url := f"http://127.0.0.1:{port}/", tmp_path / "log"),
    ):
        manifest, refine = requests.get(ours.url, timeout=60).json(), OpenRefine(url)
        spaces = {name: manifest[name] for name in ("identifierSpace", "schemaSpace")}
        details = [{"column": name, "propertyName": name, "propertyID": name} for name in ("town", "opened")]
        config = {"mode": "standard-service", "service": ours.url, **spaces, "type": manifest["defaultTypes"][0]}
        refine.open(new)
        refine.apply(
            {"op": "core/recon", "columnName": "name", "config": config | {"autoMatch": True, "columnDetails": details}}
        )
        added = {"baseColumnName": "name", "columnInsertIndex": 2}
        matched = {"newColumnName": "match", "expression": "grel:cell.recon.match.id", "onError": "set-to-blank"}
        refine.apply({"op": "core/column-addition", **added, **matched})
        extension = {"endpoint": ours.url, **spaces, "extension": {"properties": [{"id": "since", "name": "since"}]}}
        refine.apply({"op": "core/extend-reconciled-data", **added, **extension})
        found = refine.table().dropna(subset="match")
    assert len(found) > 0.9 * new["key"].isin(truth).sum() and (found["key"].map(truth) == found["match"]).all()
    assert found["since"].tolist() == target.set_index("key")["since"][found["match"]].tolist()
