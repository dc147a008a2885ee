"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from harness import ROOT
from kagan.methods import METHODS, method_class

SOURCES = [file for package in ("kagan", "tracking", "tune") for file in sorted((ROOT / package).rglob("*.py"))]
LIST_NEW_SIGNATURES = """
import gc
import sys

import numba

from kagan.training.warm_up import compile_kernels
from tune.cli import aligning, explaining
from tune.cli.parser import build_parser


def signatures():
    kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(each.__name__, str(types)) for each in kernels if each.stats.cache_path for types in each.signatures}


compile_kernels()
before = signatures()
aligning.align(build_parser().parse_args(["align", *sys.argv[1:], "--id", "id", "--out", "m.csv", "--save-model", "m"]))
explaining.explain(build_parser().parse_args(["explain", "6", "--model", "m"]))
assert len(before) > 30 and signatures() == before, signatures() - before
"""


def test_nothing_outside_methods_looks_for_a_method_or_its_settings():
    settings = {name for method in METHODS for name in method_class(method).defaults.flat() if "." in name}
    assert {"embedding.dim", "values.encoder"} <= settings
    found = [
        (file.name, node.value)
        for file in SOURCES
        if not file.is_relative_to(ROOT / "kagan/methods")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and node.value in settings | METHODS.keys() - {"kagan"}
    ]
    assert found == []


@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("values/attribute_pairs.py", {"voting", "joined"}),
        ("voting/tally.py", {"voting", "joined"}),
        ("embedding/epochs.py", {"embedding", "joined"}),
        ("matching/questions.py", set()),
    ],
)
def test_a_stages_key_changes_with_the_source_that_computes_it_and_no_other(file, changed, tmp_path):
    package = shutil.copytree(ROOT / "kagan", tmp_path / "kagan", ignore=shutil.ignore_patterns("__pycache__"))
    modules = {"voting": "methods/builtin/first_matches.py", "joined": "methods/builtin/kagan_plus.py"}
    modules["embedding"] = "embedding/pretrain.py"

    def keys():
        ask = "import sys; from kagan.store.cache import stage_key; print(*(stage_key('', f) for f in sys.argv[1:]))"
        command = [sys.executable, "-Bc", ask, *(package / module for module in modules.values())]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    before = keys()
    with (package / file).open("a") as source:
        source.write("_ANOTHER_CONSTANT = 1\n")
    assert {kind for kind, old, new in zip(modules, before, keys(), strict=True) if old != new} == changed


@pytest.mark.slow
def test_the_install_compiles_every_kernel_that_the_readmes_example_needs(tmp_path):
    example = ROOT / "examples/museums.csv", ROOT / "examples/guide.ttl"
    subprocess.run([sys.executable, "-c", LIST_NEW_SIGNATURES, *example], cwd=tmp_path, check=True)


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    script = (
        "import logging, numpy; logging.basicConfig(level=logging.INFO); from kagan.runtime import grouping\n"
        "ids = numpy.zeros(3, numpy.int32); grouping.count_alike(grouping.grouped(ids, 1)[0], ids, 1)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
        for _ in range(2)
    ]
    assert [run.stderr.count(b"That happens once") for run in runs] == [1, 0]
