"""Damaged and hostile files give a result or an `InputError`, in a process with capped time and memory."""

import bz2
import gzip
import lzma
import random
import resource
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

SUPPORT = Path(__file__).parents[1] / "support"
PIECES = [
    b'"',
    b"\t",
    b",",
    b"\n",
    b"\r",
    b"<",
    b">",
    b"#",
    b"\\",
    b"\0",
    b"\xff",
    b"%",
    b" ",
    b"{",
    b"&e;",
    b"\\uD800",
]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(rng.choice([min(80, len(content)), len(content)]) + 1)
        end, other = start + rng.choice([0, 1, 1, 5, 60, len(content)]), rng.randrange(len(content) + 1)
        content = (
            content[:start] + rng.choice([*PIECES, b"", rng.randbytes(2), content[other : other + 40]]) + content[end:]
        )
    return content


def fuzz(folder, seed):
    from graph_formats import GRAPHS
    from kagan import InputError, ReadOptions, evaluate, write_matches
    from towns import PAIRS, read

    table = pa.table(
        {"source": [a for a, _ in PAIRS], "target": [b for _, b in PAIRS], "score": [1.0] * 8, "rank": [1] * 8}
    )
    links = [folder / f"m{ending}" for ending in (".csv", ".sssom.tsv", ".rdf", ".ttl", ".xlsx", ".parquet")]
    for file in links:
        write_matches(table, file)
    samples = [
        ("source", name, content if isinstance(content, bytes) else content.encode())
        for name, content in GRAPHS.items()
    ]
    samples += [("links", file.name, file.read_bytes()) for file in links] * 3
    rng, outcomes = random.Random(seed), []
    for _ in range(600):
        role, name, content = rng.choice(samples)
        role = rng.choice([role] * 5 + ["source", "links", "source_values"])
        options = rng.choice([{}] * 9 + [{"id": "1"}, {"header": True}, {"columns": ["2", "1"]}, {"quoting": True}])
        try:
            read(folder, {role: ReadOptions(**options)}, **{role: (name, mutated(content, rng))}).with_evidence("all")
            if role == "links":
                evaluate(folder / name, PAIRS)
            outcomes.append(True)
        except InputError:
            outcomes.append(False)
    assert 0.1 < sum(outcomes) / len(outcomes) < 0.9


def bombs(folder, _):
    from graph_formats import GRAPHS, zipped
    from kagan import InputError
    from towns import read

    block = b"a\tb\tc\n" * (1 << 20)
    packers = (
        gzip.compress,
        bz2.compress,
        lambda b: lzma.compress(b, preset=0),
        lambda b: pa.compress(b, "zstd", asbytes=True),
    )
    # Each would unpack to over 12 GB.
    cases = [(pack(block) * 2000, "unpacks to over") for pack in packers]
    cases += [(zipped({"a": block * 20}), "unpacks to over"), (zipped({"a": cases[0][0]}), "unpacks to over")]
    cases.append((gzip.compress(gzip.compress(zipped({"a": gzip.compress(block)}))), "packed over 3 times"))
    doubling = "".join(f'<!ENTITY e{n + 1} "&e{n};&e{n};">' for n in range(60))
    entities = f'<!DOCTYPE r [<!ENTITY e0 "ha">{doubling}]>'
    cases += [(entities + GRAPHS[name], "nested too deeply") for name in ("a.rdf", "a.srx")]
    cases.append((f"<!-- {entities} -->{GRAPHS['a.rdf']}", "out of place"))
    cases.append((zipped({"xl/workbook.xml": f"{entities}<r>&e60;</r>"}), "declares XML entities"))
    for content, message in cases:
        with pytest.raises(InputError, match=message):
            read(folder, source=content)


@pytest.mark.parametrize(("work", "seed"), [("fuzz", 0), ("fuzz", 1), ("bombs", 0)])
def test_hostile_files_give_a_result_or_an_input_error_within_the_caps(work, seed, tmp_path):
    done = subprocess.run([sys.executable, __file__, work, tmp_path, str(seed)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    sys.path.insert(0, str(SUPPORT))
    # Processor time, which a busy machine does not stretch.
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 28, 1 << 28))
    {"fuzz": fuzz, "bombs": bombs}[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    assert int(peak.split()[1]) < 1_000_000, peak
