"""A picture from which to choose a cut, and to see how far the scores can be taken as chances."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kagan.errors import InputError
from kagan.evaluation.decisions import Cuts, Reliability
from kagan.store.atomic import atomic_path

_FORMATS = ("png", "svg", "pdf")
_BLUE, _ORANGE, _GREY = "#2563eb", "#c2410c", "#6b7280"


def plot_format(path: Path) -> str:
    """The format that the file's name asks for. Raises `InputError` if no plot can be written there."""
    if (name := path.suffix.lower().removeprefix(".")) not in _FORMATS or path.is_dir():
        raise InputError(f"Cannot write a plot to {path}. Give a file name that ends in .png, .svg or .pdf.")
    return name


def write_plot(path: Path, cuts: Cuts, reliability: Reliability | None, min_score: float) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    by_cut, by_score = figure.subplots(1, 2)
    _draw_cuts(by_cut, cuts, min_score)
    _draw_reliability(by_score, reliability)
    for axes in (by_cut, by_score):
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=plot_format(path), dpi=110)


def _draw_cuts(axes: Axes, cuts: Cuts, min_score: float) -> None:
    # A cut between two scores keeps what the higher one does, and one under the lowest keeps everything.
    places = np.append(cuts.min_scores, cuts.min_scores[-1:].clip(max=0))
    curves = ("Precision", cuts.precision, _BLUE), ("Recall", cuts.recall, _ORANGE), ("F1", cuts.f1, "black")
    for label, shares, colour in curves:
        axes.step(places, np.append(shares, shares[-1:]), where="post", color=colour, label=label)
    axes.axvline(min_score, color=_GREY, linestyle=":", label=f"This cut, {min_score:g}")
    best_f1, best_cut = cuts.best()
    if best_cut is not None:
        axes.plot(best_cut, best_f1, "o", color="black", label=f"Best F1, {best_f1:.1%} at {best_cut:.3g}")
    axes.set(title="The matches that a cut keeps", xlabel="Least score", ylim=(0, 1.02))
    axes.legend(frameon=False)


def _draw_reliability(axes: Axes, reliability: Reliability | None) -> None:
    if reliability is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "There are no scores, or not all are from 0 to 1,\nso they are no chances.", ha="center")
        return
    axes.plot([0, 1], [0, 1], color=_GREY, linestyle=":", label="Scores that are chances")
    axes.plot(reliability.mean_scores, reliability.right_shares, "o-", color=_BLUE, label="These, with their count")
    for count, score, share in zip(reliability.counts, reliability.mean_scores, reliability.right_shares, strict=True):
        axes.annotate(f"{count:,}", (score, share), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    axes.set(title=f"Reliability: calibration error {reliability.error:.3f}", xlim=(-0.03, 1.03), ylim=(-0.03, 1.08))
    axes.set(xlabel="Mean score in each tenth", ylabel="Share that is right")
    axes.legend(frameon=False)
