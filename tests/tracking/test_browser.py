"""The report and the real MLflow UI, in headless Chromium. Screenshots are left in the test's folder."""

import re

import pytest
from playwright.sync_api import expect

from browser import needs_chromium, new_page
from harness import BIN, free_port, server
from tracking.report import render
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger

pytestmark = [pytest.mark.ray, pytest.mark.slow, needs_chromium]


@pytest.fixture
def page():
    with new_page(1920, 1000) as page:
        yield page


def test_the_report_draws_every_chart_offline_with_no_console_error(searched, page, tmp_path):
    problems, requests = [], []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    searched[0].run("report", "--out", tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    titles = (
        "Best score",
        "Learning curves",
        "Parallel coordinates",
        "Parameter importances",
        "Gain by stage",
        "entity degree",
        "Mode collapse",
    )
    for title in titles:
        expect(page.locator("section", has_text=title).locator(".trace").first).to_be_attached()
    expect(page.locator(".trials").locator("tr")).to_have_count(1 + 8)
    expect(page.locator("section", has_text="Why the winner won")).to_contain_text(searched[1]["why"][0])
    scores = {f"trial {trial.number}": trial.value for trial in searched[0].trials("first")}
    over_time, curves = (page.evaluate(f"document.getElementById('chart-{index}').data") for index in range(2))
    assert dict(zip(over_time[0]["text"], over_time[0]["y"], strict=True)) == scores
    assert {curve["name"]: curve["y"][-1] for curve in curves} == scores
    rows = [row.split("\t") for row in page.locator(".trials tr").all_inner_texts()[1:]]
    assert {f"trial {row[0]}": row[2] for row in rows} == {name: f"{score:.4f}" for name, score in scores.items()}
    assert int(rows[0][0]) == searched[1]["best_trial"]
    page.screenshot(path=tmp_path / "report.png", full_page=True)
    assert problems == [] and len(requests) == 1


def test_labels_in_the_report_stay_text(searched, page):
    folder, label = (SearchFolder(searched[0].path / "runs/first"), "</td></script><img src=x onerror=alert(1)>&amp;")
    plan, winner = (
        folder.read_plan(),
        folder.read_result(folder.shipped(Ledger(folder.study, folder.read_plan()).records())),
    )
    winner["errors"] = [{"source": label, "chosen": label, "right": label, "degree": 1, "rank": 2}]
    values = {"source_attribute": "a", "source_value": label, "target_value": label, "agrees": False}
    winner["errors"].append(winner["errors"][0] | {"source": "b", "chosen_values": [values], "right": "c"})
    winner["attributes"] = [{"source": label, "target": "d", "weight": 1, "agreed": 2, "differed": 3}]
    page.set_content(render(plan.heading(), Ledger(folder.study, plan).records(), winner))
    expect(page.get_by_role("cell", name=label, exact=True)).to_have_count(4)
    expect(page.locator(".values")).to_have_text(f"differs a: {label} ↔ {label}")
    expect(page.locator("img")).to_have_count(0)


def test_a_user_opens_the_search_compares_two_trials_and_finds_the_champion(searched, page, tmp_path):
    (place, summary), port = searched, free_port()
    parent, children = place.runs("first")
    command, home = [BIN / "kagan", "ui", "--port", str(port)], f"http://127.0.0.1:{port}"
    with server(command, f"{home}/health", tmp_path / "ui.log", cwd=place.path, env=place.environment):
        page.goto(re.search(r"Leaderboard of small: (\S+)", (tmp_path / "ui.log").read_text())[1])
        for column in ("score", "best_valid_hits_at_1", "adversarial.eta"):
            expect(page.get_by_role("columnheader").get_by_text(column, exact=True)).to_be_visible()
        for run in children[-2:]:
            page.locator(".ag-row", has_text=run.info.run_name).get_by_role("checkbox").first.check()
        page.screenshot(path=tmp_path / "trials.png")
        page.get_by_role("button", name="Compare", exact=True).click()
        expect(page.get_by_text(re.compile("Comparing 2 Runs"))).to_be_visible()
        for name in ("adversarial.eta", "best_valid_hits_at_1"):
            expect(page.get_by_text(name, exact=True).first).to_be_attached()
        page.screenshot(path=tmp_path / "compare.png")

        page.goto(f"{home}/#/experiments/{parent.info.experiment_id}/runs/{parent.info.run_id}")
        expect(page.get_by_role("link", name="leaderboard")).to_be_visible()
        page.screenshot(path=tmp_path / "search.png")

        page.goto(f"{home}/#/models")
        # MLflow greets a first visit with an announcement.
        page.add_locator_handler(
            page.get_by_role("dialog"), lambda dialog: dialog.get_by_role("button", name="Close").first.click()
        )
        page.get_by_role("link", name="kagan-small").click()
        expect(page.get_by_text("champion").first).to_be_visible()
        page.screenshot(path=tmp_path / "champion.png")
        page.get_by_role("link", name="Version 1").first.click()
        owner = parent if summary["joined"] else children[summary["best_trial"]]
        expect(page.get_by_role("link", name=owner.info.run_name)).to_be_visible()
