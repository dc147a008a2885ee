"""One offline HTML page about a search."""

from importlib import resources
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from kagan.evaluation.criterion import DEFAULT_METRIC, score_title
from kagan.evaluation.gain import Gain
from tracking.charts import learning_curves, phase_charts, score_over_time, winner_charts
from tracking.importance import PhaseImportance, gain_in_phase, importances
from tracking.records import Heading, TrialRecord, by_score, ranked, short_attribute, short_text, short_value
from tracking.story import why_it_won


def render(
    heading: Heading,
    records: list[TrialRecord],
    winner: dict[str, Any] | None,
    phases: list[PhaseImportance] | None = None,
) -> str:
    """`winner` is the winner's summary with its diagnosis, if there is one yet.

    A caller that has the records' `importances` gives them as `phases`, since fitting them takes seconds.
    """
    is_validated = any("valid_mrr" in record.best_curves for record in records)
    metric, folds = heading.params.get("metric", DEFAULT_METRIC), heading.params.get("folds", 0)
    title = score_title(metric, is_validated=is_validated, folds=folds)
    measure, best_first = title[0].upper() + title[1:], by_score(records)
    charts = [score_over_time(records, winner, measure), learning_curves(best_first, measure)]
    of_winner = winner_charts(winner, ranked(records)[0], measure) if winner else []
    if phases is None:
        phases = importances(heading, records) if heading.kind == "search" else []
    charts += [*of_winner[:2], *(chart for found in phases for chart in phase_charts(records, found)), *of_winner[2:]]
    page = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.filters |= {"short": short_value, "attribute": short_attribute, "text": short_text}
    return page.from_string(resources.files("tracking").joinpath("report.html").read_text("utf-8")).render(
        heading=heading,
        measure=measure,
        winner=winner,
        why=why_it_won(heading, records, winner) if winner else [],
        records=best_first,
        gains={record.number: gain_in_phase(heading, records, record) for record in records},
        weights={member["trial"]: member["weight"] for member in (winner or {}).get("joined", [])},
        gain=Gain(**winner["gain"]) if winner and winner.get("gain") else None,
        charts=[(chart, chart.figure and _embedded(chart.figure, index)) for index, chart in enumerate(charts)],
        plotly=get_plotlyjs(),
    )


def _embedded(figure: go.Figure, index: int) -> str:
    figure.update_layout(template="plotly_white", title=None, showlegend=False, height=330)
    if not figure.layout.margin.t:
        figure.update_layout(margin={"l": 60, "r": 30, "t": 10, "b": 50})
    return figure.to_html(
        full_html=False, include_plotlyjs=False, div_id=f"chart-{index}", config={"displayModeBar": False}
    )
