"""Saving answers into a user's file of links."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import kagan
from kagan.data.graph import Graph
from kagan.data.link_files import known_from
from kagan.files.links import read_links
from kagan.reviewing import links_text
from kagan.reviewing.answer_file import AnswerFile

LABELS = ["a", "b", "c", "Zoë", "=1+1", 'say "hi"', "x,y;z", "two\nlines", "東京", '"q"', '"open', "'=1+1"]
SOURCE, TARGET = (Graph.from_triples([(label, "r", "a") for label in LABELS], side) for side in ("source", "target"))


def opened(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return AnswerFile(path, kagan.ReadOptions(**options), SOURCE, TARGET)


def row(source, target, answer):
    return {(SOURCE.find(source), TARGET.find(target) if target else -1): {"answer": answer, "score": "0.5"}}


def said(file):
    known = known_from(file.links(), SOURCE, TARGET, "links", [])
    return [
        {(SOURCE.entities[source], TARGET.entities[target] if target >= 0 else "") for source, target in pairs}
        for pairs in (known.pairs, known.ruled_out)
    ]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("new.csv", None, "source,target,score,match\nb,c,0.5,no\n"),
        ("empty.tsv", "", "source\ttarget\tscore\tmatch\nb\tc\t0.5\tno\n"),
        ("header.csv", "source,target,match\n", "source,target,match,score\nb,c,no,0.5\n"),
        ("bare.tsv", "a\ta", "source\ttarget\tscore\tmatch\na\ta\t\tyes\nb\tc\t0.5\tno\n"),
        ("own.csv", "de,en\na,a\n", "de,en,score,match\na,a,,yes\nb,c,0.5,no\n"),
        (
            "excel.csv",
            '\ufeff# first batch\r\ntarget;source;why\r\n\r\na;a;"one;\r\ntwo"\r\ngone;a\r\n',
            '\ufeff# first batch\r\ntarget;source;why;score;match\r\n\r\na;a;"one;\r\ntwo";;yes\r\ngone;a;;;yes\r\n'
            "c;b;;0.5;no\r\n",
        ),
        ("marked.csv", "\ufeffa,a\n", "\ufeffsource,target,score,match\na,a,,yes\nb,c,0.5,no\n"),
        (
            "questions.csv",
            'source,target,score,match,note\nb,c,0.4,,"a, b"\n"a",a,1,YES\n',
            'source,target,score,match,note\nb,c,0.5,no,"a, b"\n"a",a,1,YES\n',
        ),
    ],
)
def test_an_answer_keeps_what_was_in_the_file_and_an_undo_gives_it_back(name, before, after, tmp_path):
    file = opened(tmp_path / name, before)
    undo = file.put(row("b", "c", "no"))
    assert file.path.read_bytes().decode() == after
    file.revert(undo)
    assert (file.path.read_bytes().decode() if file.path.exists() else None) == before


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_the_file_keeps_its_encoding_and_its_permissions(encoding, tmp_path):
    file = opened(tmp_path / "links.csv", "Zoë,a\n".encode(encoding))
    file.path.chmod(0o640)
    file.put(row("b", "Zoë", "yes"))
    assert file.path.read_bytes() == "source,target,score,match\nZoë,a,,yes\nb,Zoë,0.5,yes\n".encode(encoding)
    assert file.path.stat().st_mode & 0o777 == 0o640


def test_a_label_that_the_encoding_lacks_is_refused_and_nothing_is_lost(tmp_path):
    file = opened(tmp_path / "links.csv", content := "Zoë,a\n".encode("cp1252"))
    with pytest.raises(kagan.InputError, match="Save it as UTF-8"):
        file.put(row("b", "東京", "yes"))
    assert file.path.read_bytes() == content
    file.put(row("c", "", "no"))
    assert said(file) == [{("Zoë", "a")}, {("c", "")}]


def test_a_label_that_an_unquoted_file_cannot_hold_has_all_fields_quoted_unless_that_is_forbidden(tmp_path):
    """The lone quote shows that quotes are plain text in this file."""
    file = opened(tmp_path / "links.tsv", content := 'a\ta\n"open\tc\n', quoting=False)
    with pytest.raises(kagan.InputError, match="Give one more --links"):
        file.put(row("two\nlines", "b", "yes"))
    assert file.path.read_text() == content
    (file := opened(file.path)).put(row("two\nlines", "b", "yes"))
    assert said(file)[0] == {("a", "a"), ('"open', "c"), ("two\nlines", "b")}


def test_a_file_that_an_edit_has_spoilt_is_never_written_over(tmp_path):
    file = opened(tmp_path / "links.csv", "a,a\n")
    file.path.write_text(content := "source,target,match\na,a,certainly\n")
    for _ in range(2):
        with pytest.raises(kagan.InputError, match="certainly"):
            file.put(row("b", "b", "yes"))
    assert file.path.read_text() == content


def test_what_another_program_adds_meanwhile_outlasts_an_answer_and_its_undo(tmp_path):
    file = opened(tmp_path / "links.csv")
    file.put(row("a", "a", "yes"))
    file.path.write_text(file.path.read_text() + "b,b,,yes\n")
    undo = file.put(row("c", "c", "yes"))
    file.path.write_text(file.path.read_text() + "Zoë,Zoë,,yes\n")
    file.revert(undo)
    assert said(file)[0] == {("a", "a"), ("b", "b"), ("Zoë", "Zoë")}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("links.xlsx", None),
        ("links", "<a> <http://www.w3.org/2002/07/owl#sameAs> <a> .\n"),
        ("links.tsv", "subject_id\tpredicate_id\tobject_id\na\tskos:exactMatch\ta\n"),
        ("links.txt", "a a\nb b\n"),
    ],
)
def test_a_file_that_cannot_take_answers_is_refused_at_the_start(name, content, tmp_path):
    with pytest.raises(kagan.InputError, match="Give one more --links"):
        opened(tmp_path / name, content)


@pytest.mark.parametrize("name", ["links.csv", "links.tsv"])
@given(
    st.lists(
        st.tuples(st.sampled_from(LABELS), st.sampled_from(LABELS), st.sampled_from(["yes", "no", "undo"])), max_size=6
    )
)
@pytest.mark.parametrize("restarts", [False, True])
def test_any_run_of_answers_and_undos_reads_back_as_it_was_given(name, restarts, tmp_path_factory, steps):
    file, history = opened(tmp_path_factory.mktemp("answers") / name, "a\ta\n" if "tsv" in name else "a,a\n"), []
    for source, target, answer in steps:
        file = opened(file.path) if restarts else file
        if answer != "undo":
            history.append(((source, target), answer, file.put(row(source, target, answer))))
        elif history:
            file.revert(history.pop()[2])
    expected = {("a", "a"): "yes"} | {pair: answer for pair, answer, _ in history}
    notes = file.links()[0].notes
    assert said(file) == [{pair for pair in expected if expected[pair] == word} for word in ("yes", "no")], notes


@pytest.mark.parametrize(("name", "content"), [("links.csv", 'source,target\n"x,y;z",a\n'), ("links.tsv", "a\ta\n")])
def test_a_long_file_is_not_read_again_for_every_answer_after_an_awkward_label(name, content, tmp_path, monkeypatch):
    file, reads = opened(tmp_path / name, content), []
    file.put(row("b", "x,y;z", "yes"))
    monkeypatch.setattr(links_text, "read_links", lambda *given: reads.append(given) or read_links(*given))
    file.put(row("c", "c", "yes"))
    assert not reads and ("c", "c") in said(file)[0]
    file.put(row("Zoë", "x,y;z", "no"))
    assert len(reads) == 1
