"""Controls for how rows become days, and for further files."""

from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, act, do, queued, stable_key, tied
from pages.widgets.data.reading import file_choice
from pages.widgets.intake import offer_any_files
from pages.widgets.state import Action, Visit
from pages.widgets.text import literal
from ssmimpute import Model
from ssmimpute.data.preparation import Prepared
from ssmimpute.model.choices import STEPS, time_zones
from ssmimpute.model.editing import with_data_choices
from ssmimpute.workspace import choosing, opening
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.waiting import Kind

_FOUND = "whatever fits the rows"


def edit_days(analysis: Analysis, data: Prepared | None) -> None:
    choices, calendar = analysis.model.data, data and data.calendar

    def typed(key: str) -> Mirror:
        value = getattr(choices, key)
        return Mirror(key, "" if value is None else str(value), act(choosing.choose_time, key))

    _time_rule(analysis, 0)
    start, end, step, first = st.columns(4)
    tied(
        start.text_input, "Analyse from", placeholder=calendar.name(0) if calendar else "2024-03-31", to=typed("start")
    )
    tied(
        end.text_input, "Analyse to", placeholder=calendar.name(calendar.size - 1) if calendar else "", to=typed("end")
    )
    tied(
        step.selectbox,
        "Count time in steps of",
        list(dict.fromkeys([_FOUND, *STEPS, *([str(choices.step)] if choices.step else [])])),
        accept_new_options=True,
        help="Choose a week for a weekly questionnaire. Type a number for that many days.",
        to=Mirror(
            "step",
            str(choices.step or _FOUND),
            lambda text: do(choosing.choose, "step", _step(text)),
        ),
    )
    if choices.first_date or not (calendar and calendar.dated):
        tied(
            first.text_input,
            "Date of the first number",
            placeholder="2024-01-01",
            help="Turns numbered days, weeks or months into dates.",
            to=typed("first_date"),
        )
    if choices.weight_by_count or (data and data.answers.max() > 1):
        tied(
            st.checkbox,
            "Trust a day more when it has more answers"
            + (f" (they have up to {data.answers.max():.0f})" if data else ""),
            help="Divides each day's noise variance by its number of answers.",
            to=Mirror("weight", choices.weight_by_count, act(choosing.choose, "weight_by_count")),
        )


def offer_step(model: Model, data: Prepared | None, edit_model: Action) -> None:
    """Asks whether to average a day's answers, if there often are several. `edit_model` applies the choice."""
    if model.data.step == "prompt" or (data and data.has_prompts):
        tied(
            st.segmented_control,
            "A day has several answers",
            ("day", "prompt"),
            format_func={"day": "Average each day's answers", "prompt": "Fit each prompt at its own time"}.get,
            required=True,
            label_visibility="collapsed",
            size="small",
            to=Mirror(
                "by-prompt",
                "prompt" if model.data.step == "prompt" else "day",
                lambda step: do(edit_model, partial(with_data_choices, step=step if step == "prompt" else None)),
            ),
        )


def edit_files(visit: Visit, analysis: Analysis) -> None:
    offer_any_files(
        visit, "Join another file of this participant on the day, such as sleep or calls", "join", Kind.MORE_COLUMNS
    )
    st.button(
        "Join the first file again",
        help="For another of its sheets, or for columns that go by another date.",
        on_click=queued(act(opening.join_file, analysis.files[0])),
    )
    for position, (file, rule) in enumerate(zip(analysis.files[1:], analysis.model.data.join, strict=True), start=1):
        with st.container(border=True):
            name, sheet, time, remove = st.columns([3, 2, 2, 1], vertical_alignment="center")
            name.markdown(f"**File {position + 1}:** {literal(file.name)}")
            if len(file.sheets) > 1:
                tied(sheet.selectbox, "Sheet", file.sheets, to=_sheet(analysis, position))
            columns = [
                *analysis.survey.times[position],
                *analysis.catalogue.tables[position],
                *filter(None, [rule.time]),
            ]
            tied(time.selectbox, "Date", list(dict.fromkeys(columns)), to=file_choice(position, "time", rule.time))
            key = f"remove-file-{stable_key(position, len(analysis.files))}"
            remove.button("Remove", key=key, on_click=queued(act(opening.remove_file, position)))
            _time_rule(analysis, position)


def _step(text: str) -> str | int | None:
    if text == _FOUND:
        return None
    return int(text) if text.isdecimal() else text


def _sheet(analysis: Analysis, position: int) -> Mirror:
    sheet = analysis.model.data.of_file(position).sheet
    return Mirror(f"sheet-{position}", sheet, lambda new: do(choosing.choose_for_file, position, sheet=new, time=None))


def _time_rule(analysis: Analysis, file: int) -> None:
    rule = analysis.model.data.of_file(file)
    zone, recorded, start, shift = st.columns(4)
    with zone:
        if file:
            tied(
                st.checkbox,
                "Its times are local, though marked as UTC",
                help="Otherwise they are converted to the participant's time zone, which is set under Days.",
                to=Mirror(f"as-written-{file}", rule.time_zone == "UTC", act(choosing.take_as_written, file)),
            )
        else:
            tied(
                st.selectbox,
                "Participant's time zone",
                [None, *time_zones()],
                format_func=lambda zone: zone or "Take times as written",
                help="In every file, times in UTC or with an offset are converted to it.",
                to=Mirror("time_zone-0", analysis.model.data.time_zone, act(choosing.choose_zone)),
            )
    tied(
        recorded.selectbox,
        "Times without a zone are in",
        [None, *time_zones()],
        format_func=lambda zone: zone or "Local time",
        disabled=not analysis.model.data.of_file(file).time_zone,
        help="For an export that writes UTC, or the account's zone, without saying so.",
        to=file_choice(file, "recorded_in", rule.recorded_in),
    )
    tied(
        start.selectbox,
        "A day starts at",
        range(24),
        format_func="{}:00".format,
        help="Earlier answers count toward the day before.",
        to=file_choice(file, "day_starts_at", rule.day_starts_at),
    )
    tied(
        shift.selectbox,
        "Each row counts toward",
        sorted({-1, 0, 1, rule.shift}),
        format_func=lambda days: {-1: "the day before", 0: "its own day", 1: "the next day"}.get(
            days, f"{days:+} days"
        ),
        help="A night's sleep that is dated by its start belongs with the next day's mood.",
        to=file_choice(file, "shift", rule.shift),
    )
