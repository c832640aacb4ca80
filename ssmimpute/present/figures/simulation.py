"""Figures of a simulation study, laid out as in the paper."""

from typing import TYPE_CHECKING

import pandas as pd
import plotly.graph_objects as go

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import listed
from ssmimpute.present.figures.style import NEUTRAL, colour_of, panels, rgba

if TYPE_CHECKING:
    from ssmimpute.analyses.simulation.study import Study

_REFERENCE = {"color": rgba(NEUTRAL), "width": 1.5, "dash": "dash"}


def study_estimates(study: "Study", scenario: str, term: str, missing: float | None = None) -> go.Figure:
    """Plots one term's errors, standard errors and coverage by method, with a row for each kind of gaps."""
    estimates, summary = (_part(table, scenario, term, missing) for table in (study.estimates, study.summary))
    cells, methods = list(estimates.groupby(["mechanism", "missing"], sort=False)), list(estimates["method"].unique())
    kinds = ("estimate − truth", "standard error", "coverage of 90% intervals")
    titles = [f"<b>{_cell_name(*cell)}</b>  {kind}" for cell, _ in cells for kind in kinds]
    figure = panels(titles, panel_height=max(24 * len(methods) + 20, 260 // len(cells)), columns=3, shared_time=False)
    for row, ((mechanism, rate), cell) in enumerate(cells, start=1):
        for method, own in cell.groupby("method", sort=False):
            boxes = [_box(values, method, methods) for values in (own["estimate"] - own["truth"], own["se"])]
            figure.add_traces(boxes, rows=row, cols=[1, 2])
        own = summary[(summary["mechanism"] == mechanism) & (summary["missing"] == rate)]
        figure.add_scatter(
            x=own["coverage"],
            y=own["method"],
            error_x={"array": 2 * own["coverage_mcse"], "width": 0, "color": rgba(NEUTRAL)},
            mode="markers",
            marker={"size": 8, "color": [rgba(colour_of(method, methods)) for method in own["method"]]},
            hovertemplate="%{y}: %{x:.0%}<extra></extra>",
            row=row,
            col=3,
        )
        figure.add_vline(0, line=_REFERENCE, row=row, col=1).add_vline(0.9, line=_REFERENCE, row=row, col=3)
    figure.update_xaxes(range=(-0.03, 1.03), tickformat=".0%", col=3).update_xaxes(rangemode="tozero", col=2)
    return _by_method(figure, methods).update_yaxes(showticklabels=False).update_yaxes(showticklabels=True, col=1)


def study_change_points(study: "Study", scenario: str, term: str, missing: float | None = None) -> go.Figure:
    """Plots every change point found in one term, by method, with the true days dashed."""
    summary = _part(study.change_summary, scenario, term, missing)
    cells, methods = list(summary.groupby(["mechanism", "missing"], sort=False)), list(summary["method"].unique())
    titles = [f"<b>{_cell_name(*cell)}</b>  the day of each change that was found" for cell, _ in cells]
    figure = panels(titles, panel_height=max(30 * len(methods) + 20, 260 // len(cells)), shared_time=False)
    for row, (_, cell) in enumerate(cells, start=1):
        found = study.change_points.merge(cell[["scenario", "mechanism", "missing", "method", "term"]])
        # Each series keeps its own height within its method's row, so that equal days do not hide each other.
        offsets = 0.6 * (found["series"] / cell["series"].max() - 0.5)
        figure.add_scatter(
            x=found["day"],
            y=found["method"].map(methods.index).astype(float) + offsets,
            mode="markers",
            marker={"size": 4, "color": [rgba(colour_of(method, methods), 0.6) for method in found["method"]]},
            hovertemplate="day %{x}<extra></extra>",
            row=row,
            col=1,
        )
        for day in cell["true_days"].iloc[0].split():
            figure.add_vline(int(day), line=_REFERENCE, row=row, col=1)
        labels = [
            f"{m} ({share:.0%} right number)" for m, share in zip(cell["method"], cell["right_number"], strict=True)
        ]
        figure.update_yaxes(tickvals=[methods.index(method) for method in cell["method"]], ticktext=labels, row=row)
    figure.update_yaxes(range=(len(methods) - 0.5, -0.5), zeroline=False, automargin=True)
    return figure.update_layout(hovermode="closest")


def _part(table: pd.DataFrame, scenario: str, term: str, missing: float | None) -> pd.DataFrame:
    for column, wanted in (("scenario", scenario), ("term", term), ("missing", missing)):
        if wanted is not None:
            if wanted not in set(table[column]):
                raise SSMImputeError(
                    f"The study has no {column} '{wanted}' here. It has: {listed(table[column].unique())}."
                )
            table = table[table[column] == wanted]
    return table


def _cell_name(mechanism: str, missing: float) -> str:
    return f"{'own gaps' if mechanism == 'own' else mechanism.upper()} {missing:.0%}"


def _box(values: pd.Series, method: str, methods: list[str]) -> go.Box:
    """Returns a box drawn from quantiles, which keeps a large study's figure small. Whiskers span 95% of the series."""
    names = ("lowerfence", "q1", "median", "q3", "upperfence")
    quantiles = {
        name: [value] for name, value in zip(names, values.quantile([0.025, 0.25, 0.5, 0.75, 0.975]), strict=True)
    }
    colour = rgba(colour_of(method, methods))
    return go.Box(y=[method], orientation="h", line={"color": colour, "width": 1.5}, hoverinfo="skip", **quantiles)


def _by_method(figure: go.Figure, methods: list[str]) -> go.Figure:
    figure.update_yaxes(
        type="category", categoryarray=methods, range=(len(methods) - 0.5, -0.5), dtick=1, automargin=True
    )
    return figure.update_layout(hovermode="closest")
