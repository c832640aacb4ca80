"""A result as one HTML file that opens offline."""

from html import escape

import pandas as pd

from ssmimpute import figures
from ssmimpute.figures.style import PLOT_CONFIG
from ssmimpute.model.description import equation
from ssmimpute.output.tables import change_point_table, coefficient_table, percent, variance_table
from ssmimpute.result import Result
from ssmimpute.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { border-bottom: 1px solid #d5dbe1; padding: .3rem .8rem; text-align: left }
.warning { background: #fff6dd; padding: .5rem .8rem }
"""


def report(result: Result) -> str:
    title = escape(f"SSMimpute: {result.model.outcome}")
    paths, band = (
        figure.update_layout(template="plotly_white").to_html(
            full_html=False, include_plotlyjs=first, config=PLOT_CONFIG
        )
        for figure, first in ((figures.trajectories(result), True), (figures.imputation(result), False))
    )
    settings = (
        f"Method {result.method}, seed {result.seed}, {percent(result.level)} intervals, SSMimpute {__version__}, "
        f"fingerprint {result.fingerprint}. Coefficients are associations, not causes."
    )
    body = [
        f"<h1>{title}</h1><p>{escape(equation(result.model))}</p>",
        *(f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings),
        "<h2>Coefficients</h2>",
        _table(coefficient_table(result)),
        _table(change_point_table(result)),
        paths,
        "<h2>Imputation</h2>",
        band,
        "<h2>Data and model</h2>",
        f"<p>{escape(' '.join(result.log))}</p><p>{escape(settings)}</p>",
        _table(variance_table(result)),
        f"<pre>{escape(result.model.to_toml())}</pre>",
    ]
    head = f'<meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(body)}</body></html>'


def _table(table: pd.DataFrame) -> str:
    return "" if table.empty else table.to_html(index=False, border=0, escape=True)
