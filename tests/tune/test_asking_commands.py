"""`kagan suggest`, `kagan review` and `kagan align --update`, as a user types them."""

import csv
import json
import signal

import pytest

from harness import PATIENCE, Workspace, wait_until
from samples import pair_rows, small, triple_rows, write_rows

pytestmark = pytest.mark.slow
ALIGN = "align", "small/source.tsv", "small/target.tsv", "--out", "matches.csv"
KNOWN = pair_rows(small(), small().task.labelled)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_questions_are_filled_in_and_handed_back_and_never_written_over(tmp_path):
    user, truth = Workspace(tmp_path), dict(KNOWN + pair_rows(small(), small().test))
    user.run(*ALIGN, "--links", "small/links.tsv", "--preset", "fast", "--save-model", "model")
    suggest = "suggest", "--model", "model", "--count", 12, "--out", "questions.csv"
    user.run(*suggest)
    assert user.json(*suggest).items() >= {"questions": 12, "rows": 36, "suspects": []}.items()
    rows = rows_of(tmp_path / "questions.csv")
    filled = [[*list(row.values())[:3], "yes" if truth.get(row["source"]) == row["target"] else "no"] for row in rows]
    write_rows(tmp_path / "questions.csv", [list(rows[0]), *filled], ",")
    assert "has answers" in user.refusal(*suggest) and "has answers" in user.refusal(*ALIGN[:-1], "questions.csv")
    user.run(*ALIGN, "--links", "small/links.tsv", "--links", "questions.csv", "--model", "model", "--update")
    found = {(row["source"], row["target"]): row["score"] for row in rows_of(tmp_path / "matches.csv")}
    assert [found.get(tuple(row[:2])) for row in filled] == ["1.000000" if row[3] == "yes" else None for row in filled]


def test_an_update_writes_what_changed_and_then_that_nothing_has(tmp_path):
    user, edges, (gone, late) = Workspace(tmp_path), triple_rows(small().source), pair_rows(small(), small().test[:2])
    assert "needs the --model" in user.refusal(*ALIGN, "--update")
    write_rows(tmp_path / "small/source.tsv", [row for row in edges if late[0] not in row])
    flags = "--save-model", "model", "--min-score", 0.5
    user.run(*ALIGN, *flags, "--links", "small/links.tsv", "--preset", "fast")
    write_rows(tmp_path / "small/source.tsv", [row for row in edges if gone[0] not in row])
    summary = user.json(*ALIGN, *flags, "--model", "model", "--update")
    changes = [
        tuple(row[key] for key in ("change", "source", "target", "old_target"))
        for row in rows_of(tmp_path / summary["changes_out"])
    ]
    assert {("new", *late, ""), ("lost", gone[0], "", gone[1])} <= set(changes)
    assert sum(summary["changes"].values()) == len(changes) < 15
    assert user.json(*ALIGN, *flags, "--model", "model", "--update")["changes"] == {"new": 0, "lost": 0, "altered": 0}
    assert len(rows_of(tmp_path / "matches.changes.earlier.csv")) == len(changes)


def test_an_update_in_place_lists_its_changes_before_it_replaces_the_model_and_names_the_noes_that_it_drops(tmp_path):
    user, (source, target) = Workspace(tmp_path), pair_rows(small(), small().test)[0]
    write_rows(tmp_path / "no.csv", [["source", "target", "match"], [source, target, "no"]], ",")
    flags = "--links", "small/links.tsv", "--save-model", "model"
    user.run(*ALIGN, *flags, "--links", "no.csv", "--preset", "fast")
    before = (model := tmp_path / "model/model.npz").stat().st_ino
    update = user.start(*ALIGN, *flags, "--model", "model", "--update")
    wait_until(lambda: model.stat().st_ino != before or update.poll() is not None, pause=0.001)
    update.kill()
    update.wait()
    assert "1 noes that these links lack" in user.output()
    assert (source, target) in [(row["source"], row["target"]) for row in rows_of(tmp_path / "matches.changes.csv")]


def test_suspects_are_listed_until_they_are_put_right(tmp_path):
    user, flags = Workspace(tmp_path), ("--preset", "fast", "--links", "links.tsv", "--out", "matches.ttl")
    write_rows(tmp_path / "links.tsv", [(KNOWN[0][0], KNOWN[-1][1]), *KNOWN[1:-1]])
    suspect = {"source": KNOWN[0][0], "target": KNOWN[-1][1], "likelier": KNOWN[0][1]}
    assert user.json(*ALIGN, *flags)["suspects"] == rows_of(tmp_path / "matches.suspects.csv") == [suspect]
    write_rows(tmp_path / "links.tsv", KNOWN)
    assert user.json(*ALIGN, *flags)["suspects"] == rows_of(tmp_path / "matches.suspects.csv") == []


def test_a_review_gives_its_address_as_json_and_ends_well_at_ctrl_c(tmp_path):
    user, graphs = Workspace(tmp_path), ALIGN[1:3]
    assert "Give one more --links" in user.refusal("review", *graphs, "--links", "answers.ttl")
    process = user.start("review", *graphs, "--links", "small/links.tsv", "--preset", "fast", "--json")
    wait_until(lambda: process.poll() is not None or user.output().endswith("}\n"))
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 0, user.output()
    assert json.loads(user.output().splitlines()[-1])["url"].startswith("http://127.0.0.1:")
