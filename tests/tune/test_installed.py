"""The package as users get it, and the manual as they follow it."""

import re
import shutil
import signal
import subprocess

import pytest
from playwright.sync_api import expect

from browser import needs_chromium, new_page
from harness import BIN, PATIENCE, ROOT, lend_kernels, wait_until
from hosts import borrowed_environment
from samples import pair_rows, small, triple_rows, write_rows

pytestmark = [pytest.mark.ray, pytest.mark.slow]


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_searches_and_aligns_away_from_the_checkout(way, workspace, tmp_path_factory):
    """Dependencies are borrowed from this environment, because the tests have no network."""
    elsewhere = tmp_path_factory.mktemp(way)
    if way == "wheel":
        ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "runs", "ml*", "build")
        source = shutil.copytree(ROOT, elsewhere / "source", ignore=ignored)
        subprocess.run(
            [BIN / "python", "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
        )
    requirement = next(elsewhere.glob("source/dist/*.whl")) if way == "wheel" else f"git+file://{ROOT}"
    borrowed_environment(elsewhere / "venv")
    python, kagan = elsewhere / "venv/bin/python", elsewhere / "venv/bin/kagan"
    workspace.run(
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-build-isolation",
        "--force-reinstall",
        "--no-deps",
        requirement,
        program=python,
    )
    assert str(elsewhere / "venv") in workspace.run("-c", "import kagan; print(kagan.__file__)", program=python).stdout
    lend_kernels(next(elsewhere.glob("venv/lib/*/site-packages")))

    pages = (folder.glob("kagan/reviewing/static/*") for folder in (ROOT, *elsewhere.glob("venv/lib/*/site-packages")))
    ours, installed = (sorted(file.name for file in files) for files in pages)
    assert installed == ours and "review.js" in ours
    fast = ["--preset", "fast"]
    assert "won" in workspace.run("search", "--dataset", "demo", "--trials", 2, *fast, program=kagan).stdout
    workspace.run("align", "small/source.tsv", "small/target.tsv", "--out", "matches.csv", *fast, program=kagan)
    assert len((workspace.path / "matches.csv").read_text().splitlines()) == 1 + len(small().source.entities)
    assert (
        "5 runs"
        in workspace.run("reproduce", "rewards", "--dataset", "demo", "--seeds", 1, "--dry-run", program=kagan).stdout
    )


def reviewed(workspace, command):
    """The first three pairs that a person would say yes to in the browser, before pressing Ctrl-C."""
    process, pairs = workspace.start(*command.split()[1:]), []
    wait_until(lambda: process.poll() is not None or "Ctrl-C" in workspace.output())
    truth = dict(pair_rows(small(), small().test))
    with new_page(1280, 860) as page:
        page.goto(re.search(r"Open (\S+)", workspace.output())[1])
        while len(pairs) < 3:
            source, target = (page.locator(f"{part} h3").inner_text() for part in ("#source", "#target"))
            pairs += [(source, target)] * (is_right := truth.get(source) == target)
            page.keyboard.press("y" if is_right else "s")
            expect(page.locator("#source h3")).not_to_have_text(source)
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 0
    return pairs


@needs_chromium
def test_the_tutorial_runs_as_written(workspace):
    dataset = small()
    asked = pair_rows(dataset, dataset.test)[0][0]
    late, its_match = pair_rows(dataset, dataset.test)[1]
    triples = [["Berlin" if x == asked else x for x in row] for row in triple_rows(dataset.source)]
    write_rows(workspace.path / "a.tsv", [row for row in triples if late not in row])
    write_rows(workspace.path / "b.nt", [[*(f"<{x}>" for x in row), "."] for row in triple_rows(dataset.target)], " ")
    write_rows(workspace.path / "known.csv", pair_rows(dataset, dataset.task.labelled), ",")
    write_rows(workspace.path / "new.tsv", [row for row in triples if late in row])
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    outputs = [
        reviewed(workspace, code)
        if code.startswith("kagan review")
        else workspace.run(*(["-ec"] if kind == "sh" else ["-c"]), code, program="bash" if kind == "sh" else "python")
        for kind, code in blocks
    ]
    (answered,) = (output for output in outputs if isinstance(output, list))
    sure = (workspace.path / "sure.csv").read_text().splitlines()
    assert len(answered) == 3 and all(f"{source},{target},1.000000,1" in sure for source, target in answered)
    assert (workspace.path / "matches.changes.csv").exists()
    assert pair_rows(dataset, dataset.test)[0][1] in outputs[-2].stdout
    assert (workspace.path / "new-matches.csv").read_text().splitlines()[1].startswith(f"{late},{its_match},")
    assert "champion" in workspace.client.get_registered_model("kagan-cities").aliases
