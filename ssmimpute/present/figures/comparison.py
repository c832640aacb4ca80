"""Figures that set several runs side by side."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.fitting.result import Result
from ssmimpute.present.figures.style import (
    NEUTRAL,
    band_traces,
    colour_of,
    escaped,
    on_calendar,
    panels,
    rgba,
    with_legend,
    zero_lines,
)

_DASHES = ("solid", "dash", "dot")


def overlay(results: Mapping[str, Result]) -> go.Figure:
    """Plots each run's trajectories in shared panels, with the first run's bands."""
    names = {term: own.record.term_name(term) for own in results.values() for term in own.coefficients["term"]}
    terms, figure = list(names), panels([f"<b>{escaped(name)}</b>" for name in names.values()], panel_height=110)
    for number, (name, result) in enumerate(results.items()):
        for term, path in result.trajectories.groupby("term", sort=False):
            row = terms.index(term) + 1
            band = [] if number else band_traces(path, colour_of(name, list(results)))
            traces = [*band, _line(path, name, results).update(showlegend=row == 1)]
            figure.add_traces(traces, rows=row, cols=1)
    zero_lines(figure, range(2, len(terms) + 1))
    longest = max((result.data.calendar for result in results.values()), key=lambda calendar: calendar.size)
    return with_legend(on_calendar(figure, longest))


def imputations(results: Mapping[str, Result]) -> go.Figure:
    """Plots the observed outcome, and each run's imputed values on the missing days."""
    first = next(iter(results.values()))
    table, missing = first.imputed, first.imputed["observed"].isna()
    around = missing | missing.shift(1, fill_value=False) | missing.shift(-1, fill_value=False)
    figure = panels([f"<b>{escaped(first.model.outcome)}</b>"], panel_height=300)
    marker = {"color": rgba(NEUTRAL), "size": 4}
    figure.add_scatter(x=table["time"], y=table["observed"], mode="markers", marker=marker, name="observed")
    for name, result in results.items():
        if result.imputed["estimate"][missing].notna().any():
            path = table.assign(estimate=result.imputed["estimate"].where(around))
            figure.add_trace(_line(path, name, results).update(line_width=1.3))
    return with_legend(on_calendar(figure, first.data.calendar))


def forest(runs: Runs, level: float = 0.95) -> go.Figure:
    """Plots each coefficient's estimate and interval under every run."""
    table, names = runs.side_by_side(level), list(runs)
    periods = list(table["period"].unique())
    titles = [f"<b>{escaped(period)}</b>" for period in periods]
    figure = panels(titles, panel_height=20 * len(runs) + 10, columns=3, shared_time=False)
    for index, period in enumerate(periods):
        own, place = table[table["period"] == period], {"row": index // 3 + 1, "col": index % 3 + 1}
        figure.add_scatter(
            x=own["estimate"],
            y=[_label(name, runs) for name in own["run"]],
            mode="markers",
            marker={"size": 8, "color": [rgba(colour_of(name, names)) for name in own["run"]]},
            error_x={
                "array": own["upper"] - own["estimate"],
                "arrayminus": own["estimate"] - own["lower"],
                "width": 0,
                "color": rgba(NEUTRAL),
            },
            hovertemplate="%{y}: %{x:.3~g}<extra></extra>",
            **place,
        )
        if own["lower"].min() < 0 < own["upper"].max():
            figure.add_vline(0, line={"color": rgba(NEUTRAL), "width": 1, "dash": "dot"}, **place)
        figure.update_yaxes(showticklabels=index % 3 == 0, **place)
    figure.update_yaxes(autorange="reversed", type="category", dtick=1, automargin=True)
    return figure.update_layout(hovermode="closest")


def _label(name: str, results: Mapping[str, Result]) -> str:
    return escaped(name) + ("" if results[name].converged else " (not converged)")


def _line(path: pd.DataFrame, name: str, results: Mapping[str, Result]) -> go.Scatter:
    names = list(results)
    return go.Scatter(
        x=path["time"],
        y=path["estimate"],
        mode="lines",
        line={"color": rgba(colour_of(name, names)), "dash": _DASHES[names.index(name) // 6 % len(_DASHES)]},
        name=_label(name, results),
        legendgroup=str(names.index(name)),
        hovertemplate="%{y:.3~g}",
    )
