"""`kagan review` in headless Chromium. Screenshots are left in the test's folder."""

import csv
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from browser import needs_chromium, new_page
from harness import ROOT, Workspace, wait_until
from samples import pair_rows, small, triple_rows, write_rows

pytestmark = [pytest.mark.slow, needs_chromium]
MARKUP = "</h3></script><img src=x onerror=alert(1)>&amp;"


@pytest.fixture
def page():
    problems = []
    with new_page(1280, 860) as page:
        page.on("pageerror", problems.append)
        page.on(
            "request", lambda each: re.match(r"(blob:)?http://127\.0\.0\.1:", each.url) or problems.append(each.url)
        )
        yield page
    assert problems == []


@contextmanager
def reviewing(user, page, *arguments):
    """The server is killed at the end, with no warning."""
    process = user.start("review", *arguments, "--preset", "fast")
    try:
        wait_until(lambda: process.poll() is not None or "Ctrl-C" in user.output())
        assert process.poll() is None, user.output()
        page.goto(re.search(r"Open (\S+)", user.output())[1])
        expect(page.locator("#question")).to_be_visible()
        yield
    finally:
        process.kill()
        process.wait()


def press(page, key):
    """Returns the source and the candidate that were shown, once the next question is."""
    shown = [page.locator(f"{part} h3").inner_text() for part in ("#source", "#target")]
    turn = page.locator("#question").get_attribute("data-turn")
    page.keyboard.press(key)
    expect(page.locator("#question")).not_to_have_attribute("data-turn", turn)
    return shown


def answers_in(path):
    return [[row["source"], row["target"], row["match"]] for row in csv.DictReader(path.read_text().splitlines())]


def test_answers_by_keyboard_and_an_undo_outlast_a_killed_server(page, tmp_path):
    user, known = Workspace(tmp_path), pair_rows(small(), small().task.labelled[:40])
    links = write_rows(tmp_path / "links.csv", known, ",")
    files = "small/source.tsv", "small/target.tsv", "--links", "links.csv"
    expected = [[*pair, "yes"] for pair in known]
    with reviewing(user, page, *files):
        page.screenshot(path=tmp_path / "first.png")
        expected += [[*press(page, "y"), "yes"], [*press(page, "n"), "no"]]
        page.keyboard.press("ArrowDown")
        expect(page.locator("#target h2")).to_have_text("Candidate 2")
        expected += [[*press(page, "y"), "yes"], [press(page, "x")[0], "", "no"], [*press(page, "s"), ""]]
        mistake = press(page, "y")
        assert answers_in(links) == [*expected, [*mistake, "yes"]]
        press(page, "u")
        expect(page.locator("#source h3")).to_have_text(mistake[0])
        page.keyboard.press("/")
        page.keyboard.type("target:e49")
        expect(page.locator("#found li").first).to_contain_text("target:e49")
        page.screenshot(path=tmp_path / "search.png")
        press(page, "Enter")
        expected.append([*press(page, "y"), "yes"])
        assert expected[-1] == [mistake[0], "target:e49", "yes"]
        expect(page.locator("#answers")).to_have_text("5 answers saved to links.csv, 1 skipped")
    assert answers_in(links) == expected
    page.keyboard.press("y")
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")

    with reviewing(user, page, *files):
        expect(page.locator("#progress")).to_contain_text("44 known")
        assert page.locator("#source h3").inner_text() not in [row[0] for row in expected]
        page.get_by_role("button", name="Random sample").click()
        expect(page.locator("#prompt")).to_contain_text("at random")
        expected += [[*press(page, key), word] for key, word in (("y", "yes"), ("y", "yes"), ("y", "yes"), ("n", "no"))]
        expect(page.locator("#precision")).to_contain_text("Precision 75% (95% interval: 30% to 95%)")
        expect(page.locator("#catching-up")).to_have_text("Up to date")
        expect(page.locator("#evidence svg")).to_be_visible()
        page.screenshot(path=tmp_path / "sample.png")
        with page.expect_download() as export:
            page.get_by_role("button", name="Export matches").click()
        assert f"{expected[-2][0]},{expected[-2][1]},1.000000,1" in export.value.path().read_text()
    assert answers_in(links) == expected


def test_names_and_the_values_that_agree_and_differ_are_shown(page, tmp_path):
    files = ROOT / "examples/museums.csv", ROOT / "examples/guide.ttl", "--id", "id", "--links", "answers.csv"
    with reviewing(Workspace(tmp_path), page, *files):
        expect(page.locator("#source h3")).to_have_text(re.compile("[A-Za-z]{3}"))
        page.keyboard.press("2")
        expect(page.locator("#evidence .differs").first).to_be_visible()
        page.screenshot(path=tmp_path / "values.png")
        page.emulate_media(color_scheme="dark")
        page.set_viewport_size({"width": 420, "height": 860})
        page.screenshot(path=tmp_path / "narrow.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_labels_stay_text(page, tmp_path):
    for side in ("source", "target"):
        rows = triple_rows(getattr(small(), side))
        write_rows(tmp_path / f"{side}.tsv", [[f"{label} {MARKUP}" for label in row] for row in rows])
    known = pair_rows(small(), small().task.labelled)
    write_rows(tmp_path / "links.tsv", [[f"{label} {MARKUP}" for label in pair] for pair in known])
    with reviewing(Workspace(tmp_path), page, "source.tsv", "target.tsv", "--links", "links.tsv"):
        page.get_by_role("button", name="Random sample").click()
        expect(page.locator("#prompt")).to_contain_text("at random")
        page.get_by_role("searchbox").fill("onerror")
        for part in ("#source h3", "#target h3", "#candidates li", "#found li", "#evidence svg title", "#source td"):
            expect(page.locator(part).first).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
