"""The terminal: results on stdout, messages on stderr. Users' text is never read as markup or control codes."""

import logging
import signal
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tracking.records import short_attribute

results = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)
_SHOWN_ATTRIBUTES, _SHOWN_COLUMNS, _SHOWN_SUSPECTS = 10, 20, 5
_SPLITS = {
    "valid": "validation",
    "test": "test, against all targets",
    "test_among_test_targets": "test, among test targets",
}


def printable(text: str) -> str:
    return "".join(
        character if character.isprintable() or character == "\n" else repr(character)[1:-1] for character in text
    )


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        style = {logging.WARNING: "yellow", logging.ERROR: "red"}.get(record.levelno)
        messages.print(printable(record.getMessage()), style=style, soft_wrap=True)


def say(text: str = "", style: str | None = None) -> None:
    results.print(printable(text), style=style, soft_wrap=True)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(Text(printable(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    # A pipe or a file has no width to fit.
    (results if results.is_terminal else Console(width=400)).print(table)
    say()


def percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def decimal(score: float | None) -> str | None:
    return None if score is None else f"{score:.4f}"


def show_scores(summary: dict[str, Any]) -> None:
    """The stages, the values that were compared, the final scores and any warning, from `summarise`."""
    from kagan.evaluation.criterion import DEFAULT_METRIC, score_title

    say()
    metric, folds = summary.get("metric", DEFAULT_METRIC), summary.get("folds") or 0
    measures = [
        score_title(metric, is_validated=bool(summary["valid"]), folds=folds),
        "Hits@1" * bool(summary["valid"]),
    ]
    show_table(
        ["stage", *measures, ""],
        (
            [
                stage["name"],
                decimal(stage["score"]),
                percent((stage["valid"] or {}).get("hits_at_1")),
                "" if stage["kept"] else "not kept",
            ]
            for stage in summary["stages"]
        ),
    )
    if summary["attributes"] or any(stage["name"] in ("values", "entities") for stage in summary["stages"]):
        _show_columns(summary.get("columns", []))
    if attributes := summary["attributes"]:
        show_table(
            ["source attribute", "target attribute", "weight", "agreed", "differed"],
            (
                [
                    short_attribute(a["source"]),
                    short_attribute(a["target"]),
                    f"{a['weight']:.2f}",
                    a["agreed"],
                    a["differed"],
                ]
                for a in attributes[:_SHOWN_ATTRIBUTES]
            ),
        )
    elif any(stage["name"] == "values" for stage in summary["stages"]):
        say("The names and values earned no weight: they agree no more than by chance.\n")
    if scored := {title: summary[split] for split, title in _SPLITS.items() if summary[split]}:
        show_table(
            [f"pairs (evidence: {summary['evidence']})", "Hits@1", "Hits@10", "MRR", "mean rank"],
            (
                [title, percent(m["hits_at_1"]), percent(m["hits_at_10"]), decimal(m["mrr"]), f"{m['mr']:.1f}"]
                for title, m in scored.items()
            ),
        )
    if summary.get("test_clusters"):
        show_clusters(summary["test_clusters"])
    if summary.get("estimate"):
        from kagan.evaluation.estimate import Estimate

        say(Estimate(**summary["estimate"]).describe() + "\n")
    if summary.get("expected"):
        from kagan.deciding.expectation import Expected

        say(Expected(**summary["expected"]).describe("that score 0.5 or more") + "\n")
    show_suspects(summary.get("suspects", []))
    for warning in summary["warnings"]:
        logging.getLogger(__name__).warning("%s", warning)


def show_clusters(scores: dict[str, Any]) -> None:
    """From `ClusterScores`."""
    ways = {"pairwise": "", "B-cubed": "b_cubed_"}
    show_table(
        [
            f"{scores['records']:,} records of {scores['entities']:,} entities, in {scores['clusters']:,} clusters",
            "precision",
            "recall",
            "F1",
        ],
        (
            [title, *(percent(scores[way + name]) for name in ("precision", "recall", "f1"))]
            for title, way in ways.items()
        ),
    )


def _show_columns(columns: Sequence[dict[str, Any]]) -> None:
    """How each was read, and which were not used."""

    def described(column: dict[str, Any]) -> str:
        unread = f", but for {column['unread']:,} values" if column["unread"] else ""
        return f"{short_attribute(column['column'])} ({column['type']}{unread})"

    for side, is_compared in product(("source", "target"), (True, False)):
        if own := [described(each) for each in columns if (each["side"], each["compared"]) == (side, is_compared)]:
            more = f" and {len(own) - _SHOWN_COLUMNS:,} more, which --json lists" * (len(own) > _SHOWN_COLUMNS)
            say(f"{'Compared' if is_compared else 'Not used'} of the {side}: {', '.join(own[:_SHOWN_COLUMNS])}{more}.")
    if columns:
        say("Where a type is wrong, --value-type COLUMN=TYPE corrects it.\n")


def show_suspects(suspects: Sequence[dict[str, str]]) -> None:
    if suspects:
        first = f" The clearest {_SHOWN_SUSPECTS}:" * (len(suspects) > _SHOWN_SUSPECTS)
        say(f"The evidence speaks strongly against {len(suspects):,} known pairs, which are used all the same.{first}")
        show_table(["source", "known target", "likelier"], (list(each.values()) for each in suspects[:_SHOWN_SUSPECTS]))


def wait_for_ctrl_c() -> None:
    """Ctrl-C is how a server ends, and no failure."""
    with suppress(KeyboardInterrupt):
        while True:
            signal.pause()
