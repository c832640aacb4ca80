"""How the model is fitted: the method, the family of the answers, the equation, and the model file."""

from dataclasses import replace
from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, act, do, offer_upload, tied
from pages.widgets.state import Visit
from pages.widgets.text import discreet
from ssmimpute import Model, SSMImputeError
from ssmimpute.analyses.preview import preview
from ssmimpute.fitting.settings import MAX_IMPUTATIONS
from ssmimpute.present.tables.text import cost_of_lags
from ssmimpute.wording.description import FAMILIES_IN_WORDS, METHODS_IN_WORDS, equation
from ssmimpute.workspace import choosing, cohorts, opening
from ssmimpute.workspace.analysis import Analysis

_THREE_WAYS = {"No": False, "Yes": True, "Auto": "auto"}
_OPTIONS = {
    "measurement_error": (
        "Measurement error",
        "Part of each answer is a slip of the day, which does not carry over. Ignoring it lowers the carry-over.",
    ),
    "feedback": (
        "Feedback",
        "Predictors follow the day before's outcome, as when a bad day leads to fewer texts. They then say something "
        "of a missing day.",
    ),
}


def offer_method(visit: Visit, analysis: Analysis) -> None:
    model, shown = analysis.model, visit.work.shown
    family = shown.result.family if shown and model.family == "auto" else model.family
    for key, label, draw in (
        (
            "answers",
            f"Answers: {FAMILIES_IN_WORDS[family].name.removeprefix('A ').lower()}",
            partial(_edit_answers, model),
        ),
        (
            "method-popover",
            f"Method: {METHODS_IN_WORDS[visit.work.settings.method].name}",
            partial(_edit_settings, visit, model),
        ),
        ("equation", "Equation", partial(_show_equation, analysis)),
    ):
        if (popover := st.popover(label, key=key, size="small", on_change="rerun")).open:
            with popover:
                draw()


def _edit_answers(model: Model) -> None:
    def edit(name: str, chosen: str) -> None:
        do(choosing.edit_model, replace, **{name: _THREE_WAYS.get(chosen, chosen)})

    families, options = st.columns([4, 3], width=680)
    tied(
        families.radio,
        "The outcome is",
        list(FAMILIES_IN_WORDS),
        format_func=lambda name: FAMILIES_IN_WORDS[name].name,
        captions=[words.meaning for words in FAMILIES_IN_WORDS.values()],
        to=Mirror("family", model.family, partial(edit, "family")),
    )
    for name, (label, explanation) in _OPTIONS.items():
        shown = next(words for words, value in _THREE_WAYS.items() if value == getattr(model, name))
        tied(options.radio, label, list(_THREE_WAYS), help=explanation, to=Mirror(name, shown, partial(edit, name)))
    options.caption("Only the exact method has these choices.")


def _edit_settings(visit: Visit, model: Model) -> None:
    def setting(name: str) -> Mirror:
        return Mirror(name, getattr(visit.work.settings, name), act(choosing.set_setting, name))

    tied(
        st.radio,
        "Method",
        list(METHODS_IN_WORDS),
        format_func=lambda method: METHODS_IN_WORDS[method].name,
        captions=[words.meaning for words in METHODS_IN_WORDS.values()],
        to=setting("method"),
    )
    if (analysis := visit.work.opened).lent:
        tied(
            st.toggle,
            "Borrow from the cohort",
            help="Only with the exact method, and with the cohort's own terms and family. The dynamics may differ.",
            to=Mirror("own-borrow", analysis.borrows, act(cohorts.set_own_borrow)),
        )
    with st.container(horizontal=True, width=520):
        tied(
            st.number_input,
            "Imputations",
            2,
            MAX_IMPUTATIONS,
            help="How many completed series to draw.",
            to=setting("imputations"),
        )
        tied(
            st.number_input,
            "Seed",
            0,
            help="The same data, model and seed give the same imputations.",
            to=setting("seed"),
        )
        tied(
            st.text_input,
            "Shortest period",
            placeholder="automatic",
            help="The least time between two changes that the fit finds.",
            to=Mirror("min_period", str(model.min_period or ""), _set_shortest_period),
        )


def _set_shortest_period(text: str) -> None:
    if (text := text.strip()) and not text.isdecimal():
        raise SSMImputeError(f"'{text}' is not a whole number. Type the shortest period like 14, or leave it empty.")
    do(choosing.edit_model, replace, min_period=int(text) if text else None)


def _show_equation(analysis: Analysis) -> None:
    model, data = analysis.portable_model, analysis.prepared()
    with st.container(width=620):
        st.code(discreet(equation(analysis.model)), language=None, wrap_lines=True)
        if days := preview(data, analysis.model).days:
            st.markdown(cost_of_lags(days, data.calendar.unit))
        st.download_button(
            "Download model",
            model.to_toml(),
            "model.toml",
            on_click="ignore",
            icon=":material/download:",
            help="It holds the reading choices, and so the participant's identifier."
            if model.data.participant
            else None,
        )
        offer_upload("Or load a model file (.toml)", "model-file", act(opening.open_model))
