"""Figures of a result."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssmimpute.figures.style import NEUTRAL, Colour, band_traces, colour_of, padded_range, panels, plain, rgba
from ssmimpute.model.description import DYNAMICS_IN_WORDS
from ssmimpute.output.tables import percent
from ssmimpute.result import Result

_INTERVAL_HOVER = "%{y:.3~g} (%{customdata[0]:.3~g} to %{customdata[1]:.3~g})<extra></extra>"
_IMPUTED = (213, 94, 0)


def trajectories(result: Result, *, filtered: bool = False, change_ranges: bool = True) -> go.Figure:
    """Each coefficient over time, with its band, a zero line and its change points. Varying ones come first."""
    terms = sorted(result.model.all_terms, key=lambda term: term.dynamics == "constant")
    titles = [f"<b>{plain(term.label)}</b>  {DYNAMICS_IN_WORDS[term.dynamics].name.lower()}" for term in terms]
    figure = panels(titles, panel_height={1: 320, 2: 170}.get(len(terms), 100))
    table = result.filtered if filtered else result.trajectories
    for row, term in enumerate(terms, start=1):
        path = table[table["term"] == term.label].dropna()
        colour, stepped = colour_of(term.column, result.model.columns), term.dynamics == "periodic-stable"
        traces = [*band_traces(path, colour, stepped=stepped), _estimate(path, colour, stepped=stepped)]
        figure.add_traces(traces, rows=row, cols=1)
        figure.add_hline(0, line={"color": rgba(NEUTRAL), "width": 1, "dash": "dot"}, row=row, col=1)

        limits = path[["lower", "upper"]]
        if filtered:  # The first days' bands are so wide that they would flatten all the rest.
            width = limits["upper"] - limits["lower"]
            limits = limits[width <= 3 * width.median()]
        # Zero means "no association" for a slope. For the intercept it would only waste room.
        shown = limits.to_numpy().ravel() if term is result.model.intercept else np.append(limits, 0.0)
        changes = result.change_points[result.change_points["term"] == term.label]
        extent = padded_range(shown, headroom=1.0 if changes.empty else 3.5)  # Room for the dates.
        figure.update_yaxes(range=extent, zeroline=False, nticks=5, row=row)
        _mark_changes(figure, changes, row, colour, ranges=change_ranges)
    figure.update_xaxes(range=result.data.calendar.index[[0, -1]])
    return _flagged(figure, result)


def imputation(result: Result) -> go.Figure:
    """The observed outcome, and the estimate and band on each missing day."""
    table, outcome = result.imputed, result.model.outcome
    missing = table["observed"].isna()
    # The line and the band start from the observed day on either side of a gap.
    around = missing | missing.shift(1, fill_value=False) | missing.shift(-1, fill_value=False)
    figure = panels([f"<b>{plain(outcome)}</b>"], panel_height=300)
    figure.add_traces(band_traces(table, _IMPUTED, name=f"{percent(result.level)} band"))
    figure.add_scatter(
        x=table["time"],
        y=table["estimate"].where(around),
        mode="lines",
        line={"color": rgba(_IMPUTED, 0.6), "width": 1},
        hoverinfo="skip",
        showlegend=False,
    )
    figure.add_scatter(
        x=table["time"][~missing],
        y=table["observed"][~missing],
        mode="markers",
        name="observed",
        marker={"color": rgba(colour_of(outcome, [outcome])), "size": 4},
        hovertemplate="%{y:.4~g}<extra></extra>",
    )
    points = {"color": rgba(_IMPUTED), "size": 4, "symbol": "diamond"}
    figure.add_trace(_estimate(table[missing], _IMPUTED).update(mode="markers", marker=points, name="imputed"))
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.12, "traceorder": "normal"}
    figure.update_layout(showlegend=True, legend=legend).update_xaxes(range=result.data.calendar.index[[0, -1]])
    return _flagged(figure, result)


def convergence(result: Result) -> go.Figure:
    """The likelihood, each coefficient, each variance and each change point, by iteration."""
    table = result.iterations
    quantities = list(table["quantity"].unique())
    figure = panels([plain(quantity) for quantity in quantities], panel_height=90, columns=3)
    for index, quantity in enumerate(quantities):
        own = table[table["quantity"] == quantity]
        figure.add_scatter(
            x=own["iteration"],
            y=own["value"],
            mode="lines+markers",
            line={"color": rgba(NEUTRAL)},
            marker={"size": 4},
            hovertemplate="%{y:.6~g}<extra></extra>",
            row=index // 3 + 1,
            col=index % 3 + 1,
        )
    figure.update_xaxes(tick0=0, dtick=max(1, table["iteration"].max() // 5)).update_yaxes(nticks=4)
    return _flagged(figure.update_annotations(font={"size": 13}), result)


def _estimate(table: pd.DataFrame, colour: Colour, *, stepped: bool = False) -> go.Scatter:
    return go.Scatter(
        x=table["time"],
        y=table["estimate"],
        customdata=table[["lower", "upper"]],
        mode="lines",
        line={"color": rgba(colour), "width": 2, "shape": "hv" if stepped else "linear"},
        hovertemplate=_INTERVAL_HOVER,
    )


def _mark_changes(figure: go.Figure, changes: pd.DataFrame, row: int, colour: Colour, *, ranges: bool) -> None:
    axis = row if row > 1 else ""
    height = {"xref": f"x{axis}", "yref": f"y{axis} domain", "y0": 0, "y1": 1}
    names = changes["time"].astype(str)
    for name, (time, earliest, latest) in zip(names, changes[["time", "earliest", "latest"]].to_numpy(), strict=True):
        if ranges:
            figure.add_shape(type="rect", x0=earliest, x1=latest, fillcolor=rgba(NEUTRAL, 0.25), line_width=0, **height)
        figure.add_shape(
            type="line",
            x0=time,
            x1=time,
            line={"color": rgba(colour), "width": 1.5, "dash": "dash"},
            **height,
        )
        figure.add_annotation(
            text=name,
            x=time,
            y=1,
            xref=height["xref"],
            yref=height["yref"],
            xanchor="left",
            yanchor="top",
            showarrow=False,
            font={"size": 11},
        )


def _flagged(figure: go.Figure, result: Result) -> go.Figure:
    """A figure may be saved and shown alone, so it carries its own warning."""
    if not result.converged:
        figure.add_annotation(
            text="<b>Did not converge: do not trust these numbers</b>",
            x=0.5,
            y=1,
            xref="paper",
            yref="paper",
            yanchor="bottom",
            yshift=20,
            showarrow=False,
            font={"color": "#d62728", "size": 15},
        )
    return figure
