"""Self-contained web pages."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import TypeAlias

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ssmimpute.present.figures.style import PLOT_CONFIG
from ssmimpute.present.figures.thinning import THINNED, thin

Part: TypeAlias = str | pd.DataFrame | go.Figure  # A string is HTML, from `element` or `section`.

# Figures have one width on screen and on paper, where the page is scaled to fit: plotly cannot redraw for print.
_WIDTH = 940
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1f2933; background: #fff; width: 940px; margin: 2rem auto }
h1 { margin-bottom: .2rem }
h2 { border-bottom: 2px solid #0072b2; margin: 2rem 0 .6rem }
h3 { margin: 1rem 0 .2rem }
p { margin: .35rem 0; overflow-wrap: anywhere }
table { border-collapse: collapse; margin: 1rem 0; font-size: 14px }
time { white-space: nowrap }
th, td { border-bottom: 1px solid #d5dbe1; padding: .3rem .7rem; text-align: left }
.warning, .caution { background: #fff6dd; border-left: 4px solid #e69f00; padding: .4rem .8rem }
.note, .subtitle { color: #52606d }
.cards { display: flex; gap: .7rem; margin: .8rem 0 }
.cards > div { flex: 1; border: 1px solid #d5dbe1; border-radius: .5rem; padding: .5rem .9rem; font-size: 17px }
.cards h3 { margin: 0; font-size: 14px; font-weight: 400; color: #52606d }
.roster { width: 100% }
.roster td { padding: .1rem .4rem; font-size: 13px }
.roster td:first-child { overflow-wrap: anywhere }
.names { font-size: 14px }
.roster svg { display: block }
.appendix { margin-top: 3rem; break-before: page }
@page { size: A4; margin: 15mm }
@media print {
  body { margin: 0; zoom: .72 }
  section, tr, .plotly-graph-div { break-inside: avoid }
  h2, h3 { break-after: avoid }
  .modebar { display: none }
}
"""


def page(title: str, parts: Iterable[Part]) -> str:
    return document(title, _STYLE, element("h1", title) + "".join(map(_html, parts)))


def plain_page(title: str, parts: Iterable[str]) -> str:
    """Without figures, and so without their library."""
    return document(title, _STYLE, element("h1", title) + "".join(parts), script="")


def document(title: str, style: str, body: str, script: str | None = None) -> str:
    head = f'<meta charset="utf-8">{element("title", title)}<link rel="icon" href="data:,"><style>{style}</style>'
    script = f"<script>{get_plotlyjs()}</script>" if script is None else script
    return f'<!doctype html><html lang="en"><head>{head}{script}</head><body>{body}</body></html>'


def element(tag: str, text: str, kind: str = "") -> str:
    return f'<{tag} class="{kind}">{escape(text)}</{tag}>'


def section(parts: Iterable[Part]) -> str:
    """Parts that stay on one printed page."""
    return f"<section>{''.join(map(_html, parts))}</section>"


def cards(texts: Mapping[str, str]) -> str:
    """Side by side, each under its heading."""
    inner = "".join(f"<div>{element('h3', heading)}{element('p', text)}</div>" for heading, text in texts.items())
    return f'<div class="cards">{inner}</div>'


def drawn(figure: go.Figure, width: int = _WIDTH, **config: bool) -> str:
    note = element("p", THINNED, "note") if thin(figure) else ""
    figure.update_layout(template="plotly_white", width=width)
    return figure.to_html(full_html=False, include_plotlyjs=False, config=PLOT_CONFIG | config) + note


def _html(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        table = "" if part.empty else part.to_html(index=False, border=0, escape=True)
        return re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", table)
    return drawn(part) if isinstance(part, go.Figure) else part
