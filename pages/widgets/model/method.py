"""How the model is fitted: the method, the family of the answers, the equation, and the model file."""

from dataclasses import replace
from functools import partial

import streamlit as st

from pages.widgets.binding import act, do, mirror, offer_upload
from pages.widgets.state import Visit
from pages.widgets.text import discreet
from ssmimpute import Model
from ssmimpute.analyses.preview import preview
from ssmimpute.fitting.settings import MAX_IMPUTATIONS
from ssmimpute.present.description import FAMILIES_IN_WORDS, METHODS_IN_WORDS, cost_of_lags, equation
from ssmimpute.workspace import choosing, cohorts, opening
from ssmimpute.workspace.analysis import Analysis

_THREE_WAYS = {"No": False, "Yes": True, "Let the data tell": "auto"}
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
        ("answers", f"Answers: {family}", partial(_edit_answers, model)),
        ("method-popover", f"Method: {visit.work.settings.method}", partial(_edit_settings, visit, model)),
        ("equation", "Equation", partial(_show_equation, analysis)),
    ):
        if (popover := st.popover(label, key=key, size="small", on_change="rerun")).open:
            with popover:
                draw()


def _edit_answers(model: Model) -> None:
    def edit(name: str, chosen: str) -> None:
        do(choosing.edit_model, replace, **{name: _THREE_WAYS.get(chosen, chosen)})

    families, options = st.columns([4, 3], width=680)
    families.radio(
        "The outcome is",
        list(FAMILIES_IN_WORDS),
        format_func=lambda name: f"{FAMILIES_IN_WORDS[name].name} ({name})",
        captions=[words.meaning for words in FAMILIES_IN_WORDS.values()],
        **mirror("family", model.family, partial(edit, "family")),
    )
    for name, (label, explanation) in _OPTIONS.items():
        shown = next(words for words, value in _THREE_WAYS.items() if value == getattr(model, name))
        options.radio(label, list(_THREE_WAYS), help=explanation, **mirror(name, shown, partial(edit, name)))
    options.caption("Only the exact method has these choices.")


def _edit_settings(visit: Visit, model: Model) -> None:
    def setting(name: str) -> dict:
        return mirror(name, getattr(visit.work.settings, name), act(choosing.set_setting, name))

    st.radio(
        "Method",
        list(METHODS_IN_WORDS),
        format_func=lambda method: METHODS_IN_WORDS[method].name,
        captions=[words.meaning for words in METHODS_IN_WORDS.values()],
        **setting("method"),
    )
    if (analysis := visit.work.opened).lent:
        st.toggle(
            "Borrow from the cohort",
            help="Only with the exact method, and with the cohort's own terms and family. The dynamics may differ.",
            **mirror("own-borrow", analysis.borrows, act(cohorts.set_own_borrow)),
        )
    with st.container(horizontal=True, width=520):
        st.number_input(
            "Imputations", 2, MAX_IMPUTATIONS, help="How many completed series to draw.", **setting("imputations")
        )
        st.number_input("Seed", 0, help="The same data, model and seed give the same imputations.", **setting("seed"))
        st.number_input(
            "Shortest period",
            2,
            value=None,
            placeholder="automatic",
            help="The least time between learned change points.",
            **mirror(
                "min_period",
                model.min_period,
                lambda days: do(choosing.edit_model, replace, min_period=days),
                clearable=True,
            ),
        )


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
