"""The further views of Findings, as the report and the slides show them: a figure with a few sentences each."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from ssmimpute.analyses.networks.result import Network
from ssmimpute.present.figures.network import graphs
from ssmimpute.present.figures.within_day import daily_rhythm
from ssmimpute.present.findings.network import NETWORK_KEY, NetworkStory
from ssmimpute.present.findings.story import Story
from ssmimpute.present.findings.within_day import WITHIN_DAY_KEY, within_day_cards
from ssmimpute.present.naming.display import Display

_NETWORK_METHODS = (
    "The network is a vector autoregression of the columns' normal scores around drifting levels, fitted by Gibbs "
    "sampling with all gaps imputed together. Lagged links are standardised. Links at the same time are partial "
    "correlations of what the step before leaves unexplained."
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


def fit_views(story: Story) -> list[View]:
    if not story.result.record.summary.within_day:
        return []
    cards = within_day_cards(story.result, story.measure)
    return [View("Within the day", daily_rhythm(story.result), WITHIN_DAY_KEY, cards)]


def network_views(network: Network | None, display: Display) -> list[View]:
    if network is None:
        return []
    story = NetworkStory(network, display)
    table = story.edges[story.edges["clear"]].drop(columns="clear").replace({"kind": story.headings}).round(2)
    methods = _NETWORK_METHODS + _GROUP_METHODS * network.is_group
    return [View("Symptoms together", graphs(story), NETWORK_KEY, story.cards, story.warnings, table, methods)]
