"""Self-contained web pages."""

from collections.abc import Iterable
from html import escape

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ssmimpute.figures.style import PLOT_CONFIG

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { border-bottom: 1px solid #d5dbe1; padding: .3rem .8rem; text-align: left }
.warning { background: #fff6dd; padding: .5rem .8rem }
"""


def page(title: str, parts: Iterable[str | pd.DataFrame | go.Figure]) -> str:
    """Strings among the parts are HTML, from `element`."""
    head = f'<meta charset="utf-8">{element("title", title)}<link rel="icon" href="data:,"><style>{_STYLE}</style>'
    body = element("h1", title) + "".join(map(_html, parts))
    return (
        f'<!doctype html><html lang="en"><head>{head}<script>{get_plotlyjs()}</script></head><body>{body}</body></html>'
    )


def element(tag: str, text: str, kind: str = "") -> str:
    return f'<{tag} class="{kind}">{escape(text)}</{tag}>'


def _html(part: str | pd.DataFrame | go.Figure) -> str:
    if isinstance(part, pd.DataFrame):
        return "" if part.empty else part.to_html(index=False, border=0, escape=True)
    if isinstance(part, go.Figure):
        return part.update_layout(template="plotly_white").to_html(
            full_html=False, include_plotlyjs=False, config=PLOT_CONFIG
        )
    return part
