"""Fills the templates of self-contained web pages. Jinja2 escapes every value, so users' text stays text."""

import re
from functools import cache
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ssmimpute.present.figures.style import PLOT_CONFIG
from ssmimpute.present.figures.thinning import THINNED, thin

_WIDTH = 940  # Pixels, as in page.css.


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"figure": _figure, "table": _table}
    environment.globals |= {"plotly_js": lambda: Markup(get_plotlyjs())}
    return environment


def _figure(figure: go.Figure, width: int = _WIDTH, **config: bool) -> Markup:
    note = Markup('<p class="note">{}</p>').format(THINNED) if thin(figure) else ""
    figure.update_layout(template="plotly_white", width=width)
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=PLOT_CONFIG | config)) + note


def _table(table: pd.DataFrame) -> Markup:
    """Dates are marked, so that they do not break across lines."""
    text = "" if table.empty else table.to_html(index=False, border=0, escape=True)
    return Markup(re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", text))
