"""The forest plot of one coefficient: each participant's average, below the mean of the cohort or of each group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.special import ndtri

from ssmimpute.analyses.cohort.averages import OWN, TYPICAL_LEVEL, pooled
from ssmimpute.analyses.cohort.moderation import groups_of
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.basics.phrases import readable
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.fitting.guards import takes_a
from ssmimpute.model.checks import check_choice
from ssmimpute.model.spec import INTERCEPT
from ssmimpute.present.figures.cohort import ANSWERED, by_participant, cohort_colour
from ssmimpute.present.figures.style import NEUTRAL, colour_of, escaped, padded_range, rgba
from ssmimpute.present.tables.fit import percent

_OWN = ["estimate", "lower", "upper"]
_MOST_VALUES = 4
_WIDEST = 3.0  # A participant whose standard error exceeds this multiple of the median does not set the axis range.
_DIAMOND = {"symbol": "diamond", "size": 10}


@takes_a(Cohort, "cohort")
def cohort_forest(cohort: Cohort, term: str) -> go.Figure:
    """Plots each participant's average of one coefficient, unpooled and shrunken, below the cohort's mean.

    If the cohort has moderators, participants are grouped by the first one, below the groups' means.
    """
    check_choice(term, list(cohort.summary["term"]), "term")
    table = _unborrowed(cohort)
    table = table[table["term"] == term].dropna(subset="estimate")
    table = table.sort_values("shrunken" if cohort.borrowed and not cohort._moderators else "estimate")
    (summary,) = cohort.summary[cohort.summary["term"] == term].to_dict("records")
    why = np.where(table["pooled"], "", np.where(table["converged"], " (left out)", " (not converged)"))
    table = table.assign(name=table["participant"] + why)
    figure = _grouped(cohort, table, term) if cohort._moderators else _pooled(cohort, table, pd.Series(summary))
    figure.add_vline(0, line={"color": rgba(NEUTRAL), "width": 1, "dash": "dot"})
    # One thinly observed participant's interval must not squeeze all the others.
    known = table[table["se"] <= _WIDEST * table["se"].median()]
    typical = [known["lower"].quantile(0.03), known["upper"].quantile(0.97)]
    typical += [*known["estimate"], *table["shrunken"].dropna()]
    typical += [summary["prediction_lower"], summary["prediction_upper"], *[0.0] * bool(summary["column"] != INTERCEPT)]
    return figure.update_xaxes(range=padded_range(typical), zeroline=False)


def _unborrowed(cohort: Cohort) -> pd.DataFrame:
    """Returns the cohort's averages, with each participant's unpooled estimate and interval for the coefficients."""
    table = cohort.averages.combine_first(cohort._own_averages)
    if cohort.borrowed:
        slopes = table["term"] != TYPICAL_LEVEL
        estimate, se = table.loc[slopes, OWN].to_numpy().T
        reach = ndtri((1 + cohort.level) / 2) * se
        table.loc[slopes, ["se", *_OWN]] = np.column_stack([se, estimate, estimate - reach, estimate + reach])
    return table


def _pooled(cohort: Cohort, table: pd.DataFrame, summary: pd.Series) -> go.Figure:
    names, heads = list(table["name"]), ["Cohort", "New participant"]
    figure = by_participant([*heads, *names], escaped(cohort._average_name(summary["term"])))
    rows = np.arange(len(table)) + len(heads)
    colour = cohort_colour(cohort, summary["column"])
    colour = ANSWERED if colour == NEUTRAL else colour  # Grey is taken by the participants' own estimates.
    own = f"own data alone ({percent(cohort.level)})"
    figure.add_trace(_intervals(own, rows - 0.17, table[_OWN].to_numpy(), names, rgba(NEUTRAL, 0.75)))
    if np.isfinite(summary["estimate"]):
        shrunken = table[["shrunken", "shrunken_lower", "shrunken_upper"]].to_numpy()
        ends = summary[[*_OWN, "estimate", "prediction_lower", "prediction_upper"]].to_numpy(float).reshape(2, 3)
        figure.add_trace(_intervals("with the cohort's help", rows + 0.17, shrunken, names, rgba(colour)))
        figure.add_trace(_intervals("cohort", np.arange(2), ends, heads, rgba(colour), **_DIAMOND))
        figure.add_vrect(summary["lower"], summary["upper"], fillcolor=rgba(colour, 0.13), line_width=0, layer="below")
    return figure


def _grouped(cohort: Cohort, table: pd.DataFrame, term: str) -> go.Figure:
    """Draws the forest plot by group. The groups' means come first, so that they can be compared without scrolling."""
    groups = {name: table[table["participant"].isin(people)] for name, people in _groups(cohort).items()}
    names = [*groups, *(name for own in groups.values() for name in own["name"])]
    figure, first = by_participant(names, escaped(cohort._average_name(term))), len(groups)
    # Place each group's mean at the first group's plus the meta-regression's difference, so that the figure agrees with
    # the sentence. That regression weighs the people of all groups alike.
    effects, reference = cohort.moderators[cohort.moderators["term"] == term], np.nan
    differences = dict(zip(effects["moderator"].str.replace(LEVEL, ": "), effects["estimate"], strict=True))
    for row, (name, own) in enumerate(groups.items()):
        shade = rgba(colour_of(name, list(groups)))
        rows, first = np.arange(len(own)) + first, first + len(own)
        figure.add_trace(_intervals(escaped(name, 32), rows, own[_OWN].to_numpy(), list(own["name"]), shade))
        if found := pooled(own[own["pooled"]], cohort.level):
            reference = found.mean if row == 0 else reference
            centre = reference + differences.get(name, np.nan)
            numbers = np.array([[found.mean, *found.interval]]) + np.nan_to_num(centre - found.mean)
            mean = _intervals("", np.array([row]), numbers, [name], shade, **_DIAMOND)
            figure.add_trace(mean.update(showlegend=False))
    return figure


def _groups(cohort: Cohort) -> dict[str, pd.Index]:
    """Returns the participants in each group of the first moderator.

    A numeric moderator with many values is split at its median.
    """
    trait = cohort._moderating.iloc[:, 0].dropna()
    if groups := groups_of(trait, cohort.model.data):
        return {_group_name(trait, group): trait.index[trait == group] for group in groups}
    if trait.nunique() <= _MOST_VALUES:
        return {_group_name(trait, f"{value:g}"): own.index for value, own in trait.groupby(trait)}
    middle = min(trait.median(), trait[trait < trait.max()].max())
    return {
        f"{trait.name} ≤ {readable(middle)}": trait.index[trait <= middle],
        f"{trait.name} > {readable(middle)}": trait.index[trait > middle],
    }


def _group_name(trait: pd.Series, group: str) -> str:
    return f"{trait.name}: {group}"


def _intervals(
    name: str, y: np.ndarray, numbers: np.ndarray, labels: Sequence[str], shade: str, **marker: object
) -> go.Scatter:
    estimate, lower, upper = numbers.T
    bars = {"array": upper - estimate, "arrayminus": estimate - lower, "width": 0, "thickness": 1.3, "color": shade}
    return go.Scatter(
        x=estimate,
        y=y,
        text=list(map(escaped, labels)),
        customdata=numbers[:, 1:],
        name=name,
        mode="markers",
        marker={"color": shade, "size": 5, **marker},
        error_x=bars,
        hovertemplate="%{text}: %{x:.3~g} (%{customdata[0]:.3~g} to %{customdata[1]:.3~g})",
    )
