"""The further views of Findings, as the report and the slides show them: a figure with a few sentences each."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from ssmimpute.analyses.course.questions import Asked
from ssmimpute.analyses.networks.result import Network
from ssmimpute.fitting.result import Result
from ssmimpute.present.figures.course import course_panels
from ssmimpute.present.figures.network import graphs
from ssmimpute.present.figures.within_day import daily_rhythm
from ssmimpute.present.findings.course import COURSE_KEY, CourseStory
from ssmimpute.present.findings.network import NETWORK_KEY, NetworkStory
from ssmimpute.present.findings.within_day import WITHIN_DAY_KEY, within_day_cards
from ssmimpute.present.naming.display import Display

_NETWORK_METHODS = (
    "The network is a vector autoregression of the columns' normal scores around drifting levels, fitted by Gibbs "
    "sampling with all gaps imputed together. Lagged links are standardised. Links at the same time are partial "
    "correlations of what the step before leaves unexplained."
)
_COURSE_METHODS = (
    "Episodes come from a hidden Markov model, and are claimed at odds of 20 to 1 against a drift with or without one "
    "step. The swings and the carry-over are smooth paths beside a drifting level. Next week comes from joint draws of "
    "the fit, or of the hidden states where episodes are claimed."
)
_GROUP_METHODS = " Each participant's links are normal around the group's mean, and tau is their standard deviation."


class View(NamedTuple):
    title: str
    figure: go.Figure
    key: str  # How to read the figure.
    cards: dict[str, str]
    warnings: Sequence[str] = ()
    table: pd.DataFrame | None = None  # This and `methods` are for the report alone.
    methods: str = ""


def fit_views(result: Result, display: Display, asked: Asked) -> list[View]:
    """Returns the views that have something to say."""
    told, views = CourseStory.of(result, display, asked), []
    if result.converged and (cards := {own.heading: own.text for own in told.cards if own.is_notable}):
        views.append(View("The course", course_panels(told), COURSE_KEY, cards, methods=_COURSE_METHODS))
    if result.record.summary.within_day:
        cards = within_day_cards(told.story.result, told.story.measure)
        views.append(View("Within the day", daily_rhythm(told.story.result), WITHIN_DAY_KEY, cards))
    return views


def network_views(network: Network | None, display: Display) -> list[View]:
    if network is None:
        return []
    story = NetworkStory(network, display)
    table = story.edges[story.edges["clear"]].drop(columns="clear").replace({"kind": story.headings}).round(2)
    methods = _NETWORK_METHODS + _GROUP_METHODS * network.is_group
    return [View("Symptoms together", graphs(story), NETWORK_KEY, story.cards, story.warnings, table, methods)]
