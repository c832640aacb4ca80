"""Redraws the picture of the validation page from validation.csv: python -m docs.validation_plot"""

from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

from tests.browser.driver import CHROMIUM

DOCS = Path(__file__).parent
WIDTH, HEIGHT = 1100, 720
RATE_COLOURS = {0.25: "#56b4e9", 0.5: "#0072b2", 0.75: "#d55e00"}
# For each row of panels: its column in the table, its title, the ideal value, and the range shown.
MEASURES = (("bias", "bias of ρ", 0.0, (-0.62, 0.62)), ("coverage", "coverage of its 90% interval", 0.9, (-0.06, 1.06)))


def figure(summary: pd.DataFrame) -> go.Figure:
    """Bias and coverage of ρ under MCAR, for the methods that fit the state space model."""
    shown = summary.query("mechanism == 'mcar' and term == 'y (lag 1)'")
    shown = shown[~shown["method"].str.endswith("+linear")]
    scenarios = list(shown["scenario"].unique())
    panels = make_subplots(
        len(MEASURES), len(scenarios), shared_yaxes=True, column_titles=scenarios, vertical_spacing=0.12
    )
    for row, (measure, title, ideal, limits) in enumerate(MEASURES, start=1):
        for column, scenario in enumerate(scenarios, start=1):
            for rate, cell in shown[shown["scenario"] == scenario].groupby("missing"):
                marker = {"color": RATE_COLOURS[rate], "size": 9, "opacity": 0.85}
                points = go.Scatter(x=cell[measure], y=cell["method"], mode="markers", marker=marker)
                panels.add_trace(points.update(name=f"{rate:.0%} missing", showlegend=row == column == 1), row, column)
            panels.add_vline(ideal, row=row, col=column, line={"color": "#555", "width": 1, "dash": "dot"})
        panels.update_xaxes(title=title, range=limits, zeroline=False, row=row)
    panels.update_yaxes(autorange="reversed")
    return panels.update_layout(
        template="plotly_white",
        width=WIDTH,
        height=HEIGHT,
        margin={"t": 70, "r": 20, "b": 50},
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": 1.11},
    )


def main() -> None:
    html = figure(pd.read_csv(DOCS / "validation.csv")).to_html(config={"staticPlot": True})
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_page(viewport={"width": WIDTH + 20, "height": HEIGHT + 20})
        page.set_content(html)
        page.locator(".point").first.wait_for()
        page.locator(".js-plotly-plot").screenshot(path=DOCS / "pictures" / "validation.png")


if __name__ == "__main__":
    main()
