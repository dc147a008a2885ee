"""What a write must not destroy, and what it must not leave behind."""

import os
import signal
import subprocess
import sys

import pytest

from graph_formats import workbook
from kagan.files.overwriting import holds_answers, holds_only_questions

QUESTIONS = "source,target,score,match\na,b,0.5,\n"
WRITE_AND_DIE = """
import os, pathlib, signal, sys
from kagan.store.atomic import atomic_path

with atomic_path(pathlib.Path(sys.argv[1])) as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""
WRITE_A_WORKBOOK = """
import sys, kagan, pyarrow

labels = [hex(hash(str(n))) for n in range(int(sys.argv[1]))]
try:
    kagan.write_matches(pyarrow.table({"source": labels, "target": labels}), "disk/m.xlsx")
except OSError as error:
    print(error.strerror)
"""


@pytest.mark.parametrize(
    ("content", "has_answers", "has_only_questions"),
    [
        ("", False, True),
        (QUESTIONS, False, True),
        (workbook([["source", "target", "score", "match"], ["a", "b", 0.5]]), False, True),
        ("source,target,score,rank\na,b,1.0,1\nc,d,0.0,1\n", False, False),
        ("source,target,likelier\n1,0,1\n", False, False),
        ("file,id,cluster,score\na.csv,1,1,1.0\na.csv,0,0,0.0\n", False, False),
        ("change,source,target,score,old_target,old_score\nnew,1,0,1,,\n", False, False),
        ("<a> <http://www.w3.org/2002/07/owl#sameAs> <b> .\n", False, False),
        ("anything else", False, False),
        (f"{QUESTIONS}c,d,0.5,yes\n", True, False),
        (f"{QUESTIONS}c,d,0.5,maybe\n", True, False),
        (f"{QUESTIONS}c,d,0.5,ask the archive\n", True, False),
        (f"# for the second round\n{QUESTIONS}", True, False),
        ("source,target,score,match,note\na,b,0.5,,looks odd\n", True, False),
        (workbook([["source", "target", "score", "match"], ["a", "b", 0.5]], [["notes"]]), True, False),
        ("source,target,score,rank,correct\na,b,0.9,1,y\n", True, False),
        ("a\tb\tyes\nc\td\tyes\n", True, False),
        ("subject_id\tpredicate_id\tpredicate_modifier\tobject_id\na\tskos:exactMatch\tNot\tb\n", True, False),
        ("<a> <http://www.w3.org/2002/07/owl#differentFrom> <b> .\n", True, False),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_a_persons_marks_are_told_from_what_kagan_writes(content, has_answers, has_only_questions, tmp_path):
    (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert (holds_answers(path), holds_only_questions(path)) == (has_answers, has_only_questions)


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="needs Linux's files without a name")
def test_a_process_that_is_killed_while_it_writes_leaves_only_the_old_file(tmp_path):
    (path := tmp_path / "matches.csv").write_text("old")
    assert subprocess.call([sys.executable, "-c", WRITE_AND_DIE, path]) == -signal.SIGKILL
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's namespaces")
@pytest.mark.parametrize(("temporary", "rows"), [(".", 3000), ("disk", 3000), ("disk", 60)])
def test_a_workbook_that_the_disk_has_no_room_for_is_one_plain_error(temporary, rows, tmp_path):
    (tmp_path / "disk").mkdir()
    script = f'mount -t tmpfs -o size=4k tmpfs disk && TMPDIR={temporary} "$@" && ls -A disk'
    command = ["unshare", "--mount", "--map-root-user", "sh", "-c", script, "sh", sys.executable, "-c"]
    done = subprocess.run([*command, WRITE_A_WORKBOOK, str(rows)], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("No space left on device\n", "")
