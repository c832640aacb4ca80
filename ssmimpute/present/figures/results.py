"""Figures of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssm_core import NOISE
from ssmimpute.analyses.changes import weak_change
from ssmimpute.basics.phrases import counted
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import check_choice, some_of
from ssmimpute.model.spec import DRIFTING, Term
from ssmimpute.present.figures.style import (
    NEUTRAL,
    Colour,
    as_arrays,
    band_traces,
    colour_of,
    escaped,
    on_calendar,
    padded_range,
    panels,
    rgba,
    with_legend,
    without_flat_stretches,
    zero_lines,
)
from ssmimpute.present.tables.fit import how_sure, percent
from ssmimpute.wording.description import DYNAMICS_IN_WORDS

_INTERVAL_HOVER = "%{y:.3~g} (%{customdata[0]:.3~g} to %{customdata[1]:.3~g})<extra></extra>"
IMPUTED = (213, 94, 0)
_VISIBLE_PROBABILITY = 0.15
_HILL = 0.18  # The share of a panel's height that the probability curve reaches for a certain change.


def drawn_terms(result: Result) -> list[Term]:
    """Returns the terms to plot, with the varying ones first. The noise is included unless it is constant."""
    model = result.record.fitted_model
    noise = [] if model.noise.dynamics == "constant" else [model.noise]
    return sorted([*model.all_terms, *noise], key=lambda term: term.dynamics == "constant")


@takes_a_result
def trajectories(
    result: Result, *, filtered: bool = False, change_ranges: bool = True, terms: Sequence[str] | None = None
) -> go.Figure:
    """Plots each coefficient over time, or only `terms`, with its band, a zero line and its change points."""
    drawn = {term.label: term for term in drawn_terms(result)}
    chosen = [drawn[label] for label in some_of(list(drawn) if terms is None else terms, list(drawn), "term")]
    figure = panels(
        [_title(term, result) for term in chosen],
        panel_height={1: 320 if terms is None else 200, 2: 170}.get(len(chosen), 100),
    )
    for row, term in enumerate(chosen, start=1):
        _draw_term(figure, row, result, term, filtered=filtered, change_ranges=change_ranges)
    zero_lines(figure, range(1, len(chosen) + 1))
    return flagged(on_calendar(figure, result.data.calendar), result)


def exploration(paths: pd.DataFrame, columns: Sequence[str] = ()) -> go.Figure:
    """Plots the table that `explore` returns. Pass the model's `columns` to give each term its usual colour."""
    groups, columns = list(paths.groupby("term", sort=False)), columns or list(paths["column"].unique())[1:]
    figure = panels([f"<b>{escaped(term)}</b>" for term, _ in groups], panel_height=100)
    for row, (_, path) in enumerate(groups, start=1):
        colour = colour_of(path["column"].iloc[0], columns)
        figure.add_traces([*band_traces(path, colour), _estimate(path, colour)], rows=row, cols=1)
    zero_lines(figure, range(2, len(groups) + 1))
    return figure.update_xaxes(type="date" if paths["time"].dtype.kind == "M" else "linear")


def _title(term: Term, result: Result) -> str:
    label = (
        "noise (standard deviation)"
        if term is result.record.fitted_model.noise
        else escaped(result.record.term_name(term.label))
    )
    jumps = ", and may jump" if term.dynamics in DRIFTING and term.change_points else ""
    return f"<b>{label}</b>  {DYNAMICS_IN_WORDS[term.dynamics].name.lower()}{jumps}"


def _draw_term(figure: go.Figure, row: int, result: Result, term: Term, *, filtered: bool, change_ranges: bool) -> None:
    model, stepped = result.record.fitted_model, term.dynamics == "periodic-stable"
    colour = colour_of(term.column, model.columns)
    table = result.filtered if filtered else result.trajectories
    path = result.noise if term is model.noise else table[table["term"] == term.label]
    figure.add_traces(path_traces(path, colour, stepped=stepped), rows=row, cols=1)
    shown = path[["lower", "upper"]].to_numpy()
    changes = result.change_points[result.change_points["term"] == term.label]
    # Zero means "no association" for a slope. For the intercept it would only waste room.
    extent = padded_range(
        shown if term is model.intercept else np.append(shown, 0.0), headroom=1.0 if changes.empty else 3.5
    )
    figure.update_yaxes(range=extent, zeroline=False, nticks=5, row=row)
    mark_changes(figure, result, changes, row, colour, ranges=change_ranges)
    if change_ranges:
        hill, notes = chance_marks(result, NOISE if term is model.noise else model.all_terms.index(term), extent)
        figure.add_traces(hill, rows=row, cols=1)
        for note in notes:
            figure.add_annotation(note, row=row, col=1)


def chance_marks(
    result: Result, term: int, extent: tuple[float, float]
) -> tuple[list[go.Scatter], list[dict[str, Any]]]:
    """Returns the traces and annotations that show the probability of a change in one term.

    The traces draw a curve along the bottom of the panel, whose height is the probability of a change near that day.
    The annotation labels the term's `weak_change`, if it has one.
    """
    calendar, probabilities = result.data.calendar, result.record.summary.change_chances.get(term)
    if probabilities is None:
        return [], []
    reach, foot, weak = max(calendar.size // 50, 1), extent[0], weak_change(result, term)
    nearby = pd.Series(probabilities).rolling(2 * reach + 1, center=True, min_periods=1).sum().clip(0.0, 1.0)
    if (
        nearby.max() < _VISIBLE_PROBABILITY
        and not weak
        and all(own.term != term for own in result.record.summary.change_points)
    ):
        return [], []
    nearby, edge = nearby.iloc[:: max(reach // 4, 1)], {"mode": "lines", "line": {"width": 0}}
    hill = go.Scatter(
        x=calendar.index[nearby.index],
        y=foot + _HILL * (extent[1] - foot) * nearby,
        customdata=nearby,
        fill="tonexty",
        fillcolor=rgba(NEUTRAL, 0.45),
        hovertemplate=f"%{{customdata:.0%}} for a change within {counted(reach, calendar.unit)}<extra></extra>",
        **edge,
    )
    look = {"y": foot, "yanchor": "bottom", "yshift": 6, "showarrow": False, "font": {"size": 11}}
    notes = [look | {"text": f"possibly ({weak.probability:.0%})", "x": calendar.index[weak.day]}] if weak else []
    return [go.Scatter(x=calendar.index[[0, -1]], y=[foot, foot], hoverinfo="skip", **edge), hill], notes


@takes_a_result
def imputation(result: Result, column: str | None = None) -> go.Figure:
    """Plots the observed outcome, or a predictor with gaps, and the estimate and band on each missing day."""
    table, outcome = pd.concat([result.imputed, result.imputed_predictors]), column or result.model.outcome
    check_choice(outcome, list(table["column"].unique()), "imputed column")
    table = table[table["column"] == outcome]
    missing = table["observed"].isna()
    # The line and the band start from the observed day on either side of a gap.
    around = missing | missing.shift(1, fill_value=False) | missing.shift(-1, fill_value=False)
    figure = panels([f"<b>{escaped(outcome)}</b>"], panel_height=300)
    seen = colour_of(outcome, result.model.columns)
    imputed = NEUTRAL if seen == IMPUTED else IMPUTED
    figure.add_traces(band_traces(table, imputed, name=f"{percent(result.level)} band"))
    figure.add_scatter(
        x=table["time"],
        y=table["estimate"].where(around),
        mode="lines",
        line={"color": rgba(imputed, 0.6), "width": 1},
        hoverinfo="skip",
        showlegend=False,
    )
    figure.add_scatter(
        x=table["time"][~missing],
        y=table["observed"][~missing],
        mode="markers",
        name="observed",
        marker={"color": rgba(seen), "size": 4},
        hovertemplate="%{y:.4~g}<extra></extra>",
    )
    points = {"color": rgba(imputed), "size": 4, "symbol": "diamond"}
    figure.add_trace(_estimate(table[missing], imputed).update(mode="markers", marker=points, name="imputed"))
    return flagged(with_legend(on_calendar(figure, result.data.calendar)), result)


@takes_a_result
def convergence(result: Result) -> go.Figure:
    """Plots the likelihood, each coefficient, each variance and each change point, by iteration."""
    table = result.iterations
    quantities = list(table["quantity"].unique())
    figure = panels([escaped(quantity) for quantity in quantities], panel_height=90, columns=3)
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
    return flagged(figure.update_annotations(font={"size": 13}), result)


def path_traces(path: pd.DataFrame, colour: Colour, *, stepped: bool) -> list[go.Scatter]:
    return [
        *band_traces(path, colour, stepped=stepped),
        _estimate(without_flat_stretches(path, 100), colour, stepped=stepped),
    ]


def _estimate(table: pd.DataFrame, colour: Colour, *, stepped: bool = False) -> go.Scatter:
    own = as_arrays(table, "time", "estimate", "lower", "upper")
    return go.Scatter(
        x=own["time"],
        y=own["estimate"],
        customdata=np.column_stack([own["lower"], own["upper"]]),
        mode="lines",
        line={"color": rgba(colour), "width": 2, "shape": "hv" if stepped else "linear"},
        hovertemplate=_INTERVAL_HOVER,
    )


def mark_changes(
    figure: go.Figure, result: Result, changes: pd.DataFrame, row: int, colour: Colour, *, ranges: bool
) -> None:
    axis = row if row > 1 else ""
    height = {"xref": f"x{axis}", "yref": f"y{axis} domain", "y0": 0, "y1": 1}
    sureness = (how_sure(result, result.record.summary.change_points[row]) for row in changes.index)
    suffixes = (f" ({own})" if own else "" for own in sureness)
    names = [
        result.data.calendar.name_of(time) + suffix for time, suffix in zip(changes["time"], suffixes, strict=True)
    ]
    # Of two neighbours, the earlier one's label goes to its left.
    sides = ["right" if number % 2 == 0 and number + 1 < len(names) else "left" for number in range(len(names))]
    spans = changes[["time", "earliest", "latest"]].to_numpy()
    for text, side, (time, earliest, latest) in zip(names, sides, spans, strict=True):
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
            text=text,
            x=time,
            y=1,
            xref=height["xref"],
            yref=height["yref"],
            xanchor=side,
            yanchor="top",
            showarrow=False,
            font={"size": 11},
        )


def flagged(figure: go.Figure, result: Result) -> go.Figure:
    """Adds a warning to the figure if the fit did not converge, since a figure may be saved and shown alone."""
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
