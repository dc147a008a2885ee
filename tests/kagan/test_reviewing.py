"""A review, through its real server."""

import csv
import queue
import socket
import threading
import uuid
from urllib.parse import urlsplit

import psutil
import pytest
import requests
from scipy import stats

import kagan
from harness import wait_until
from kagan.reviewing.catching_up import CatchingUp
from people import wide_tables
from samples import pair_rows, small, triple_rows, write_rows

KNOWN = pair_rows(small(), small().task.labelled)
TRUTH = dict(KNOWN + pair_rows(small(), small().test))


class Reviewer:
    def __init__(self, links, graphs=None, **options):
        graphs = graphs or (triple_rows(small().source), triple_rows(small().target))
        self.review = kagan.review(*graphs, links, preset="fast", **options)
        self.home, self.token = self.review.url.split("/?token=")
        self.client = requests.Session()
        self.client.trust_env, self.client.headers["Authorization"] = False, f"Bearer {self.token}"
        self.state = self.get("state").json()

    def get(self, path, **options):
        return self.client.get(f"{self.home}/api/{path}", **options)

    def post(self, path, status=200, **body):
        response = self.client.post(f"{self.home}/api/{path}", json={"turn": self.state["turn"]} | body)
        assert response.status_code == status, response.text
        self.state = response.json() if status == 200 else self.state
        return response.json()

    def answer(self, action, place=0):
        """Returns the pair that it was about."""
        source, candidate = self.state["question"]["source"], self.state["question"]["candidates"][place]
        self.post("answer", action=action, target=candidate["id"] if action in ("yes", "no") else None)
        return source["label"], candidate["label"]

    def find(self, words, side="target"):
        return self.get("search", params={"q": words, "side": side}).json()

    def look_up(self, words):
        return self.post("choose", source=self.find(words, "source")["found"][0]["id"])["question"]

    def exported(self, **query):
        rows = csv.DictReader(self.get("export", params=query).text.splitlines())
        return {(row["source"], row["target"]): float(row["score"]) for row in rows}

    def caught_up(self):
        wait_until(lambda: not self.get("status").json()["is_behind"])
        assert self.get("status").json()["warnings"] == []
        return self.review.model


@pytest.fixture
def begin(tmp_path):
    started = []

    def start(known=KNOWN[:40], others=(), **options):
        links = tmp_path / "links.csv"
        started.append(Reviewer([*others, write_rows(links, known, ",") if known else links], **options))
        return started[-1], links

    yield start
    for reviewer in started:
        reviewer.review.close()


def answers_in(path):
    return [(row["source"], row["target"], row["match"]) for row in csv.DictReader(path.read_text().splitlines())]


def test_each_answer_is_in_the_file_at_once_and_then_in_the_model(begin):
    reviewer, links = begin()
    denied, chosen, dangling, skipped = (reviewer.answer(action) for action in ("no", "yes", "none", "skip"))
    assert denied[0] == chosen[0] and denied[1] != chosen[1]
    assert answers_in(links)[40:] == [(*denied, "no"), (*chosen, "yes"), (dangling[0], "", "no"), (*skipped, "")]
    found = reviewer.caught_up().match([chosen[0], dangling[0]]).to_pylist()
    assert [(row["source"], row["target"], row["score"]) for row in found] == [(*chosen, 1)]
    assert f"{chosen[0]},{chosen[1]},1.000000,1" in reviewer.get("export").text.splitlines()
    for pair in (skipped, dangling, chosen, denied):
        assert reviewer.post("undo")["question"]["source"]["label"] == pair[0]
    assert links.read_text().splitlines() == list(map(",".join, KNOWN[:40]))
    assert reviewer.caught_up().match([dangling[0]])["score"][0].as_py() < 1


def test_a_suspect_is_asked_first_and_its_row_is_put_right(begin):
    (source, right), wrong = KNOWN[0], KNOWN[-1][1]
    reviewer, links = begin([(source, wrong), *KNOWN[1:-1]])
    assert reviewer.state["question"]["kind"] == "suspect" and reviewer.answer("yes", 1) == (source, right)
    assert [row for row in answers_in(links) if row[0] == source] == [(source, wrong, "no"), (source, right, "yes")]
    assert not len(reviewer.caught_up().suspects())


def test_a_target_that_was_not_offered_is_found_and_chosen(begin):
    reviewer, links = begin()
    found = reviewer.get("search", params={"q": "TARGET:é49"}).json()["found"]
    assert found[0]["label"] == "target:e49" and all("e49" in each["label"] for each in found)
    assert reviewer.get("search", params={"q": "(["}).json()["found"] == []
    offered = [each["label"] for each in reviewer.post("offer", target=found[0]["id"])["question"]["candidates"]]
    pair = reviewer.answer("yes", offered.index("target:e49"))
    assert answers_in(links)[-1] == (*pair, "yes") and pair[1] == "target:e49"


def test_a_random_sample_gives_the_precision_with_its_interval_and_outlasts_the_server(begin):
    reviewer, _ = begin()
    reviewer.post("mode", is_sampling=True, min_score=0.6)
    for action in ["yes"] * 8 + ["no", "none", "skip"]:
        assert reviewer.state["question"]["candidates"][0]["score"] >= 0.6
        reviewer.answer(action)
    sample, z = reviewer.state["status"]["sample"], stats.norm.ppf(0.975)
    assert (sample["right"], sample["count"], sample["precision"]) == (8, 10, 0.8)
    for bound in (sample["low"], sample["high"]):  # Wilson's bounds are where the score test just rejects.
        assert abs(0.8 - bound) == pytest.approx(z * (bound * (1 - bound) / 10) ** 0.5)
    reviewer.review.close()
    again, _ = begin(None)
    assert again.post("mode", is_sampling=True, min_score=0.6)["status"]["sample"] == sample
    assert again.post("mode", is_sampling=True, min_score=0.9)["status"]["sample"]["count"] == 0


def test_only_its_own_page_with_the_token_is_answered(begin):
    reviewer, links = begin()
    before, port = links.read_bytes(), urlsplit(reviewer.home).port
    body = {"turn": reviewer.state["turn"], "action": "none"}
    for headers in (
        {"Authorization": None},
        {"Authorization": "Bearer é".encode()},
        {"Origin": "http://elsewhere.example"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Host": f"elsewhere.example:{port}"},
    ):
        for path in ("", "api/state", "api/export"):
            assert reviewer.client.get(f"{reviewer.home}/{path}", headers=headers).status_code == 403
        assert reviewer.client.post(f"{reviewer.home}/api/answer", json=body, headers=headers).status_code == 403
    assert links.read_bytes() == before
    page = reviewer.client.get(reviewer.review.url, headers={"Authorization": None})
    assert page.ok and "default-src 'none'" in page.headers["Content-Security-Policy"]
    listening = [each.laddr for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN]
    assert {address.ip for address in listening if address.port == port} == {"127.0.0.1"}


def test_a_stale_or_malformed_answer_changes_nothing(begin):
    reviewer, links = begin()
    before = links.read_bytes()
    assert "another window" in reviewer.post("answer", 409, action="none", turn=-1)["error"]
    for body in ({"action": "yes"}, {"action": "yes", "target": 10**9}, {"action": "perhaps"}):
        reviewer.post("answer", 400, **body)
    reviewer.post("offer", 400, target=-1)
    reviewer.post("mode", 400, is_sampling=True, min_score=2)
    assert links.read_bytes() == before


def test_a_second_review_of_one_file_and_a_taken_port_are_refused(begin):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(kagan.InputError, match="another --port"):
        begin(port=taken.getsockname()[1])
    begin()
    with pytest.raises(kagan.InputError, match="Another review is writing"):
        begin(None)


def test_an_export_has_every_answer_at_once_and_takes_a_score_bar(begin):
    reviewer, _ = begin()
    reviewer.post("mode", is_sampling=True, min_score=0.9)
    denied = reviewer.answer("no")
    assert denied not in reviewer.exported()
    reviewer.post("undo")
    everything, sure = reviewer.exported(), reviewer.exported(min_score=0.8)
    assert denied in everything and len(sure) < len(everything)
    assert sure == {pair: score for pair, score in everything.items() if score >= 0.8}


def test_an_answer_overrules_another_file_of_links(begin, tmp_path):
    reviewer, _ = begin(None, others=[write_rows(tmp_path / "known.csv", KNOWN[:40], ",")])
    assert reviewer.look_up(KNOWN[0][0])["candidates"][0]["score"] == 1
    assert reviewer.answer("no") == KNOWN[0] and KNOWN[0] not in reviewer.exported()
    write_rows(tmp_path / "known.csv", [*KNOWN[:40], (KNOWN[41][0], KNOWN[42][1])], ",")
    assert reviewer.exported()[KNOWN[41][0], KNOWN[42][1]] == 1


def test_answers_that_an_older_copy_lacks_are_put_back_and_its_own_edits_are_taken_in(begin):
    reviewer, links = begin()
    first, older = reviewer.answer("yes"), links.read_text()
    later = [reviewer.answer("yes"), reviewer.answer("no")]
    links.write_text(older.replace("{},{},,yes".format(*KNOWN[0]), "{},{},,no".format(*KNOWN[0])))
    wait_until(lambda: len(answers_in(links)) == 43)  # No page needs to be open for that.
    assert answers_in(links)[40:] == [(*first, "yes"), (*later[0], "yes"), (*later[1], "no")]
    status = reviewer.get("status").json()
    assert status["saved"] == 4 and "2 of them were put back" in status["warnings"][0]
    assert not {KNOWN[0], later[1]} & reviewer.exported().keys()

    links.write_text(
        "".join(line for line in links.read_text().splitlines(True) if not line.startswith(f"{first[0]},"))
    )
    assert reviewer.get("status").json()["saved"] == 3 and reviewer.exported().get(first, 0) < 1


def test_a_spoilt_file_stops_answers_and_exports_until_it_is_mended(begin):
    reviewer, links = begin()
    pair, good = reviewer.answer("yes"), links.read_text()
    links.write_text(spoilt := good.replace("yes", "certainly"))
    assert reviewer.get("status").json()["is_stuck"] and reviewer.get("export").status_code == 400
    assert "certainly" in reviewer.post("answer", 400, action="none")["error"] and links.read_text() == spoilt
    links.write_text(good)
    assert reviewer.exported()[pair] == 1 and not reviewer.get("status").json()["is_stuck"]


def test_a_new_answer_about_a_source_takes_the_place_of_those_that_it_contradicts(begin):
    (reviewer, links), source = begin(), KNOWN[0][0]

    def standing():
        return {target: word for own, target, word in answers_in(links) if own == source and word}

    reviewer.look_up(source)
    reviewer.answer("skip")
    assert standing() == {KNOWN[0][1]: "yes"}
    reviewer.look_up(source)
    reviewer.answer("none")
    assert standing() == {KNOWN[0][1]: "no", "": "no"} and reviewer.look_up(source)["has_no_counterpart"]
    other = reviewer.answer("yes", -1)[1]
    assert standing() == {KNOWN[0][1]: "no", other: "yes"}
    (row,) = [each for each in reviewer.get("answers", params={"q": source}).json()["rows"] if each["word"] == "no"]
    reviewer.post("change", source=row["source"]["id"], target=row["target"]["id"], word="yes")
    assert standing() == {KNOWN[0][1]: "yes", other: "no"} and reviewer.exported()[KNOWN[0]] == 1


def test_each_tab_undoes_its_own_answers_unless_another_has_changed_them(begin):
    reviewer, links = begin()
    shown = reviewer.state["question"]
    ids = {"source": shown["source"]["id"], "target": shown["candidates"][0]["id"]}
    reviewer.post("answer", action="yes", target=ids["target"], tab="left")
    reviewer.post("change", **ids, word="no", tab="right")
    assert "changed elsewhere" in reviewer.post("undo", 400, tab="left")["error"]
    assert not reviewer.post("undo", tab="new")["status"]["can_undo"] and answers_in(links)[-1][2] == "no"
    reviewer.post("undo", tab="right")
    assert answers_in(links)[-1][2] == "yes"


def test_every_field_is_shown_and_a_search_spans_fields_with_true_scores(begin):
    ours, theirs = wide_tables()
    reviewer, _ = begin(None, graphs=(ours, theirs), options=kagan.ReadOptions(id="id"))
    first, last = ours[3]["first"], ours[3]["last"]
    question = reviewer.look_up(f"{last} {ours[3]['email']}")
    best = question["candidates"][0]
    assert question["source"]["name"] == f"{first} {last}" and best["label"] == "b3"
    assert [row["source"]["name"] for row in best["fields"]] == [row["target"]["name"] for row in best["fields"]]
    assert {row["source"]["name"]: row["source"]["texts"] for row in best["fields"]} == {
        name: [text] for name, text in ours[3].items() if name != "id"
    }
    assert [row["source"]["name"] for row in best["fields"] if row["verdict"] != "same"] == ["born", "employer"]

    found = reviewer.find(f"{first} road")
    assert found["total"] == sum(row["first"] == first for row in theirs) > len(found["found"])
    model = reviewer.review.model
    scores = dict(zip(*model.match(["a3"], top_k=99).select(["target", "score"]).to_pydict().values(), strict=True))
    for card in [*found["found"], *reviewer.find(f"{first} {last} {theirs[3]['email']}")["found"]]:
        assert card["score"] == pytest.approx(scores[card["label"]], abs=1e-9)
        assert (card["taken"] or {}).get("label") == (None if card["label"] == "b3" else f"a{card['label'][1:]}")


def test_an_entity_without_a_name_is_told_by_its_type_and_neighbours_which_can_be_opened(begin, tmp_path):
    for side in "ab":
        ids = [f"<http://{side}.org/{uuid.uuid5(uuid.NAMESPACE_URL, f'{side}{n}')}>" for n in range(36)]
        lines = [
            f"{ids[n]} a :Premiere ; :of {ids[n + 12]} . {ids[n + 12]} :work {ids[n + 24]} . "
            f'{ids[n + 24]} :title "{title}" .'
            for n, title in enumerate(f"Sonata {letter * 4}" for letter in "ABCDEFGHIJKL")
        ]
        (tmp_path / f"{side}.ttl").write_text("@prefix : <http://example.org/> .\n" + "\n".join(lines))
    reviewer, _ = begin(None, graphs=(tmp_path / "a.ttl", tmp_path / "b.ttl"))
    source = reviewer.look_up(key := str(uuid.uuid5(uuid.NAMESPACE_URL, "a2")))["source"]
    assert source["name"] == "Premiere: Sonata CCCC" and source["label"].endswith(key)
    cells = reviewer.get("entity", params={"side": "source", "id": source["id"]}).json()["cells"]
    (step,) = next(cell["links"] for cell in cells if cell["name"] == "of")
    beyond = reviewer.get("entity", params={"side": "source", "id": step["id"]}).json()["cells"]
    assert {cell["name"]: cell["links"][0]["name"] for cell in beyond} == {
        "← of": source["name"],
        "work": "Sonata CCCC",
    }


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_turn_that_fails_is_reported_unless_the_review_has_ended(is_closed, caplog):
    workers, may_go_on = queue.Queue(), threading.Event()

    def renew(_):
        workers.put(threading.current_thread())
        may_go_on.wait()
        raise RuntimeError("no more threads")

    (catching_up := CatchingUp(None, renew)).notify()
    worker = workers.get()
    if is_closed:
        catching_up.close()
    may_go_on.set()
    catching_up.wait()
    catching_up.close()
    worker.join()
    assert ("no more threads" in caplog.text) != is_closed
