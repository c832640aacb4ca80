"""A result as one HTML file that opens offline and prints on A4."""

from functools import partial

import pandas as pd

from ssmimpute import figures
from ssmimpute.figures.results import drawn_terms
from ssmimpute.meeting import sensitivity as shifts
from ssmimpute.meeting.checks import checks
from ssmimpute.meeting.display import Display, shown
from ssmimpute.meeting.findings import CAVEAT, findings
from ssmimpute.model.description import equation
from ssmimpute.output import meeting_tables, tables
from ssmimpute.output.html import Part, element, page, section
from ssmimpute.result import Result
from ssmimpute.version import __version__

_CITATION = (
    "Cai, Wang, Zeng, Rahimi Eichi, Ongur, Dixon, Baker, Onnela and Valeri, State space model multiple imputation for "
    "missing data in non-stationary multivariate time series with application in digital Psychiatry"
)
_METHODS = {
    "exact": "Estimates come from the likelihood of the observed days, and missing outcomes were drawn given all of "
    "them. This departs from the published algorithm, which draws each from the days before it.",
    "ssmimpute": "The published SSMimpute algorithm was used, with Rubin's rules.",
    "ssmmp": "The published SSMmp algorithm was used, with Rubin's rules.",
}


def report(
    result: Result,
    display: Display | None = None,
    *,
    name: str = "",
    sensitivity: pd.DataFrame | None = None,
    synthetic: bool = False,
) -> str:
    """The text of the web page. `name` says whose data these are, and `sensitivity` is that function's table."""
    display = display or Display()
    said, anonymous = findings(result, display), display.hide_identifier
    result, display = shown(result, display)
    marked = partial(figures.with_events, events=display.events, calendar=result.data.calendar)
    who = "" if anonymous else name or result.model.data.participant
    parts: list[Part] = [element("p", who, "subtitle")] if who else []
    parts += [element("p", "These data are synthetic.", "note")] * synthetic
    parts += [element("p", warning, "warning") for warning in result.warnings]
    parts += [element("h2", "Findings"), element("p", CAVEAT, "note")]
    for topic, own in said.groupby("topic", sort=False):
        parts.append(section([element("h3", topic), *(element("p", text) for text in own["text"])]))
    if result.model.predictors:
        parts += [
            section([element("h2", "How each effect fades"), figures.fading(result)]),
            meeting_tables.effect_table(result),
        ]
    parts += [element("h2", "Coefficients over time")]
    parts += [section([marked(figures.trajectories(result, terms=chunk))]) for chunk in _pages_of_terms(result)]
    parts += [tables.coefficient_table(result), meeting_tables.changes_with_events(result, display.events)]
    parts += [meeting_tables.event_table(display.events)]
    parts += [section([element("h2", "Missing days"), marked(figures.imputation(result))])]
    if sensitivity is not None:
        sensitivity = shifts.as_shown(sensitivity, result)
        parts += [element("h3", "What if the missing days were different?")]
        parts += [
            *(element("p", text) for text in shifts.sentences(sensitivity, result)),
            figures.sensitivity(sensitivity, result),
        ]
    parts += [section([element("h2", "Can this fit be trusted?"), meeting_tables.check_table(checks(result))])]
    parts += [marked(figures.residuals(result)), figures.residual_checks(result)]
    parts += [section([element("h2", "Methods"), element("p", _methods(result))]), tables.variance_table(result)]
    parts += [
        element("p", text, "note") for text in (" ".join(result.dynamics["evidence"]), " ".join(result.log)) if text
    ]
    return page(f"SSMimpute: {result.model.outcome}", parts)


def _pages_of_terms(result: Result) -> list[list[str]]:
    """A figure cannot break across pages, so each holds five panels at most."""
    labels = [term.label for term in drawn_terms(result)]
    return [labels[start : start + 5] for start in range(0, len(labels), 5)]


def _methods(result: Result) -> str:
    model = result.chosen_model
    varying = [
        f"{term.label} ({term.dynamics})" for term in (*model.all_terms, model.noise) if term.dynamics != "constant"
    ]
    return (
        f"A state space model was fitted with SSMimpute {__version__} ({_CITATION}): {equation(model)}. "
        + (f"These terms vary over time: {', '.join(varying)}. " if varying else "All terms are constant. ")
        + _METHODS.get(result.method, "A rival method was used, for comparison only.")
        + f" Days are taken to be missing at random. Method {result.method}, {len(result._fit.draws)} imputations, "
        f"seed {result.seed}, {tables.percent(result.level)} intervals, fingerprint {result.fingerprint}."
    )
