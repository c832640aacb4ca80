"""A result as one HTML file that opens offline and prints on A4."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.fitting.result import Result, takes_a
from ssmimpute.present import analysis_tables, tables
from ssmimpute.present.checks import checks
from ssmimpute.present.cohort_report import cohort_report
from ssmimpute.present.counterfactuals import Told
from ssmimpute.present.display import Display, plainly, shown, with_readable_names
from ssmimpute.present.figures import analyses as draw
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.figures.questions import curves
from ssmimpute.present.figures.results import drawn_terms, imputation, trajectories
from ssmimpute.present.findings import caveat, sentences
from ssmimpute.present.html import Part, cards, element, page, section
from ssmimpute.present.methods import fit_methods
from ssmimpute.present.story import Story
from ssmimpute.present.verdicts import as_shown, sensitivity_sentences


@takes_a(Result, "result", Cohort)
def report(
    result: Result | Cohort,
    display: Display | None = None,
    *,
    name: str = "",
    sensitivity: pd.DataFrame | None = None,
    synthetic: bool = False,
    effects: Sequence[Effect] = (),
) -> str:
    """The text of one web page that opens offline. Its first printed page is a summary.

    Args:
        result: What `fit` or `fit_cohort` returned.
        display: Labels, units, events, and what to hide.
        name: Whose data these are.
        sensitivity: The table from `sensitivity`, to include it.
        synthetic: Whether to say that the data are synthetic.
        effects: From `what_if` or `event_effect`, to include them.

    Example:
        >>> _ = (folder / "report.html").write_text(report(result, name="P01"), encoding="utf-8")
    """
    display = display or Display()
    if isinstance(result, Cohort):
        return cohort_report(result, display, name, synthetic=synthetic)
    story, anonymous = Story.of(result, display), display.hide_identifier
    who = "" if anonymous else name or result.model.data.participant
    questions = [_question(Told.of(effect, result, display)) for effect in effects]
    said, columns = sentences(*plainly(result, display)), result.model.columns
    result, display = shown(result, with_readable_names(display, result.model))
    marked = partial(draw.with_events, events=display.events, calendar=result.data.calendar)
    parts = [*_summary(story, who or "", synthetic=synthetic), *questions]
    parts += [section([element("h2", "Links that bend"), curves(story.result)])] if story.has_curves else []
    parts += [element("h2", "Appendix: the statistics", "appendix")]
    parts += [element("p", warning, "warning") for warning in result.warnings]
    parts += [element("h2", "Findings")]
    for topic, own in said.groupby("topic", sort=False):
        parts.append(section([element("h3", topic), *(element("p", text) for text in own["text"])]))
    if len(straight := analysis_tables.effect_table(result)):
        parts += [section([element("h2", "How each effect fades"), draw.fading(result)]), straight]
    parts += [element("h2", "Coefficients over time")]
    parts += [section([marked(trajectories(result, terms=chunk))]) for chunk in _pages_of_terms(result)]
    parts += [tables.coefficient_table(result), analysis_tables.changes_with_events(result, display.events)]
    parts += [analysis_tables.event_table(display.events)]
    parts += [section([element("h2", "Missing days"), marked(imputation(result))])]
    if sensitivity is not None:
        sensitivity = as_shown(sensitivity, result)
        parts += [element("h3", "What if the missing days were different?")]
        parts += [
            *(element("p", text) for text in sensitivity_sentences(sensitivity, result)),
            draw.sensitivity(sensitivity, result),
        ]
    parts += [section([element("h2", "Can this fit be trusted?"), analysis_tables.check_table(checks(result))])]
    parts += [marked(draw.residuals(result)), draw.residual_checks(result)]
    parts += [section([element("h2", "Methods"), element("p", fit_methods(result))]), tables.variance_table(result)]
    parts += [
        element("p", text, "note") for text in (" ".join(result.dynamics["evidence"]), " ".join(result.log)) if text
    ]
    renamed = [
        f"{own} is '{column}'" for column, own in zip(columns, result.model.columns, strict=True) if own != column
    ]
    if renamed and not anonymous:
        parts.append(element("p", f"In the data, {'; '.join(renamed)}.", "note"))
    return page(story.title, parts)


def _summary(story: Story, who: str, *, synthetic: bool) -> list[Part]:
    """One printed page, which stands alone."""
    calendar = story.result.data.calendar
    about = [who, f"{calendar.name(0)} to {calendar.name(calendar.size - 1)}", story.subtitle]
    parts: list[Part] = [element("p", " · ".join(filter(None, about)), "subtitle")]
    if synthetic:
        parts.append(element("p", "These data are synthetic.", "note"))
    parts += [element("p", text, "caution") for text in story.first_cautions("in the appendix")]
    parts += [pictures.course(story, height=360), element("p", pictures.COURSE_KEY, "note"), cards(story.sentences)]
    if story.links:
        parts += [element("h3", f"What goes with {story.outcome}"), pictures.links(story)]
        parts.append(element("p", pictures.links_key(story), "note"))
    return [*parts, element("p", caveat(story.result), "note")]


def _question(told: Told) -> str:
    warnings = (element("p", text, "caution") for text in told.warnings)
    return section(
        [
            element("h2", told.title),
            *warnings,
            element("p", told.verdict),
            told.figure,
            element("p", told.assumptions, "note"),
        ]
    )


def _pages_of_terms(result: Result) -> list[list[str]]:
    """A figure cannot break across pages, so each holds five panels at most."""
    labels = [term.label for term in drawn_terms(result)]
    return [labels[start : start + 5] for start in range(0, len(labels), 5)]
