"""What `kagan search` says before its trials and after them."""

import logging
from argparse import Namespace
from typing import Any

from kagan.evaluation.gain import Gain
from tracking.records import TrialRecord, by_score, short_settings, short_value
from tune.cli.console import decimal, percent, say, show_scores, show_table
from tune.cli.inputs import dataset_flags
from tune.state.plan import Plan

_SHOWN_TRIALS, _SHOWN_SETTINGS = 30, 7
_log = logging.getLogger(__name__)


def announce_plan(plan: Plan) -> None:
    phases = [f"{phase.name} ({phase.trials} trials, {len(phase.settings)} settings)" for phase in plan.phases]
    tuned = ", then ".join(phases) if len(phases) > 1 else ", ".join(plan.space)
    _log.info("Search %s: %s, tuning %s.", plan.name, plan.spec(0, {}).method, tuned)
    if plan.most_trials < plan.trials:
        _log.info("The space has only %d points, so the search ends after that many trials.", plan.most_trials)


def show_search(records: list[TrialRecord], summary: dict[str, Any], flags: Namespace) -> None:
    states = (f"{sum(r.state == state for r in records)} {state}" for state in ("complete", "pruned", "failed"))
    say(f"\n{len(records)} trials: {', '.join(states)}.\n", "bold")
    _show_leaderboard(records, {member["trial"]: member["weight"] for member in summary["joined"]})
    if summary["joined"]:
        verb = "beat" if summary["valid"] else "are safer than"
        winner = f"{len(summary['joined'])} trials joined {verb} the best one, trial {summary['best_trial']}, and are"
    else:
        winner = f"Trial {summary['best_trial']} won, and is"
    say(f"{winner} registered as {summary['model_uri']}.", "bold")
    if summary["gain"]:
        say(Gain(**summary["gain"]).describe("the defaults"))
    show_scores(summary)
    say(f"Report: {summary['report']}")
    say(f"Its settings, for `kagan train --config`: {summary['recipe']}")
    say("Compare the trials: kagan ui")
    say(summary["promotion"] or f"Ship the winner: kagan promote {dataset_flags(flags)}")


def _show_leaderboard(records: list[TrialRecord], weights: dict[int, float]) -> None:
    """With a column for each setting if they are few, and otherwise with the first of those that a trial drew."""
    names = list(records[0].chosen) if len(records[0].chosen) <= _SHOWN_SETTINGS else []

    def cells(record: TrialRecord) -> list[object]:
        drawn = short_settings(record.own, 3)
        return [
            record.number,
            f"pruned after {record.history[-1]['stage']}" if record.state == "pruned" else record.state,
            decimal(record.score),
            percent(record.best_curves.get("valid_hits_at_1")),
            f"{weights[record.number]:.0%}" if record.number in weights else "",
            *([short_value(record.chosen[name]) for name in names] or [drawn]),
        ]

    settings = [name.rpartition(".")[2] for name in names] or ["tried"]
    columns = ["trial", "state", "score", "Hits@1", "joined" if weights else "", *settings]
    show_table(columns, map(cells, by_score(records)[:_SHOWN_TRIALS]))
