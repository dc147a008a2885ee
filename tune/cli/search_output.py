"""What `kagan search` says before its trials and after them."""

import logging
from argparse import Namespace
from typing import Any

from kagan.evaluation.gain import Gain
from tracking.records import TrialRecord, by_score, short_changes, short_value
from tune.cli.console import decimal, percent, say, show_scores, show_table
from tune.cli.inputs import dataset_flags
from tune.state.plan import Plan

_SHOWN_TRIALS, _SHOWN_SETTINGS = 30, 7
_log = logging.getLogger(__name__)


def announce_plan(plan: Plan) -> None:
    phases = [f"{phase.name} ({phase.trials} trials, {len(phase.settings)} settings)" for phase in plan.phases]
    tuned = ", then ".join(phases) if len(phases) > 1 else ", ".join(plan.space)
    _log.info("Search %s: %s, tuning %s.", plan.name, " or ".join(base.method for base in plan.bases), tuned)
    if plan.most_trials < plan.trials:
        _log.info("The space has only %d points, so the search ends after that many trials.", plan.most_trials)


def show_search(records: list[TrialRecord], summary: dict[str, Any], flags: Namespace) -> None:
    states = (f"{sum(r.state == state for r in records)} {state}" for state in ("complete", "pruned", "failed"))
    say(f"\n{len(records)} trials: {', '.join(states)}.\n", "bold")
    _show_leaderboard(records, {member["trial"]: member["weight"] for member in summary["joined"]})
    say("\n".join(summary["why"]))
    if summary["gain"]:
        say(Gain(**summary["gain"]).describe("the defaults"))
    winner = "The joined model" if summary["joined"] else f"Trial {summary['best_trial']}"
    say(f"{winner} won, and is {'registered' if flags.register else 'logged'} as {summary['model_uri']}.", "bold")
    show_scores(summary)
    say(f"Report: {summary['report']}")
    say(f"Its settings, for `kagan train --config`: {summary['recipe']}")
    say("Compare the trials: kagan ui")
    if flags.register:
        say(summary["promotion"] or f"Ship the winner: kagan promote {dataset_flags(flags.dataset, flags.fold)}")


def _show_leaderboard(records: list[TrialRecord], weights: dict[int, float]) -> None:
    """With a column for each setting if they are few, and otherwise with what a trial changed from its parent."""
    names = list(dict.fromkeys(name for record in records for name in record.chosen))
    names = names if len(names) <= _SHOWN_SETTINGS else []

    def cells(record: TrialRecord) -> list[object]:
        return [
            record.number,
            f"pruned after {record.history[-1]['stage']}" if record.state == "pruned" else record.state,
            decimal(record.score),
            percent(record.best_curves.get("valid_hits_at_1")),
            f"{weights[record.number]:.0%}" if record.number in weights else "",
            *([short_value(record.chosen.get(name, "")) for name in names] or [short_changes(record, 2)]),
        ]

    settings = [name.rpartition(".")[2] for name in names] or ["changed"]
    columns = ["trial", "state", "score", "Hits@1", "joined" if weights else "", *settings]
    show_table(columns, map(cells, by_score(records)[:_SHOWN_TRIALS]))
