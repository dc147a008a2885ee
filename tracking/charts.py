"""The charts of a search's report. Wherever one shows a trial's score, it is the leaderboard's."""

from dataclasses import dataclass
from html import escape
from itertools import accumulate
from typing import Any

import plotly.graph_objects as go
from plotly.colors import convert_colors_to_same_type, make_colorscale, sample_colorscale

from tracking.importance import PhaseImportance
from tracking.records import TrialRecord, short_value
from tracking.story import stage_gains

_BLUE, _GREY, _PALE = "#2563eb", "#94a3b8", "#cbd5e1"
_CURVES = {
    "discriminator_loss": "Discriminator loss",
    "reward": "Mean reward",
    "mutual_information": "Mutual information (nats)",
    "collapse": "Repeated targets (share)",
}
_CHARTED_SETTINGS, _LEAST_TRIALS_IN_PARALLEL = 10, 3
# A curve for each of thousands of trials would show nothing, and stall the browser.
_MOST_CURVES = 200


@dataclass(frozen=True)
class Chart:
    """With no `figure`, the `note` says why."""

    title: str
    figure: go.Figure | None
    wide: bool = False
    note: str = ""


def score_over_time(records: list[TrialRecord], winner: dict[str, Any] | None, measure: str) -> Chart:
    scored = sorted((r for r in records if r.score is not None), key=lambda record: record.history[-1]["time"])
    began = min((record.history[0]["time"] for record in scored), default=0)
    minutes = [(record.history[-1]["time"] - began) / 60 for record in scored]
    scores = [record.score or 0.0 for record in scored]
    names = [f"trial {record.number}" for record in scored]
    figure = _figure("Minutes since the first result", measure)
    figure.add_scatter(x=minutes, y=scores, text=names, mode="markers", name="trial", marker_color=_GREY)
    figure.add_scatter(
        x=minutes, y=list(accumulate(scores, max)), mode="lines", name="best", line={"shape": "hv", "color": _BLUE}
    )
    if winner and winner.get("joined"):
        star = {"symbol": "star", "size": 13, "color": _BLUE}
        label = {"text": ["joined"], "textposition": "middle left", "mode": "markers+text"}
        figure.add_scatter(x=minutes[-1:], y=[winner["score"]], name="joined", marker=star, **label)
    return Chart("Best score over time", figure)


def learning_curves(best_first: list[TrialRecord], measure: str) -> Chart:
    """A curve is the score of the model that its trial has kept, so it ends at the trial's score."""
    figure, scored = _figure("Step", measure), [record for record in best_first if record.score is not None]
    for record in reversed(scored[:_MOST_CURVES]):
        steps, scores, stages = ([step[part] for step in record.history] for part in ("step", "score", "stage"))
        line = {"color": _BLUE if record is scored[0] else _PALE}
        name, texts = f"trial {record.number}", list(map(escape, stages))
        figure.add_scatter(x=steps, y=scores, text=texts, mode="lines+markers", name=name, line=line)
    return Chart("Learning curves (the best trial in blue)", figure.update_xaxes(dtick=1))


def phase_charts(records: list[TrialRecord], found: PhaseImportance) -> list[Chart]:
    suffix, figure = f": {found.phase}" if found.phase else "", None
    trials = [record for record in records if record.phase == found.phase and record.score is not None]
    names = list(found.importances or dict.fromkeys(name for trial in trials for name in trial.own))[:_CHARTED_SETTINGS]
    if found.importances:
        shares = [found.importances[name] for name in names]
        figure = _figure("Share of the variance of the gain", "").update_xaxes(range=[0, 1.08], tickformat=".0%")
        figure.add_bar(x=shares, y=list(map(escape, names)), orientation="h", marker_color=_BLUE)
        figure.update_traces(texttemplate="%{x:.0%}", textposition="outside").update_yaxes(autorange="reversed")
    charts = [Chart(f"Parameter importances{suffix}", figure, wide=figure is None, note=found.note)]
    if len(trials) >= _LEAST_TRIALS_IN_PARALLEL:
        charts.append(Chart(f"Parallel coordinates{suffix}", _parallel(trials, names), wide=len(names) > 4))
    return charts


def winner_charts(winner: dict[str, Any], best: TrialRecord, measure: str) -> list[Chart]:
    stages = stage_gains(best, winner)
    gains = _figure("", measure).add_bar(
        x=[escape(stage.name) for stage in stages],
        y=[stage.score for stage in stages],
        text=[f"{stage.score:.4f}" + ("" if stage.gain is None else f"<br>({stage.gain:+.4f})") for stage in stages],
        marker_color=[_PALE if stage.gain == 0 else _BLUE for stage in stages],
    )
    charts = [Chart("Gain by stage", gains)]
    if by_degree := winner["by_degree"]:
        accuracy = _figure("Triples at the source entity", "Validation Hits@1").add_bar(
            x=[f"{group['degree']}<br>n={group['pairs']}" for group in by_degree],
            y=[group["hits_at_1"] for group in by_degree],
            marker_color=_BLUE,
            texttemplate="%{y:.0%}",
        )
        charts.append(Chart("Accuracy by entity degree", accuracy.update_yaxes(tickformat=".0%")))
    counts = winner["busiest_targets"]
    collapse = _figure("The most chosen targets", "Sources that choose it")
    collapse.add_bar(x=list(range(1, len(counts) + 1)), y=counts, marker_color=_BLUE)
    charts.append(Chart("Mode collapse", collapse))
    for name, title in _CURVES.items():
        points = {step["step"]: step["curves"][name] for step in best.history if name in step["curves"]}
        if len(points) > 1:
            curve = _figure("Step", title).add_scatter(x=list(points), y=list(points.values()), line_color=_BLUE)
            charts.append(Chart(f"Trial {best.number}: {title[0].lower()}{title[1:]}", curve.update_xaxes(dtick=1)))
    return charts


def _parallel(trials: list[TrialRecord], names: list[str]) -> go.Figure:
    """Plain lines, the better trials darker. Plotly's own chart of this kind needs WebGL, which a browser may lack."""
    trials = sorted(trials, key=lambda trial: trial.score or 0)[-_MOST_CURVES:]
    columns = [[trial.score for trial in trials], *([trial.chosen.get(name) for trial in trials] for name in names)]
    heights, ticks = zip(*map(_axis, columns), strict=True)
    figure, places = go.Figure(), list(range(len(columns)))
    shades = make_colorscale(convert_colors_to_same_type([_PALE, _BLUE])[0])
    for row, trial in enumerate(trials):
        line = {"color": sample_colorscale(shades, heights[0][row])[0], "width": 1.5}
        texts = [f"trial {trial.number}: {escape(short_value(column[row]))}" for column in columns]
        figure.add_scatter(x=places, y=[axis[row] for axis in heights], text=texts, hoverinfo="text", line=line)
    for place, own in enumerate(ticks):
        for height, text in own.items():
            figure.add_annotation(x=place, y=height, text=escape(text), showarrow=False, bgcolor="white", font_size=11)
    labels = ["score", *(escape(name.rpartition(".")[2]) for name in names)]
    figure.update_xaxes(tickvals=places, ticktext=labels, gridcolor=_GREY, zeroline=False)
    return figure.update_traces(mode="lines").update_yaxes(visible=False)


def _axis(values: list[Any]) -> tuple[list[float], dict[float, str]]:
    """Each value's height from 0 to 1, and the labels of some heights."""
    if all(type(value) in (int, float) for value in values) and (low := min(values)) < (high := max(values)):
        return [(value - low) / (high - low) for value in values], {0: f"{low:.4g}", 1: f"{high:.4g}"}
    texts = ["–" if value is None else short_value(value) for value in values]
    heights = {text: (place + 0.5) / len(set(texts)) for place, text in enumerate(sorted(set(texts)))}
    return [heights[text] for text in texts], {height: text for text, height in heights.items()}


def _figure(x_title: str, y_title: str) -> go.Figure:
    return go.Figure(layout={"xaxis_title": x_title, "yaxis_title": y_title})
