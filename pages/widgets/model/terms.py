"""The controls of one coefficient."""

import re
from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, act, do, queued, stable_key, tied
from ssmimpute.basics.phrases import counted
from ssmimpute.data.curves import parts_for
from ssmimpute.model import editing
from ssmimpute.model.spec import DYNAMICS, MAX_ORDER, NOISE_DYNAMICS
from ssmimpute.wording.description import DYNAMICS_IN_WORDS, SHORT_DYNAMICS
from ssmimpute.workspace import tuning
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.typed import typed_time

NOISE = -1
DYNAMICS_HELP = "\n\n".join(f"**{SHORT_DYNAMICS[kind]}**. {words.meaning}" for kind, words in DYNAMICS_IN_WORDS.items())


def row_label(analysis: Analysis, position: int) -> str:
    return tuning.NOISE_LABEL if position == NOISE else analysis.model.term(position).label


def offer_dynamics(analysis: Analysis, position: int, place: object) -> None:
    """Draws a button for each kind of dynamics, and a ⋯ popover with the term's other options.

    `place` must change whenever the row moves on the page.
    """
    label = row_label(analysis, position)
    tied(
        st.segmented_control,
        "Dynamics",
        NOISE_DYNAMICS if position == NOISE else DYNAMICS,
        format_func=SHORT_DYNAMICS.__getitem__,
        required=True,
        size="small",
        label_visibility="collapsed",
        to=Mirror(
            f"dynamics-{stable_key(label)}",
            analysis.model.term(position).dynamics,
            act(tuning.set_dynamics, label),
            place,
        ),
    )
    details = st.popover("⋯", key=f"details-{stable_key(label)}", type="tertiary", size="small", on_change="rerun")
    if details.open:  # Drawing every row's popover would slow each click.
        with details.container(width=340):
            _edit_details(analysis, position, label)


def _edit_details(analysis: Analysis, position: int, label: str) -> None:
    def field(name: str) -> Mirror:
        return Mirror(f"{name}-{key}", getattr(term, name), act(tuning.change_term, label, name))

    model, calendar, key = analysis.model, analysis.prepared().calendar, stable_key(label)
    term = model.term(position)
    if position > 0:
        tied(
            st.selectbox,
            "Measured",
            sorted([term.lag, *editing.free_lags(model, term.column)]),
            format_func=lambda steps: (
                f"{counted(steps, calendar.unit)} before" if steps else f"the same {calendar.unit}"
            ),
            to=field("lag"),
        )
    tied(
        st.text_input,
        "Your own change points",
        placeholder=f"Such as {calendar.name(calendar.size // 2)}",
        help="The first day of each new period, separated by commas. They are taken as certain, so dates that you "
        "pick by eye make the intervals too narrow.",
        to=Mirror(f"dates-{key}", ", ".join(map(str, term.given_times)), partial(_type_dates, analysis, label)),
    )
    if term.dynamics not in ("constant", "auto"):
        text = "Search for change points" if term.dynamics == "periodic-stable" else "Also jumps: search for where"
        tied(st.checkbox, text, to=Mirror(f"search-{key}", term.learns_changes, act(tuning.set_search, label)))
    if term.dynamics == "autoregressive":
        tied(st.number_input, "Order", 1, MAX_ORDER, help="How many earlier days shape each swing.", to=field("order"))
    if position > 0:
        explanation = "Then a change in this coefficient leaves the outcome's average level as it was."
        tied(st.checkbox, "Measure it from its mean", help=explanation, to=field("center"))
        if term.column != model.outcome and parts_for(analysis.prepared().table[term.column]):
            st.button("Let it take a curve", f"bend-{key}", on_click=queued(act(tuning.bend, term.column)))
        st.button("Remove", f"remove-{key}", icon=":material/close:", on_click=queued(act(tuning.remove_term, label)))


def _type_dates(analysis: Analysis, label: str, text: str) -> None:
    # The comma of "May 12, 2017" separates nothing.
    parts = re.split(r";|,(?!\s*\d{4}\s*(?:[,;]|$))" if analysis.prepared().calendar.dated else "[;,]", text)
    do(tuning.set_dates, label, [typed_time(analysis, part) for part in parts if part.strip()])
