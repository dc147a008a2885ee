"""`kagan review` in headless Chromium. Screenshots are left in the test's folder."""

import csv
import re
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

from browser import needs_chromium, new_page
from harness import ROOT, Workspace, wait_until
from people import wide_tables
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


def exported(page):
    with page.expect_download() as export:
        page.get_by_role("button", name="Export matches").click()
    rows = csv.DictReader(export.value.path().read_text().splitlines())
    return {(row["source"], row["target"]): float(row["score"]) for row in rows}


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
        expect(page.locator("#answers")).to_have_text("5 answers saved to links.csv")
        expected += [[*press(page, key), word] for key, word in (("y", "yes"), ("y", "yes"), ("y", "yes"), ("n", "no"))]
        expect(page.locator("#precision")).to_contain_text("Precision 75% (95% interval: 30% to 95%)")
        expect(page.locator("#catching-up")).to_have_text("Up to date")
        expect(page.locator("#evidence .picture")).to_be_visible()
        page.screenshot(path=tmp_path / "sample.png")
        with page.expect_download() as export:
            page.get_by_role("button", name="Export matches").click()
        assert f"{expected[-2][0]},{expected[-2][1]},1.000000,1" in export.value.path().read_text()

        page.get_by_role("button", name="Earlier answers").click()
        page.get_by_label("Filter the answers").fill(expected[40][0])
        old = page.locator("#answer-list tr", has=page.get_by_text(expected[40][1], exact=True))
        old.get_by_role("button", name="Not the same").click()
        expect(old.get_by_role("button", name="Not the same")).to_have_attribute("aria-pressed", "true")
        page.screenshot(path=tmp_path / "earlier.png")
        expected[40][2] = "no"
        assert tuple(expected[40][:2]) not in exported(page)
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
        for part in ("#source h3", "#target h3", "#candidates li", "#found li", "#evidence .neighbour", "#evidence td"):
            expect(page.locator(part).first).to_contain_text(MARKUP)
        page.locator("#evidence .target .neighbour").first.click()
        opened = page.get_by_role("dialog").locator("h3")
        expect(opened).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
        name = opened.inner_text()
        page.get_by_role("button", name="Add to the candidates").click()
        expect(page.locator("#target h3")).to_have_text(name)


def test_an_export_a_double_click_and_a_second_tab_lose_and_add_no_answer(page, tmp_path):
    user, links = (
        Workspace(tmp_path),
        write_rows(tmp_path / "links.csv", pair_rows(small(), small().task.labelled), ","),
    )
    with reviewing(user, page, "small/source.tsv", "small/target.tsv", "--links", "links.csv"):
        page.get_by_role("button", name="Random sample").click()
        page.get_by_label("Matches scored at least").fill("0.91")
        press(page, "Enter")
        denied = press(page, "n")
        page.get_by_label("from score").fill("0.75")
        matches = exported(page)
        assert tuple(denied) not in matches and 0.75 <= min(matches.values()) < 0.9
        assert links.read_text().splitlines()[-1].endswith(",no,0.91")

        n_rows, same = len(answers_in(links)), page.get_by_role("button", name="Same")
        same.hover()
        for count in (1, 2):  # The second click comes once the next question is there.
            page.mouse.down(click_count=count)
            page.mouse.up(click_count=count)
            expect(page.locator("#answers")).to_contain_text("2 answers")
        first = press(page, "y")
        assert len(answers_in(links)) == n_rows + 2

        other = page.context.browser.new_page()
        other.goto(page.url)
        expect(other.locator("#question")).to_be_visible()
        expect(other.get_by_role("button", name="Undo")).to_be_disabled()
        second = press(other, "y")
        press(page, "n")
        expect(page.get_by_role("alert")).to_contain_text("nothing was saved")
        page.reload()
        expect(page.locator("#question")).to_be_visible()
        press(page, "u")
        assert answers_in(links)[n_rows + 1 :] == [[*second, "yes"]]
        expect(page.locator("#source h3")).to_have_text(first[0])

        page.route("**/api/**", lambda route: route.abort())
        expect(page.get_by_role("alert")).to_contain_text("does not answer")
        page.unroute("**/api/**")
        expect(page.get_by_role("alert")).to_be_hidden()
        other.goto(f"{page.url}old")
        expect(other.get_by_role("heading")).to_have_text("Forbidden")
        expect(other.locator("p")).to_contain_text("kagan review printed")


def test_a_wide_record_shows_what_differs_and_a_small_window_keeps_the_question_in_view(page, tmp_path):
    for name, rows in zip("ab", wide_tables(), strict=True):
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    with reviewing(Workspace(tmp_path), page, "a.csv", "b.csv", "--id", "id", "--links", "answers.csv"):
        page.set_viewport_size({"width": 800, "height": 600})
        page.keyboard.press("l")
        page.keyboard.type("petrov member3@")
        expect(page.locator("#found-sources")).to_contain_text("1 source found")
        press(page, "Enter")
        expect(page.locator("#candidates li").first).to_contain_text("8 of 10 values alike")
        employer = page.locator("#evidence tr", has_text="employer")
        expect(employer.locator("mark")).to_have_text(["West", "3", "Harbour"])
        page.screenshot(path=tmp_path / "wide.png")
        folded = page.locator("#evidence .folded").first.bounding_box()["height"]
        page.get_by_role("button", name="Show all").first.click()
        assert page.get_by_text("The end.").first.locator("..").bounding_box()["height"] > 2 * folded
        page.mouse.wheel(0, 2000)
        expect(page.locator("#source h3")).not_to_be_in_viewport()
        press(page, "y")
        expect(page.locator("#source h3")).to_be_in_viewport()
    page.mouse.wheel(0, 2000)
    expect(page.get_by_role("alert")).to_be_in_viewport()
