"""A review, through its real server."""

import csv
import socket
from urllib.parse import urlsplit

import psutil
import pytest
import requests
from scipy import stats

import kagan
from harness import wait_until
from samples import pair_rows, small, triple_rows, write_rows

KNOWN = pair_rows(small(), small().task.labelled)
TRUTH = dict(KNOWN + pair_rows(small(), small().test))


class Reviewer:
    def __init__(self, links, **options):
        graphs = triple_rows(small().source), triple_rows(small().target)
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

    def caught_up(self):
        wait_until(lambda: not self.get("status").json()["is_behind"])
        assert self.get("status").json()["warnings"] == []
        return self.review.model


@pytest.fixture
def begin(tmp_path):
    started = []

    def start(known=KNOWN[:40], **options):
        links = tmp_path / "links.csv"
        started.append(Reviewer(write_rows(links, known, ",") if known else links, **options))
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
