"""The sections of the Findings page that open on request, below the summary."""

from functools import partial
from typing import Literal

import streamlit as st

import ssmimpute
from pages.widgets.binding import Mirror, act, offer_job, stable_key, tied
from pages.widgets.display import in_view, on_screen, plain, show_figure
from pages.widgets.findings.events import show_events
from pages.widgets.findings.questions import show_what_if
from pages.widgets.state import Visit
from pages.widgets.text import discreet, literal
from ssmimpute import figures
from ssmimpute.present.figures.results import drawn_terms
from ssmimpute.present.findings.lately import NO_ALARM
from ssmimpute.present.findings.sentences import sentences
from ssmimpute.present.findings.story import Story
from ssmimpute.present.findings.updates import changed_coefficients, what_changed
from ssmimpute.present.naming.display import readable_names
from ssmimpute.present.tables.analyses import effect_table
from ssmimpute.workspace import runs, showing
from ssmimpute.workspace.work import Run

UPDATE, FADING = "Since the last export", "How effects fade"
_TOPICS = {
    "Carry-over": "How much of an unusually high or low day is still there later.",
    "Baseline": "The outcome's level, apart from the predictors and the carry-over.",
}


def _show_sentences(visit: Visit, run: Run) -> None:
    story = Story.of(run.result, on_screen(visit))
    said = sentences(story.result, story.display)
    st.markdown(literal(said["text"][0]), help="A 95% interval is the range of values that the data support.")
    for topic, own in said[1:].groupby("topic", sort=False):
        title, text = st.container(border=True).columns([1, 5])
        title.markdown(f"**{literal(topic)}**", help=_TOPICS.get(topic))
        if any([link.is_clear for link in story.links if link.column == topic] or own["clear"]):
            title.badge("Clear evidence", color="blue", help="The plausible range leaves out zero.")
        text.markdown("\n".join(("- " if len(own) > 1 else "") + literal(sentence) for sentence in own["text"]))


def _show_paths(visit: Visit, run: Run) -> None:
    result = plain(visit, run.result)
    if varying := [term.label for term in drawn_terms(result) if term.dynamics != "constant"]:
        show_figure(figures.trajectories(result, terms=varying), "varying", over_time=run.analysis)
        st.caption("Each line is the link with one unit of that variable. Grey marks when a change may have happened.")
    else:
        st.info("Nothing varies over time in this model.")


def _show_fading(visit: Visit, run: Run) -> None:
    if (table := effect_table(result := plain(visit, run.result))).empty:
        st.info("This model has no predictor, or only curves.")
        return
    st.caption("The outcome on each day after one day's rise in a predictor.")
    show_figure(figures.fading(result), "fading")
    st.dataframe(table, hide_index=True, height="content")
    st.caption("The sum is spread over many days. It is also where the outcome would settle if the rise lasted.")


def _show_forecast(visit: Visit, run: Run) -> None:
    st.markdown(literal(Story.of(run.result, on_screen(visit)).sentences["Lately"]))
    if (forecast := run.extras.get("forecast")) is None:
        keep = partial(visit.amend, runs.add_extra, run.result, "forecast")
        offer_job("Forecast two weeks", "Forecast", partial(ssmimpute.forecast, run.result), keep, type="primary")
        return
    if not forecast["converged"].all():
        st.error("The forecast's fit did not converge. Do not trust it.")
    show_figure(figures.forecast(forecast, plain(visit, run.result), on_screen(visit).events), "forecast")
    st.caption(f"It assumes that nothing new happens, and that the predictors carry on as usual. {NO_ALARM}")


def _show_update(visit: Visit, run: Run) -> None:
    if earlier := visit.work.before_update(run):
        old, new = plain(visit, earlier.result), plain(visit, run.result)
        st.markdown(literal(" ".join(what_changed(old, new, on_screen(visit)))))
        st.dataframe(changed_coefficients(old, new), hide_index=True, height="content", row_height=28)
        show_figure(figures.overlay({"now": new, "before": old}), "update", over_time=run.analysis)


def _edit_names(visit: Visit, run: Run) -> None:
    st.caption("These appear in the findings, the figures and the report.")
    ask_for_direction(visit, label_visibility="visible")
    for position, (column, default) in enumerate(readable_names(run.result.model.columns).items()):
        name, *fields = st.columns(3, vertical_alignment="bottom")
        name.text(discreet(column))
        defaults = (discreet(default), "" if position else "points")
        for field, key, title, own in zip(fields, ("labels", "units"), ("Label", "Unit"), defaults, strict=True):
            value = discreet(getattr(visit.work.display, key).get(column, ""))
            tied(
                field.text_input,
                title,
                placeholder=own,
                label_visibility="collapsed" if position else "visible",
                to=Mirror(f"{key}-{stable_key(column)}", value, act(showing.name_column, key, column)),
            )


def ask_for_direction(visit: Visit, *, label_visibility: Literal["visible", "collapsed"]) -> None:
    tied(
        st.segmented_control,
        "The outcome's direction",
        ("worse", "better"),
        format_func="Higher is {}".format,
        label_visibility=label_visibility,
        size="small",
        to=Mirror(
            f"higher-is-{label_visibility}", on_screen(visit).higher_is, act(showing.set_direction, in_view(visit))
        ),
    )


SECTIONS = {
    "In numbers": _show_sentences,
    "Links over time": _show_paths,
    FADING: _show_fading,
    "Events": show_events,
    "What if": show_what_if,
    "Forecast": _show_forecast,
    UPDATE: _show_update,
    "Names and units": _edit_names,
}
