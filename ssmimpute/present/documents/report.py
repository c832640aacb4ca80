"""Writes a result as one HTML file that opens offline and prints on A4."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.course.questions import Asked
from ssmimpute.analyses.networks.result import Network
from ssmimpute.fitting.guards import takes_a
from ssmimpute.fitting.result import Result
from ssmimpute.model.checks import Time
from ssmimpute.present.documents.cohort_report import cohort_report
from ssmimpute.present.documents.html import render
from ssmimpute.present.documents.methods import fit_methods
from ssmimpute.present.documents.views import fit_views, network_views
from ssmimpute.present.figures import analyses as draw
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.figures.questions import curves
from ssmimpute.present.figures.results import drawn_terms, imputation, trajectories
from ssmimpute.present.findings.counterfactuals import Told
from ssmimpute.present.findings.sentences import caveat, sentences
from ssmimpute.present.findings.story import Story
from ssmimpute.present.findings.verdicts import as_shown, sensitivity_sentences
from ssmimpute.present.naming.display import Display, plainly, shown, with_readable_names
from ssmimpute.present.tables import analyses as analysis_tables
from ssmimpute.present.tables import fit as tables
from ssmimpute.present.tables.checks import checks


@takes_a(Result, "result", Cohort)
def report(
    result: Result | Cohort,
    display: Display | None = None,
    *,
    name: str = "",
    sensitivity: pd.DataFrame | None = None,
    synthetic: bool = False,
    effects: Sequence[Effect] = (),
    network: Network | None = None,
    before: Time | str | None = None,
    risk_above: float | None = None,
    risk_below: float | None = None,
) -> str:
    """Returns the report as the HTML of one web page that opens offline.

    Its first printed page is a summary.

    Args:
        result: What `fit` or `fit_cohort` returned.
        display: Labels, units, events, and what to hide.
        name: Whose data these are.
        sensitivity: The table from `sensitivity`, to include it.
        synthetic: Whether to say that the data are synthetic.
        effects: From `what_if` or `event_effect`, to include them.
        network: From `network`, to include it.
        before: As for `early_warnings`.
        risk_above: A threshold for `risk`, to include next week's chance.
        risk_below: The same, where a low mean is the bad one.

    Example:
        >>> _ = (folder / "report.html").write_text(report(result, name="P01"), encoding="utf-8")
    """
    display = display or Display()
    if isinstance(result, Cohort):
        return cohort_report(result, display, name, synthetic=synthetic, network=network)
    story, anonymous = Story.of(result, display), display.hide_identifier
    calendar, who = story.result.data.calendar, "" if anonymous else name or result.model.data.participant
    return render(
        "report.html",
        title=story.title,
        about=[who, f"{calendar.name(0)} to {calendar.name(calendar.size - 1)}", story.subtitle],
        synthetic=synthetic,
        story=story,
        pictures=pictures,
        caveat=caveat(story.result),
        questions=[Told.of(effect, result, display) for effect in effects],
        curves=curves(story.result) if story.has_curves else None,
        views=[*fit_views(result, display, Asked(before, risk_above, risk_below)), *network_views(network, display)],
        findings=sentences(*plainly(result, display)),
        **_appendix(result, display, sensitivity),
    )


def _appendix(result: Result, display: Display, sensitivity: pd.DataFrame | None) -> dict[str, Any]:
    """Returns the template's values for the statistical appendix, which names the terms as a model file does."""
    columns, anonymous = result.model.columns, display.hide_identifier
    result, display = shown(result, with_readable_names(display, result.model))
    marked = partial(draw.with_events, events=display.events, calendar=result.data.calendar)
    renamed = [
        f"{own} is '{column}'" for column, own in zip(columns, result.model.columns, strict=True) if own != column
    ]
    effect_table, shifted = analysis_tables.effect_table(result), None
    if sensitivity is not None:
        table = as_shown(sensitivity, result)
        shifted = {"sentences": sensitivity_sentences(table, result), "figure": draw.sensitivity(table, result)}
    return {
        "warnings": result.warnings,
        "effect_table": effect_table,
        "fading": draw.fading(result) if len(effect_table) and not result.record.summary.within_day else None,
        "trajectories": [marked(trajectories(result, terms=chunk)) for chunk in _pages_of_terms(result)],
        "coefficient_tables": [
            tables.coefficient_table(result),
            analysis_tables.changes_with_events(result, display.events),
            analysis_tables.event_table(display.events),
        ],
        "imputation": marked(imputation(result)),
        "sensitivity": shifted,
        "check_table": analysis_tables.check_table(checks(result)),
        "check_figures": [marked(draw.residuals(result)), draw.residual_checks(result)],
        "methods": fit_methods(result),
        "variance_table": tables.variance_table(result),
        "notes": [
            " ".join(result.dynamics["evidence"]),
            " ".join(result.log),
            f"In the data, {'; '.join(renamed)}." if renamed and not anonymous else "",
        ],
    }


def _pages_of_terms(result: Result) -> list[list[str]]:
    """Splits the terms' labels into groups of at most five, because a figure cannot break across printed pages."""
    labels = [term.label for term in drawn_terms(result)]
    return [labels[start : start + 5] for start in range(0, len(labels), 5)]
