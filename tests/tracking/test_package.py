import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from mlflow.pyfunc import scoring_server

from harness import BIN, ROOT, free_port, server
from kagan.methods import METHODS, method_class
from kagan.training.result import conclude
from newcomers import new_nodes, new_shops
from samples import pair_rows, quick_settings, small, start, trained
from tracking.package import build_package

ASKED = [source for source, _ in pair_rows(small(), small().test)]
# Forgets the installed kagan, so that only the copy inside the model can answer.
LOAD_ELSEWHERE = """
import json, sys, mlflow, pandas
sys.meta_path = [finder for finder in sys.meta_path if "kagan" not in repr(finder)]
model = mlflow.pyfunc.load_model("models:/kagan-small@champion")
answers = model.predict(pandas.DataFrame({"source": sys.argv[1:]}))
print(json.dumps([sys.modules["kagan"].__file__, "torch" in sys.modules, answers["target"].tolist()]))
"""
ANSWER = """
import sys, kagan.cache, kagan.model, kagan.predicting
model = kagan.model.Model.load(sys.argv[1] + "/artifacts/model")
assert kagan.predicting.predictions(model, kagan.predicting.example_rows(model))[-1][3] == 1
print(*(getattr(module, "__file__", "") for module in list(sys.modules.values())))
"""


def packaged(model, folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    model.save(folder)
    build_package(folder, folder / "package")
    return mlflow.pyfunc.load_model(folder / "package")


def invoked(package, request):
    """As MLflow's server answers the JSON."""
    reply = scoring_server.invocations(
        json.dumps(request), "application/json", package, package.metadata.get_input_schema()
    )
    return json.loads(reply.response)["predictions"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_package_takes_records_and_labels_and_a_number_for_its_text(tmp_path, monkeypatch):
    model, new, _, truth = new_shops()
    package, known = packaged(model, tmp_path, monkeypatch), model.match(["206"]).to_pylist()[0] | {"note": ""}
    served, expected = package.predict(new.assign(owner="no one")), model.match_records(new).to_pandas()
    assert served[["source", "target", "score"]].to_dict("list") == expected[["source", "target", "score"]].to_dict(
        "list"
    )
    record = new.set_index("key").loc[key := next(iter(truth))].to_dict()
    rows = [{"source": 206}, record, {"source": 9000, "record": record}, {"source": 9001}, {"key": 206, "town": "?"}]
    by_label, flat, nested, unknown, lost = invoked(package, {"dataframe_records": rows})
    assert by_label == known and flat["note"].startswith("new record; used name, opened, town; ")
    assert [(row["source"], row["target"]) for row in (flat, nested)] == [("2", truth[key]), ("9000", truth[key])]
    assert "unknown label" in unknown["note"] and (lost["source"], lost["rank"]) == ("206", 0)
    for form in ({"inputs": ["206"] * 2}, {"inputs": {"source": ["206"] * 2}}, {"instances": [{"source": 206}] * 2}):
        assert invoked(package, form) == [known] * 2
    example = json.loads((tmp_path / "package/serving_input_example.json").read_text())
    assert invoked(package, example)[-1]["note"].startswith("new record; used")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_package_takes_a_new_entitys_edges(tmp_path, monkeypatch):
    model, edges, truth = new_nodes()
    rows = [{"source": label, "edges": [each for each in edges if label in each]} for label in truth]
    served = invoked(package := packaged(model, tmp_path, monkeypatch), {"dataframe_records": rows})
    assert sum(truth[row["source"]] == row["target"] for row in served) > 0.8 * len(truth)
    with pytest.raises(mlflow.MlflowException, match="with the record's id 'a' at one end"):
        invoked(package, {"dataframe_records": [{"source": "a", "edges": edges[:1]}]})


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_methods_model_is_served_without_pickle(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    method = trained(start(name, small(), method_class(name).configure(quick_settings(name)), 0))
    model = conclude(name, method, small()).model
    model.save(tmp_path)
    build_package(tmp_path, tmp_path / "package")
    suffixes = {file.suffix for file in (tmp_path / "package").rglob("*")}
    assert suffixes <= {"", ".py", ".npz", ".txt", ".yaml", ".json", ".typed"}
    served = mlflow.pyfunc.load_model(tmp_path / "package").predict(pd.DataFrame({"source": ASKED}), {"top_k": 2})
    # As one batch in the server's order, because a product's last digit can depend on its row's place.
    expected = sorted(model.match(sorted(ASKED), top_k=2).to_pylist(), key=lambda row: ASKED.index(row["source"]))
    assert served.drop(columns="note").to_dict("records") == expected


def test_a_package_requires_every_library_that_its_code_imports_to_answer(tmp_path):
    build_package(ROOT / "tests/stored/format-3/model", tmp_path / "package")
    files = subprocess.check_output([sys.executable, "-c", ANSWER, tmp_path / "package"], text=True).split()
    assert not [file for file in files if "/torch/" in file or "/ray/" in file]
    lines = (line for file in files if "/kagan/" in file for line in Path(file).read_text().splitlines())
    imported = {found[1] for line in lines if (found := re.match(r"(?:import|from) (\w+)(?:\.| import| as|$)", line))}
    required = {line.partition("==")[0] for line in (tmp_path / "package/requirements.txt").read_text().split()}
    # numba brings llvmlite.
    assert "numpy" in imported and imported - sys.stdlib_module_names - {"kagan", "llvmlite"} <= required


@pytest.mark.ray
@pytest.mark.slow
def test_the_champion_gives_the_reported_accuracy_in_another_process_and_folder(searched, workspace):
    place, summary = searched
    workspace.environment["MLFLOW_TRACKING_URI"] = place.tracking_uri
    code, has_torch, targets = json.loads(workspace.run("-c", LOAD_ELSEWHERE, *ASKED, program="python").stdout)
    assert "/code/kagan/" in code and not has_torch
    right = [target == answer for target, (_, answer) in zip(targets, pair_rows(small(), small().test), strict=True)]
    assert sum(right) / len(right) == summary["test"]["hits_at_1"] > 0.3


@pytest.mark.ray
@pytest.mark.slow
def test_the_champion_answers_over_http_with_a_row_for_an_unknown_label(searched, tmp_path):
    (place, _), port = searched, free_port()
    command = [
        BIN / "mlflow",
        "models",
        "serve",
        "-m",
        "models:/kagan-small@champion",
        "--env-manager",
        "local",
        "-p",
        str(port),
    ]
    known, answer = pair_rows(small(), small().train)[0]
    query = {
        "dataframe_records": [{"source": label} for label in (known, "<nobody>", ASKED[0])],
        "params": {"top_k": 2},
    }
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/invocations", json.dumps(query).encode(), {"Content-Type": "application/json"}
    )
    with server(command, f"http://127.0.0.1:{port}/ping", tmp_path / "log", cwd=place.path, env=place.environment):
        given, unknown, *candidates = json.load(urllib.request.urlopen(request))["predictions"]
    assert given == {"source": known, "target": answer, "score": 1.0, "rank": 1, "note": ""}
    assert (unknown["source"], unknown["target"], unknown["rank"]) == (
        "<nobody>",
        "",
        0,
    ) and "unknown label" in unknown["note"]
    assert [(row["source"], row["rank"]) for row in candidates] == [(ASKED[0], 1), (ASKED[0], 2)]
