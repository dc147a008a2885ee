"""An experiment's results as Markdown, CSV and LaTeX."""

import re
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from kagan.files.spellings import as_spreadsheet_text
from kagan.files.write import csv_text
from kagan.store.atomic import write_text
from tune.reproduction.experiment import Row

METRICS = {"hits_at_1": 100, "hits_at_10": 100, "mr": 1}
COLUMNS = ("Dataset", "Row", "Runs", "Hits@1", "Hits@10", "Mean rank", "Paper (Hits@1 / Hits@10 / mean rank)")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$", "–": "--"}


@dataclass(frozen=True)
class Outcome:
    """One row on one dataset, with the summary of each seed that completed."""

    dataset: str
    row: Row
    labels: int
    results: list[dict[str, Any]]
    failures: int

    def statistics(self, metric: str) -> tuple[float | None, float | None]:
        """The mean and the sample standard deviation on the test pairs, with hits in percent."""
        values = [METRICS[metric] * result["test"][metric] for result in self.results]
        return fmean(values) if values else None, stdev(values) if len(values) > 1 else None

    @property
    def is_seedless(self) -> bool:
        """Whether several seeds gave the very same result, so that a deviation of 0 would say nothing of the noise."""
        return len(self.results) > 1 and all(result["test"] == self.results[0]["test"] for result in self.results)

    def as_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            "dataset": self.dataset,
            "row": self.row.name,
            "runs": len(self.results),
            "failures": self.failures,
        }
        for metric, published in zip(METRICS, self.row.paper.get(self.dataset, (None,) * 3), strict=True):
            values |= dict(
                zip((metric, f"{metric}_std", f"{metric}_paper"), (*self.statistics(metric), published), strict=True)
            )
        return values

    def cells(self) -> list[str]:
        """For people, under `COLUMNS`."""
        shown = (self.statistics(metric)[: 1 if self.is_seedless else 2] for metric in METRICS)
        figures = [" ± ".join(f"{value:.1f}" for value in values if value is not None) for values in shown]
        published = " / ".join(f"{value:.1f}" for value in self.row.paper.get(self.dataset, ()))
        runs = f"{len(self.results)}" + (f" ({self.failures} failed)" if self.failures else "")
        runs += " (the seed changes nothing)" * self.is_seedless
        return [self.dataset, self.row.name, runs, *(text or "–" for text in (*figures, published))]


def write_tables(outcomes: list[Outcome], folder: Path) -> list[Path]:
    rows = [list(COLUMNS), *(outcome.cells() for outcome in outcomes)]
    markdown = ["| " + " | ".join(re.sub(r"([|\\<>*`\[])", r"\\\1", cell) for cell in row) + " |" for row in rows]
    markdown.insert(1, "|---|---|" + "--:|" * (len(COLUMNS) - 2))
    latex = [
        " & ".join(re.sub(r"[\\~^±–&%$#_{}]", lambda m: _LATEX.get(m[0], f"\\{m[0]}"), cell) for cell in row) + r" \\"
        for row in rows
    ]
    latex = [r"\begin{tabular}{llrrrrr}", r"\hline", latex[0], r"\hline", *latex[1:], r"\hline", r"\end{tabular}"]
    values = [outcome.as_dict() for outcome in outcomes]
    spreadsheet = [tuple(values[0]), *(tuple(map(_csv_cell, row.values())) for row in values)]
    texts = {
        "table.md": "\n".join(markdown) + "\n",
        "table.csv": csv_text(spreadsheet),
        "table.tex": "\n".join(latex) + "\n",
    }
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def _csv_cell(value: str | float | None) -> str:
    return "" if value is None else as_spreadsheet_text(value) if isinstance(value, str) else f"{value:g}"
