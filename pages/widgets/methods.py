"""The choice of methods to compare."""

from collections.abc import Sequence

import streamlit as st

from pages.widgets.binding import remembered, tied
from ssmimpute.fitting.methods import METHODS

_HELP = """**exact** is the default estimator; **ssmimpute** and **ssmmp** are the paper's.
The others first drop or fill the missing days: complete cases, the mean, the last observation (locf), straight lines
(interpolation), a spline, chained equations (mice) or the best ARIMA model. They then fit your model (**+ssm**), or
the same terms held constant (**+linear**). **spliced** is complete cases with the timeline closed up."""


def choose_methods(key: str, default: Sequence[str]) -> tuple[str, ...]:
    return tuple(tied(st.multiselect, "Methods", list(METHODS), help=_HELP, to=remembered(key, list(default))))
