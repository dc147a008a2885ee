import hashlib
import http.server
import os
import threading
import zipfile

import numpy as np
import pytest

from harness import free_port
from kagan.data import catalog, download
from kagan.data.benchmarks import read_wk3l_archive
from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.data.load import dataset_name, load_dataset
from kagan.errors import InputError
from samples import pair_rows, small, triple_rows, write_folder, write_rows

CONTENT = b"a\tr\tb\n"
REMOTE = download.RemoteFile("owner/file.txt", "https://example.invalid/file.txt", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KAGAN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(download.time, "sleep", lambda seconds: None)
    return tmp_path / "cache"


@pytest.fixture
def answers(cache, monkeypatch):
    """A mirror on loopback that gives the listed (status, body) answers in turn."""
    queue = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = queue.pop(0)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("KAGAN_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield queue
        server.shutdown()


def test_a_download_is_retried_until_its_checksum_is_right_and_then_kept(answers):
    answers += [(503, b""), (200, CONTENT[:3]), (200, CONTENT)]
    assert download.fetch(REMOTE).read_bytes() == CONTENT
    assert download.fetch(REMOTE).read_bytes() == CONTENT and not answers


def test_wrong_content_is_never_kept(answers, cache):
    answers += [(200, b"other")] * 3
    with pytest.raises(InputError, match="checksum is wrong"):
        download.fetch(REMOTE)
    assert not [file for file in cache.rglob("*") if file.is_file()]


def test_offline_the_error_says_which_file_to_put_where(cache, monkeypatch):
    monkeypatch.setenv("KAGAN_DATA_MIRROR", f"http://127.0.0.1:{free_port()}")
    place = cache / "downloads" / REMOTE.path
    with pytest.raises(InputError, match=f"Download {REMOTE.url} yourself and save it as {place}"):
        download.fetch(REMOTE)
    place.parent.mkdir(parents=True)
    place.write_bytes(CONTENT)
    assert download.fetch(REMOTE) == place


def test_a_mirror_may_be_a_file_url(cache, tmp_path, monkeypatch):
    file = tmp_path / "my mirror" / REMOTE.path
    file.parent.mkdir(parents=True)
    monkeypatch.setenv("KAGAN_DATA_MIRROR", file.parents[1].as_uri())
    with pytest.raises(InputError, match="has no file"):
        download.fetch(REMOTE)
    file.write_bytes(CONTENT)
    assert download.fetch(REMOTE) == file


def test_a_damaged_dataset_cache_is_rebuilt(cache):
    built, cached = catalog.load_named("demo"), catalog.load_named("demo")
    file = catalog.cached_path("demo")
    file.write_bytes(file.read_bytes()[:1000])
    for other in (cached, catalog.load_named("demo"), catalog.read_dataset(file)):
        assert (other.task.fingerprint, other.source.entities) == (built.task.fingerprint, built.source.entities)
        assert other.test.tolist() == built.test.tolist() and "synthetic" in other.notes[0]


@pytest.mark.real_data
@pytest.mark.skipif(not os.environ.get("KAGAN_DATA_MIRROR"), reason="real data: set KAGAN_DATA_MIRROR")
@pytest.mark.parametrize(
    ("name", "triples", "labelled", "test"),
    [
        ("wk15k_de2en", (144_244, 209_041), 5606, 1280),
        ("wk15k_en2fr", (203_356, 169_329), 3874, 2496),
        ("fb15k_2", (325_717, 325_717), 500, 14_451),
        ("dbp15k_zh2en", (70_414, 95_142), 4500, 10_500),
        ("srprs_en2de", (38_363, 37_377), 4500, 10_500),
        ("dbp_fb", (96_414, 111_974), 7663, 17_879),
        ("contea_fr2en", (318_115, 465_126), 5590, 37_592),
        ("oaei_anatomy", (7939, 20_962), 0, 1516),
    ],
)
def test_real_datasets_have_their_published_sizes_and_no_leak(name, triples, labelled, test):
    dataset = load_dataset(name)
    assert (len(dataset.task.source.triples), len(dataset.task.target.triples)) == triples
    assert (len(dataset.task.labelled), len(dataset.test)) == (labelled, test)
    for side in (0, 1):
        assert not np.isin(dataset.test[:, side], dataset.task.labelled[:, side]).any()
    assert abs(np.corrcoef(dataset.test.T)[0, 1]) < 0.1


@pytest.mark.parametrize(("source", "target"), [("de", "en"), ("en", "de")])
def test_the_original_archive_is_prepared_as_in_the_paper(source, target, tmp_path):
    files = {
        "P_en_v6": "en1@@@r@@@en2\r\nen2@@@r@@@en3\r\n",
        "P_de_v6": "de1@@@s@@@de2\nde2@@@s@@@de3\n",
        "P_en_de_v6": "en1@@@r@@@en2@@@de1@@@s@@@de2\nen2@@@r@@@en3@@@de2@@@s@@@de3\n",
        f"{source}2{target}_fk": f"{source}3@@@{target}3\n{source}9@@@{target}1\nbroken\n",
    }
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(f"data/WK3l-15k/en_de/{name}.csv", content)
    dataset = read_wk3l_archive("sample", tmp_path / "data.zip", source, target)
    assert sorted(pair_rows(dataset, dataset.train)) == [(f"{source}{i}", f"{target}{i}") for i in (1, 2)]
    assert pair_rows(dataset, dataset.test) == [(f"{source}3", f"{target}3")]
    assert "skipped 1 lines" in dataset.notes[0] and "1 test pairs name an unknown entity" in dataset.notes[1]


def test_the_three_folder_layouts_give_the_same_dataset(tmp_path):
    dataset, number = small(), {}
    for side, graph in enumerate((dataset.source, dataset.target), 1):
        write_rows(tmp_path / "openea" / f"rel_triples_{side}", triple_rows(graph))
        number |= {label: str(len(number) + i) for i, label in enumerate([*graph.entities, *graph.relations])}
        for kind, names in (("ent", graph.entities), ("rel", graph.relations)):
            write_rows(tmp_path / "ids" / f"{kind}_ids_{side}", [(number[name], name) for name in names])
        write_rows(tmp_path / "ids" / f"triples_{side}", [map(number.get, row) for row in triple_rows(graph)])
    for part in ("train", "valid", "test"):
        write_rows(tmp_path / "openea/721_5fold/2" / f"{part}_links", pair_rows(dataset, getattr(dataset, part)))
    for file, pairs in (("sup_ent_ids", dataset.task.labelled), ("ref_ent_ids", dataset.test)):
        write_rows(tmp_path / "ids" / file, [map(number.get, row) for row in pair_rows(dataset, pairs)])

    for folder, fold in ((write_folder(tmp_path / "plain"), 1), (tmp_path / "openea", 2), (tmp_path / "ids", 1)):
        loaded = load_dataset(folder, fold=fold)
        assert (loaded.task.fingerprint, loaded.test.tolist()) == (dataset.task.fingerprint, dataset.test.tolist())
    with pytest.raises(InputError, match=r"no fold 1\. Its folds: 2"):
        load_dataset(tmp_path / "openea")


def test_links_and_test_pairs_are_optional_and_never_overlap(tmp_path):
    folder = write_folder(tmp_path)
    (folder / "test.tsv").write_text((folder / "test.tsv").read_text() + (folder / "links.tsv").read_text())
    assert load_dataset(folder).test.tolist() == small().test.tolist()
    for file in ("links.tsv", "test.tsv"):
        (folder / file).unlink()
    dataset = load_dataset(folder)
    assert len(dataset.train) == len(dataset.valid) == len(dataset.test) == 0


def test_names():
    assert dataset_name("my data/a:b's") == "a_b_s"
    with pytest.raises(InputError, match="Did you mean wk15k_de2en"):
        load_dataset("wk15k_de2e")


def test_a_source_with_several_pairs_is_wholly_on_one_side_of_the_split():
    pairs = np.stack([np.arange(400) // 2, np.arange(400)], axis=1)
    dataset = Dataset.build("doubled", small().source, small().target, pairs)
    assert (len(dataset.train), len(dataset.valid)) == (360, 40)
    assert not np.isin(dataset.valid[:, 0], dataset.train[:, 0]).any()


def test_fewer_labels_are_a_subset_and_include_the_validation_pairs():
    few, more = (set(map(tuple, small().with_labels(count).task.labelled.tolist())) for count in (20, 110))
    assert (len(few), len(more), len(small().with_labels(110).valid)) == (20, 110, 11) and few < more
    with pytest.raises(InputError, match="Cannot use 9999 labelled pairs"):
        small().with_labels(9999)


def test_ids_ignore_row_order_and_differ_between_the_sides():
    rows = triple_rows(small().source)
    assert Graph.from_triples(rows[::-1], "source").structure.fingerprint == small().source.structure.fingerprint
    other_side = Graph.from_triples(rows, "target")
    assert np.mean(np.array(other_side.entities) == np.array(small().source.entities)) < 0.02
