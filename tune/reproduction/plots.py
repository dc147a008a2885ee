"""An experiment's plots, one file for each kind and dataset."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kagan.store.atomic import atomic_path
from tune.reproduction.experiment import Experiment
from tune.reproduction.tables import Outcome

_HITS = "Test Hits@1 (%), against all targets"


def write_plots(experiment: Experiment, outcomes: list[Outcome], folder: Path) -> list[Path]:
    files = []
    for dataset in dict.fromkeys(outcome.dataset for outcome in outcomes if outcome.results):
        for kind in experiment.plots:
            # A `$` in a row's name is text, not the start of a formula.
            with matplotlib.rc_context(
                {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
            ):
                figure = Figure(figsize=(6.4, 3.8), layout="constrained")
                axes = figure.add_subplot(title=f"{experiment.title}: {dataset}")
                _PLOTS[kind](axes, [outcome for outcome in outcomes if outcome.dataset == dataset and outcome.results])
                files.append(folder / f"{kind}-{dataset}.png")
                with atomic_path(files[-1]) as scratch:
                    figure.savefig(scratch, format="png", dpi=110)
    return files


def _hits(outcomes: list[Outcome]) -> tuple[list[float], list[float]]:
    pairs = [outcome.statistics("hits_at_1") for outcome in outcomes]
    return [mean or 0 for mean, _ in pairs], [spread or 0 for _, spread in pairs]


def _bars(axes: Axes, outcomes: list[Outcome]) -> None:
    means, spreads = _hits(outcomes)
    axes.barh([outcome.row.name for outcome in outcomes], means, xerr=spreads, color="#93b4f5", label="here")
    published = {
        i: outcome.row.paper[outcome.dataset][0]
        for i, outcome in enumerate(outcomes)
        if outcome.dataset in outcome.row.paper
    }
    if published:
        axes.scatter(list(published.values()), list(published), marker="D", color="#c2410c", zorder=3, label="paper")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_xlabel(_HITS)
    axes.invert_yaxis()


def _labels(axes: Axes, outcomes: list[Outcome]) -> None:
    for method in dict.fromkeys(outcome.row.method for outcome in outcomes):
        line = sorted(
            (outcome for outcome in outcomes if outcome.row.method == method), key=lambda outcome: outcome.labels
        )
        axes.errorbar([outcome.labels for outcome in line], *_hits(line), marker="o", capsize=3, label=method)
    axes.set(xlabel="Labelled pairs", ylabel=_HITS)
    axes.legend(frameon=False)


def _collapse(axes: Axes, outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        counts = np.mean([result["busiest_targets"] for result in outcome.results], axis=0)
        axes.plot(np.arange(1, len(counts) + 1), counts, label=outcome.row.name)
    axes.set(xlabel="The most chosen targets", ylabel="Sources that choose it")
    axes.legend(frameon=False)


_PLOTS = {"bars": _bars, "labels": _labels, "collapse": _collapse}
