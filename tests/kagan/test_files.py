import csv
import gzip
import io
import unicodedata
from urllib.parse import quote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kagan.data.user_files import read_dataset_files
from kagan.errors import InputError
from kagan.files import text
from kagan.files.labels import clean_label
from kagan.files.links import read_links
from kagan.files.options import ReadOptions
from kagan.files.read import read_triples
from kagan.files.write import write_matches
from samples import pair_rows, triple_rows, write_rows

ODD = ["nan", "NA", "null", "007", "1e3", "#fff", '"', "=1+1", "São Paulo", "Paris, Texas", "a;b", "it's", "\\", "Zoë"]
TRIPLE_ROWS = [(head, ("près de", "part of")[i % 2], ODD[i - 1]) for i, head in enumerate(ODD)]
LINK_ROWS = [(label, f"é{label}") for label in ODD]
TARGET_ROWS = [(f"é{h}", r, f"é{t}") for h, r, t in TRIPLE_ROWS]


def joined(rows, delimiter="\t", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def saved(rows, delimiter=",", **options):
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, **options).writerows(rows)
    return output.getvalue()


def parquet(rows, names):
    output = io.BytesIO()
    pq.write_table(pa.table(list(zip(*rows, strict=True)), names=names), output)
    return output.getvalue()


def wrapped(label):
    return label if label.startswith("http://www.w3") else "urn:kagan:label:" + quote(label, safe="")


def statements(rows):
    verb = ["http://www.w3.org/2002/07/owl#sameAs"]
    return "".join("<{}> <{}> <{}> .\n".format(*map(wrapped, r if len(r) == 3 else [r[0], *verb, r[1]])) for r in rows)


# Each takes the rows and their column names.
WAYS = {
    "plain.tsv": lambda rows, _: joined(rows),
    "no-final-newline.tsv": lambda rows, _: joined(rows)[:-1],
    "at-signs.csv": lambda rows, _: joined(rows, "@@@"),
    "plain.csv": lambda rows, _: saved(rows),
    "all-quoted.csv": lambda rows, _: saved(rows, quoting=csv.QUOTE_ALL),
    "all-quoted.tsv": lambda rows, _: saved(rows, "\t", quoting=csv.QUOTE_ALL),
    "from-a-spreadsheet.txt": lambda rows, _: saved(rows, "\t").encode("utf-16"),
    "semicolons.csv": lambda rows, _: saved(rows, ";"),
    "hinted.csv": lambda rows, _: "sep=;\r\n" + saved(rows, ";"),
    "bom.csv": lambda rows, names: saved([names, *rows]).encode("utf-8-sig"),
    "utf16-unmarked.tsv": lambda rows, _: joined(rows).encode("utf-16-be"),
    "windows.csv": lambda rows, _: saved(rows).encode("cp1252"),
    "crlf.tsv": lambda rows, _: joined(rows, end="\r\n"),
    "cr.tsv": lambda rows, _: joined(rows, end="\r"),
    "header.tsv": lambda rows, names: joined([[name.upper() for name in names], *rows]),
    "other-order.csv": lambda rows, names: saved([row[::-1] for row in [names, *rows]]),
    "extra-columns.csv": lambda rows, names: saved(
        [["", *names, "note"], *([str(i), *r, ""] for i, r in enumerate(rows))]
    ),
    "title.csv": lambda rows, names: saved([["Export of May", "", ""], [], names, *rows]),
    "title-no-header.tsv": lambda rows, _: "Export, May\n" + joined(rows),
    "blank-rows.csv": lambda rows, _: saved([[], *rows[:3], ["", "", ""], [" "], *rows[3:], []]),
    "empty-columns.csv": lambda rows, _: saved([["", *row, "", ""] for row in rows]),
    "spaces.tsv": lambda rows, _: joined(rows, "\xa0\t ", " \n"),
    "spaces.csv": lambda rows, _: saved([[f" {cell} " for cell in row] for row in rows]),
    "decomposed.tsv": lambda rows, _: unicodedata.normalize("NFD", joined(rows)),
    "packed.tsv.gz": lambda rows, _: gzip.compress(joined(rows).encode()),
    "table.parquet": lambda rows, names: parquet([row[::-1] for row in rows], names[::-1]),
    "statements.nt": lambda rows, _: "# a comment\n" + statements(rows),
    "statements.ttl.gz": lambda rows, _: gzip.compress(statements(rows).encode("utf-8-sig")),
    "statements-without-extension": lambda rows, _: statements(rows),
}


def put(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def dataset_from(folder, options=None, **files):
    plain = {"source": TRIPLE_ROWS, "target": TARGET_ROWS, "links": LINK_ROWS}
    paths = {role: put(folder / f"{role}.txt", files.get(role, joined(rows))) for role, rows in plain.items()}
    return read_dataset_files("sample", paths, options)


@pytest.mark.parametrize("way", WAYS)
def test_however_the_files_are_saved_the_dataset_is_the_same(way, tmp_path):
    files = {
        "source": put(tmp_path / f"a-{way}", WAYS[way](TRIPLE_ROWS, ["subject", "predicate", "object"])),
        "target": write_rows(tmp_path / "b.tsv", TARGET_ROWS),
        "links": put(tmp_path / f"links-{way}", WAYS[way](LINK_ROWS, ["source", "target"])),
    }
    dataset = read_dataset_files("sample", files)
    assert sorted(triple_rows(dataset.source)) == sorted(TRIPLE_ROWS)
    assert sorted(pair_rows(dataset, dataset.train)) == sorted(LINK_ROWS)
    assert dataset.task.fingerprint == dataset_from(tmp_path).task.fingerprint


def test_frames_and_tables_are_read_like_files(tmp_path):
    frame = pd.DataFrame(TRIPLE_ROWS, index=[f"row {i}" for i in range(len(ODD))])
    table = pa.table(list(zip(*TARGET_ROWS, strict=True)), names=["h", "r", "t"])
    dataset = read_dataset_files("sample", {"source": frame, "target": table, "links": pd.DataFrame(LINK_ROWS)})
    assert dataset.task.fingerprint == dataset_from(tmp_path).task.fingerprint
    with pytest.raises(InputError, match=r"the source table, row 2: .*keep_default_na"):
        read_triples(pd.DataFrame([["a", "r", "b"], [None, "r", "b"]]), ReadOptions(), "source")


def test_turtle_keeps_literals_and_names_anonymous_nodes_steadily(tmp_path):
    file = put(tmp_path / "a.ttl", '@prefix e: <http://e.org/> .\ne:a e:name "Al"@en ; e:knows [ e:name "007" ] .')
    assert sorted(read_triples(file, ReadOptions(), "source").rows()) == [
        ("_:anonymous1", "http://e.org/name", '"007"'),
        ("http://e.org/a", "http://e.org/knows", "_:anonymous1"),
        ("http://e.org/a", "http://e.org/name", '"Al"@en'),
    ]


def test_quotes_that_belong_to_labels_stay_in_tsv(tmp_path):
    rows = [('"Heroes"', "by", "Bowie"), ("Low", "by", "Bowie")]
    assert read_triples(write_rows(tmp_path / "a.tsv", rows), ReadOptions(), "source").rows() == rows


labels = st.one_of(
    st.text(st.characters(codec="utf-8", exclude_characters="\0")), st.text("\"'=,;@\t\n a"), st.sampled_from(ODD)
)
labels = labels.map(clean_label).filter(lambda label: label and label == clean_label(label))


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".parquet", ".nt"])
@given(pairs=st.lists(st.tuples(labels, labels), min_size=1, max_size=6))
def test_any_labels_survive_every_writer_and_its_reader(suffix, pairs, tmp_path_factory):
    file = tmp_path_factory.getbasetemp() / f"matches{suffix}"
    sources, targets = zip(*pairs, strict=True)
    write_matches(
        pa.table({"source": sources, "target": targets, "score": [0.5] * len(pairs), "rank": [1] * len(pairs)}), file
    )
    rows = [link[1:3] for link in read_links(file, ReadOptions(), "links").rows]
    assert rows == pairs


@pytest.mark.parametrize(
    "way", ["bom.csv", "other-order.csv", "table.parquet", "statements.nt", "statements.ttl.gz", "at-signs.csv"]
)
@given(rows=st.lists(st.tuples(labels, labels, labels), min_size=1, max_size=6))
def test_any_labels_survive_every_triple_reader(way, rows, tmp_path_factory):
    if way == "at-signs.csv":  # It has no quoting, so it cannot hold these.
        rows = [
            tuple(
                f"<{label.translate(dict.fromkeys(map(ord, chr(9) + chr(10) + chr(13) + '@')))}" + ">" for label in row
            )
            for row in rows
        ]
    file = put(tmp_path_factory.getbasetemp() / way, WAYS[way](rows, ["head", "relation", "tail"]))
    assert read_triples(file, ReadOptions(), "source").rows() == [tuple(map(clean_label, row)) for row in rows]


def test_formulas_are_defused_in_csv_alone(tmp_path):
    matches = pa.table({"source": ["=1+1", "@a"], "target": ["+b", "-c"], "score": [1.0, 0.5], "rank": [1, 1]})
    for name in ("out.csv", "out.tsv"):
        write_matches(matches, tmp_path / name)
    assert (tmp_path / "out.csv").read_text().splitlines()[1:] == ["'=1+1,'+b,1.000000,1", "'@a,'-c,0.500000,1"]
    assert (tmp_path / "out.tsv").read_text().splitlines()[:2] == [
        "source\ttarget\tscore\trank",
        "=1+1\t+b\t1.000000\t1",
    ]


def test_whatever_is_left_out_or_doubled_is_counted(tmp_path):
    links = [("de", "en"), *LINK_ROWS, LINK_ROWS[0], ("nan", "éNA"), ("nobody", "énan")]
    notes = "\n".join(dataset_from(tmp_path, source=joined(TRIPLE_ROWS + TRIPLE_ROWS[:3]), links=joined(links)).notes)
    for expected in (
        "3 duplicate triples",
        "line 1: ['de', 'en'] names no entity",
        "1 links name an unknown entity and are left out (first at line 18",
        "1 duplicate links",
        "2 entities have one-to-many links",
        "Too few known pairs for a validation split",
    ):
        assert expected in notes


@pytest.mark.parametrize(
    ("files", "message", "remedy"),
    [
        (
            {"links": joined([row[::-1] for row in LINK_ROWS])},
            r"links.txt, line 1: .* swapped",
            {"columns": ["2", "1"]},
        ),
        (
            {"source": "Who\tHow\tWhom\n" + joined(TRIPLE_ROWS)},
            r"source.txt, line 1: .*--header source=yes",
            {"header": True},
        ),
        (
            {"source": joined([*TRIPLE_ROWS[:2], ("Москва", "r", "nan")]).encode("cp1251", "replace")},
            "line .*--encoding",
            {"encoding": "cp1251"},
        ),
        (
            {"source": joined([(h, t, r) for h, r, t in TRIPLE_ROWS])},
            "relations seem to be in column 3.*--columns source=1,3,2",
            {"columns": ["1", "3", "2"]},
        ),
        (
            {"source": joined([(r, h, t) for h, r, t in TRIPLE_ROWS])},
            "relations seem to be in column 1.*--columns source=2,1,3",
            {"columns": ["2", "1", "3"]},
        ),
        ({"source": "a\tr\tb\nb\tr\tc\0\n"}, "line 2: a NUL character", None),
        ({"source": "nan,x;r,y;NA\nNA;r,x;nan,y\n"}, "--delimiter", None),
        (
            {"source": joined([(*row, "1") for row in TRIPLE_ROWS])},
            r"line 1: expected 3 .* found 4.*--columns",
            {"columns": ["1", "2", "3"]},
        ),
        ({"source": joined([*TRIPLE_ROWS[:4], ("a", "b")])}, r"source.txt, line 5: expected 3 fields .* found 2", None),
        ({"source": joined([("a", "b"), *TRIPLE_ROWS])}, r"source.txt, line 1: expected 3 fields .* found 2", None),
        ({"source": 'a,r,"two\nlines"\nb,r,c\nb,r,c,d\n'}, "line 4: expected 3", None),
        ({"source": joined([*TRIPLE_ROWS[:2], ("a", "", "b")])}, "line 3: a label is empty", None),
        ({"source": ""}, "source.txt, line 1: .*empty", None),
        ({"links": "source\ttarget\n"}, "links.txt, line 1: .*empty", None),
        ({"links": "x\ty\n"}, "no link joins", None),
        ({"source": "<a:a> <a:b> <a:c> .\n<a:a> <a:b> .\n"}, "source.txt, line 2", None),
        ({"source": gzip.compress(joined(TRIPLE_ROWS).encode())[:-20]}, "damaged gzip", None),
        ({"source": b"PK\x03\x04" + bytes(40)}, "damaged zip file", None),
        ({"source": b"PAR1 nonsense PAR1"}, "not a readable Parquet", None),
    ],
)
def test_bad_or_ambiguous_input_names_its_place_and_the_flag_settles_it(files, message, remedy, tmp_path):
    with pytest.raises(InputError, match=message):
        dataset_from(tmp_path, **files)
    if remedy:
        assert len(dataset_from(tmp_path, dict.fromkeys(files, ReadOptions(**remedy)), **files).train)


def test_endless_lines_and_packed_bombs_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: longer than the limit of 16 MiB"):
        list(text.read_lines(put(tmp_path / "long", b"a\n" + b"x" * (text.MAX_LINE_BYTES + 1))))
    with pytest.raises(InputError, match="unpacks to over 64 MiB"):
        list(text.read_lines(put(tmp_path / "bomb.gz", gzip.compress(b"a\tb\tc\n" * 1_000_000) * 20)))
