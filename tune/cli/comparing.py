"""`kagan compare`."""

import logging
from argparse import Namespace
from typing import Any

from kagan.evaluation.criterion import score_title
from kagan.evaluation.gain import Gain
from tune.cli.console import decimal, say, show_table
from tune.cli.inputs import announce, read_options, setting_changes
from tune.cli.progress import trial_progress
from tune.cli.running import resumable, run_request
from tune.comparison.planning import ComparisonRequest, plan_grids
from tune.comparison.results import conclude_comparison


def compare(flags: Namespace) -> dict[str, Any]:
    names = "entries", "fold", "evidence", "labels", "preset", "seed", "metric", "folds", "seeds"
    request = ComparisonRequest(
        datasets=flags.dataset,
        options=read_options(flags),
        settings=setting_changes(flags),
        running=run_request(flags),
        **{name: getattr(flags, name) for name in names},
    )
    with (
        request.folder.opened(plan_grids(request), request.settings, may_grow=True) as opened,
        resumable(opened.path.name),
    ):
        summary = conclude_comparison(opened, opened.run(trial_progress, announce))
    _show(summary)
    return summary


def _show(summary: dict[str, Any]) -> None:
    measure = score_title(summary["metric"]).replace("validation", "held-out")
    say(
        f"\n{measure[0].upper()}{measure[1:]}, over folds × seeds = {summary['folds']} × {summary['seeds']} runs\n",
        "bold",
    )
    gains = {difference["name"]: difference["datasets"] for difference in summary["differences"]}

    def cells(row: dict[str, Any]) -> list[object]:
        own = gains.get(row["name"], {}).get(row["dataset"])
        gain = [f"{own['gain']:+.4f}", f"{own['low']:+.4f} to {own['high']:+.4f}"] if own else ["", ""]
        return [row["dataset"], row["name"], row["evidence"], decimal(row["score"]), *gain]

    show_table(["dataset", "entry", "evidence", "score", "gain", "95% interval"], map(cells, summary["scores"]))
    for difference in summary["differences"]:
        gain = Gain(*(difference[part] for part in ("gain", "low", "high", "confidence", "within_noise")))
        mean = f", as the mean of {len(difference['datasets'])} datasets" * (len(difference["datasets"]) > 1)
        say(f"{difference['name']}{mean}: {gain.describe(difference['against'])}")
    if len({(row["dataset"], row["evidence"]) for row in summary["scores"]}) > len(summary["run_ids"]):
        logging.getLogger(__name__).warning("The entries saw different evidence. --evidence structure evens that out.")
    say("See the runs: kagan ui")
