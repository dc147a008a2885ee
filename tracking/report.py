"""One offline HTML page about a search."""

from dataclasses import dataclass
from html import escape
from importlib import resources
from itertools import accumulate
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from kagan.evaluation.gain import Gain
from tracking.records import Heading, TrialRecord, by_score, short_attribute, short_text, short_value

_BLUE, _GREY, _PALE = "#2563eb", "#94a3b8", "#cbd5e1"
_CURVES = {
    "discriminator_loss": "Discriminator loss",
    "reward": "Mean reward",
    "mutual_information": "Mutual information (nats)",
    "collapse": "Repeated targets (share)",
}


@dataclass(frozen=True)
class Chart:
    title: str
    figure: go.Figure
    wide: bool = False


def render(heading: Heading, records: list[TrialRecord], winner: dict[str, Any] | None, extra: list[Chart]) -> str:
    """`winner` is the winner's summary with its diagnosis, if there is one yet. `extra` charts come from Optuna."""
    has_validation = any("valid_mrr" in record.best_curves for record in records)
    measure = "Validation MRR" if has_validation else "Label-free agreement"
    charts = [_best_over_time(records, measure), _learning_curves(records, winner, measure), *extra]
    if winner:
        charts += _winner_charts(winner, next(r for r in records if r.number == winner["trial"]), measure)
    page = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.filters |= {"short": short_value, "attribute": short_attribute, "text": short_text}
    return page.from_string(resources.files("tracking").joinpath("report.html").read_text("utf-8")).render(
        heading=heading,
        measure=measure,
        winner=winner,
        records=by_score(records),
        weights={member["trial"]: member["weight"] for member in (winner or {}).get("joined", [])},
        gain=Gain(**winner["gain"]) if winner and winner.get("gain") else None,
        names=list(records[0].chosen) if records else [],
        charts=[(chart, _embedded(chart.figure, index)) for index, chart in enumerate(charts)],
        plotly=get_plotlyjs(),
    )


def _best_over_time(records: list[TrialRecord], measure: str) -> Chart:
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
    return Chart("Best score over time", figure)


def _learning_curves(records: list[TrialRecord], winner: dict[str, Any] | None, measure: str) -> Chart:
    figure = _figure("Step", measure)
    for record in sorted(records, key=lambda record: bool(winner and record.number == winner["trial"])):
        colour = _BLUE if winner and record.number == winner["trial"] else _PALE
        steps, scores = ([step["step"] for step in record.history], [step["current"] for step in record.history])
        figure.add_scatter(x=steps, y=scores, mode="lines+markers", name=f"trial {record.number}", line_color=colour)
    return Chart("Learning curves (the leading trial in blue)", figure.update_xaxes(dtick=1))


def _winner_charts(winner: dict[str, Any], record: TrialRecord, measure: str) -> list[Chart]:
    stages, by_degree = winner["stages"], winner["by_degree"]
    gains = _figure("", measure).add_bar(
        x=[escape(stage["name"]) + ("" if stage["kept"] else " (not kept)") for stage in stages],
        y=[stage["score"] for stage in stages],
        marker_color=[_BLUE if stage["kept"] else _PALE for stage in stages],
        texttemplate="%{y:.4f}",
    )
    charts = [Chart("Gain by stage", gains)]
    if by_degree:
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
        points = {step["step"]: step["curves"][name] for step in record.history if name in step["curves"]}
        if len(points) > 1:
            curve = _figure("Step", title).add_scatter(x=list(points), y=list(points.values()), line_color=_BLUE)
            charts.append(Chart(f"Trial {record.number}: {title[0].lower()}{title[1:]}", curve.update_xaxes(dtick=1)))
    return charts


def _figure(x_title: str, y_title: str) -> go.Figure:
    return go.Figure(layout={"xaxis_title": x_title, "yaxis_title": y_title})


def _embedded(figure: go.Figure, index: int) -> str:
    figure.update_layout(template="plotly_white", title=None, showlegend=False, height=330)
    if not figure.layout.margin.t:
        figure.update_layout(margin={"l": 60, "r": 30, "t": 10, "b": 50})
    return figure.to_html(
        full_html=False, include_plotlyjs=False, div_id=f"chart-{index}", config={"displayModeBar": False}
    )
