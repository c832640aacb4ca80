"""Draws a network as two graphs on a circle, and one column's links as intervals."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssm_core import SSMImputeError
from ssmimpute.analyses.networks.result import TEMPORAL, Network
from ssmimpute.basics.phrases import shortened
from ssmimpute.fitting.guards import takes_a
from ssmimpute.present.figures.style import NEUTRAL, escaped, padded_range, panels, rgba
from ssmimpute.present.findings.network import NetworkStory
from ssmimpute.present.naming.display import Display

_MORE, _LESS = (213, 94, 0), (0, 114, 178)
_HOVER = "%{hovertext}<extra></extra>"


@takes_a(Network, "network")
def network(network: Network, display: Display | None = None, *, participant: str | None = None) -> go.Figure:
    """Plots the clear links: the lagged ones as arrows, and those at the same time as lines.

    For a group it plots the mean network, or else the own network of `participant`.
    """
    if participant is not None and not (network.is_group and (network.people["participant"] == participant).any()):
        raise SSMImputeError(f"This network has no participant '{participant}'. See its table `people`.")
    return graphs(NetworkStory(network, display or Display(), participant))


def graphs(story: NetworkStory, *, height: int = 330, font: int = 13) -> go.Figure:
    """Each point that can be clicked has as `customdata` a column's position, and for a link also its row's label."""
    names, titles = story.names, [f"<b>{title}</b>" for title in story.headings.values()]
    places = dict(
        zip(names, 1j * np.exp(-2j * np.pi * (np.arange(len(names)) + (len(names) < 3) / 2) / len(names)), strict=True)
    )
    is_crowded = len(names) > 6  # The names then stand outside small dots, so that no line runs through a circle.
    radius, room = (0.05, 0.4) if is_crowded else (0.3, 0.3)
    figure, shapes = panels(titles, panel_height=height, columns=2, shared_time=False), []
    for kind, axis in zip(story.headings, ("", "2"), strict=True):
        on = {"xaxis": f"x{axis}", "yaxis": f"y{axis}"}
        clear = story.links[story.links["clear"] & (story.links["kind"] == kind)]
        for label, edge in clear.iterrows():
            is_mutual = ((clear["source"] == edge["target"]) & (clear["target"] == edge["source"])).any()
            ends, point = (places[edge["source"]], places[edge["target"]]), [names.index(edge["target"]), label]
            figure.add_traces(_link(edge, ends, radius, is_mutual, on, point, story.sentence(edge)))
        centres = np.array(list(places.values()))
        figure.add_scatter(
            x=centres.real * (1 + 0.36 * is_crowded),
            y=centres.imag * (1 + 0.24 * is_crowded),
            mode="markers+text",
            text=[_wrapped(name) for name in names],
            textfont_size=font - 2 * is_crowded,
            marker={"size": 0.14 * height, "color": rgba(NEUTRAL, 0.0)},
            customdata=[[row] for row in range(len(names))],
            hovertext=[escaped(name, 200) for name in names],
            hovertemplate=_HOVER,
            **on,
        )
        look = {
            "type": "circle",
            "xref": on["xaxis"],
            "yref": on["yaxis"],
            "layer": "below",
            "fillcolor": rgba(NEUTRAL, 0.12),
        }
        shapes += [
            look
            | {
                "x0": own.real - radius,
                "x1": own.real + radius,
                "y0": own.imag - radius,
                "y1": own.imag + radius,
                "line": {"color": rgba(NEUTRAL), "width": 1},
            }
            for own in centres
        ]
        figure.layout[f"yaxis{axis}"].scaleanchor = on["xaxis"]
    heights = [own.imag for own in places.values()]
    figure.update_xaxes(
        visible=False, fixedrange=True, range=[-1 - room - 0.3 * is_crowded, 1 + room + 0.3 * is_crowded]
    )
    figure.update_yaxes(visible=False, fixedrange=True, range=[min(heights) - room - 0.03, max(heights) + room + 0.03])
    figure.update_traces(unselected={"marker": {"opacity": 1}, "textfont": {"color": rgba(NEUTRAL)}})
    if not story.network.converged:
        figure.layout.annotations[0].text += " <b>(not converged: do not trust)</b>"
    figure.update_annotations(font_size=font + 1)
    margin = {"l": 0, "r": 0, "t": 2 * font + 4, "b": 0}
    return figure.update_layout(
        shapes=shapes, height=height + margin["t"], margin=margin, hovermode="closest", dragmode=False
    )


def _link(
    edge: pd.Series,
    ends: tuple[complex, complex],
    radius: float,
    is_mutual: bool,
    on: dict[str, str],
    point: list[Any],
    text: str,
) -> list[go.Scatter]:
    """Places are complex numbers. Two arrows between one pair each keep to their own side."""
    along = (ends[1] - ends[0]) / abs(ends[1] - ends[0])
    aside, width = 0.06j * along * is_mutual, 1.5 + 12 * min(abs(edge["estimate"]), 0.6)
    head = (edge["kind"] == TEMPORAL) * (0.07 + 0.012 * width)
    start, tip = ends[0] + radius * along + aside, ends[1] - radius * along + aside
    line, colour = np.linspace(start, tip - 0.9 * head * along, 12), rgba(_MORE if edge["estimate"] > 0 else _LESS)
    corners = tip - head * along * np.array([0, 1 + 0.5j, 1 - 0.5j])
    words = "<br>".join(escaped(own, 200) for own in textwrap.wrap(text, 45))
    clickable = {
        "customdata": [point] * line.size,
        "hovertext": [words] * line.size,
        "hovertemplate": _HOVER,
        "marker": {"color": rgba(NEUTRAL, 0.0)},
    }
    return [
        go.Scatter(
            x=line.real, y=line.imag, mode="lines+markers", line={"color": colour, "width": width}, **clickable, **on
        ),
        go.Scatter(
            x=corners.real, y=corners.imag, mode="none", fill="toself", fillcolor=colour, hoverinfo="skip", **on
        ),
    ]


def _wrapped(name: str) -> str:
    return "<br>".join(map(escaped, textwrap.wrap(shortened(name, 36), 12, break_long_words=False)))


def intervals(story: NetworkStory, name: str, chosen: int | None = None) -> go.Figure:
    """Plots each link of the column `name` with its interval. The edge labelled `chosen` is drawn larger."""
    titles = [f"<b>{escaped(name, 30)}</b> follows on", f"<b>{escaped(name, 30)}</b> comes together with"]
    figure, edges = panels(titles, panel_height=22 * len(story.names), columns=2, shared_time=False), story.edges
    is_own = (edges["target"] == name) | ((edges["source"] == name) & (edges["kind"] != TEMPORAL))
    for column, kind in enumerate(story.headings, start=1):
        for label, edge in edges[is_own & (edges["kind"] == kind)].iterrows():
            colour = rgba((_MORE if edge["estimate"] > 0 else _LESS) if edge["clear"] else NEUTRAL)
            size = 1.8 if label == chosen else 1.0
            figure.add_scatter(
                x=[edge["lower"], edge["estimate"], edge["upper"]],
                y=[story.names.index(edge["source"] if edge["target"] == name else edge["target"])] * 3,
                line={"color": colour, "width": 2.5 * size},
                marker={"size": [0, 9 * size, 0], "opacity": 1, "line": {"width": 0}},
                hovertemplate="%{x:+.2f}<extra></extra>",
                row=1,
                col=column,
            )
        figure.add_vline(0, line={"color": rgba(NEUTRAL), "width": 1}, row=1, col=column)
    rows = {"tickvals": list(range(len(story.names))), "ticktext": [escaped(own, 24) for own in story.names]}
    figure.update_yaxes(
        **rows, range=[len(story.names) - 0.5, -0.5], showgrid=False, zeroline=False, fixedrange=True, automargin=True
    )
    figure.update_xaxes(
        range=padded_range([0, *edges.loc[is_own, ["lower", "upper"]].to_numpy().ravel()]), fixedrange=True
    )
    return figure.update_layout(
        yaxis2_showticklabels=False, hovermode="closest", margin={"t": 26, "b": 24}, height=22 * len(story.names) + 50
    )
