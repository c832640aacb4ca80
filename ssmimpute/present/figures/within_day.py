"""Figures of a fit by prompt: the daily rhythm, and what the answers' variation is made of."""

import numpy as np
import plotly.graph_objects as go

from ssmimpute.analyses import rhythm
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.present.figures.results import flagged
from ssmimpute.present.figures.style import NEUTRAL, band_traces, colour_of, escaped, panels, rgba, zero_lines
from ssmimpute.present.findings.within_day import parts_of


@takes_a_result
def daily_rhythm(result: Result) -> go.Figure:
    """Plots how far the outcome lies above its mean of the day at each hour, and below that each part's share."""
    table, parts, outcome = rhythm.daily_rhythm(result), parts_of(result), result.model.outcome
    titles = [f"<b>{escaped(outcome)}</b>, against the day's mean", "<b>What the variation is made of</b>"]
    figure, colour = panels(titles, panel_height=190, shared_time=False), colour_of(outcome, result.model.columns)
    figure.add_traces(band_traces(table.rename(columns={"hour": "time"}), colour))
    line = {"color": rgba(colour), "width": 3}
    figure.add_scatter(x=table["hour"], y=table["estimate"], line=line, hovertemplate="%{y:+.2~g}<extra></extra>")
    reach = {"array": parts["upper"] - parts["estimate"], "arrayminus": parts["estimate"] - parts["lower"]}
    look = {"marker_color": rgba(colour, 0.5), "error_x": reach | {"color": rgba(NEUTRAL), "width": 0}}
    figure.add_bar(
        x=parts["estimate"],
        y=parts.index,
        orientation="h",
        hovertemplate="%{x:.0%}<extra></extra>",
        row=2,
        col=1,
        **look,
    )
    zero_lines(figure, [1])
    hours = np.arange(0, 48, 2)
    axes = {
        "xaxis": {"tickvals": hours, "ticktext": [f"{hour % 24}:00" for hour in hours]},
        "xaxis2": {"tickformat": ".0%"},
        "yaxis2": {"autorange": "reversed", "automargin": True, "dtick": 1},
    }
    return flagged(figure.update_layout(**axes, hovermode="closest"), result)
