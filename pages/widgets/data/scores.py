"""Lets the user assign a numeric score to each answer that is given in words."""

from collections.abc import Mapping
from functools import partial

import streamlit as st

from pages.widgets.binding import act, do, queued
from pages.widgets.text import literal
from ssmimpute.basics.phrases import shortened
from ssmimpute.workspace import choosing
from ssmimpute.workspace.analysis import Analysis

_PER_ROW = 5


def ask_for_scores(analysis: Analysis, column: str, suggested: Mapping[str, float | None]) -> None:
    """Draws a form with the suggested score of each answer. Nothing is scored until the user confirms it."""
    keys = {word: f"score-{abs(hash((column, word)))}" for word in suggested}
    with st.form("scores"):
        st.caption("Check or type the score of each answer.")
        for number, (word, score) in enumerate(suggested.items()):
            if number % _PER_ROW == 0:
                cells = st.columns(_PER_ROW)
            value = None if score is None else float(score)
            cells[number % _PER_ROW].number_input(
                literal(shortened(word)), value=value, step=1.0, format="%g", placeholder="no score", key=keys[word]
            )
        with st.container(horizontal=True, vertical_alignment="center"):
            st.form_submit_button(
                "Confirm the scores", type="primary", on_click=queued(partial(_confirm, column, keys))
            )
            st.checkbox("Answers without a score mean missing", key="unscored-missing")
            if column in analysis.predictors:
                st.space("stretch")
                st.form_submit_button(
                    "Use as categories instead",
                    help="For answers with no order. Each gets a coefficient of its own.",
                    on_click=queued(act(choosing.choose_for_column, "categories", column, True)),
                )


def _confirm(column: str, keys: Mapping[str, str]) -> None:
    scores = {word: st.session_state[key] for word, key in keys.items()}
    if not st.session_state["unscored-missing"]:
        scores = {word: score for word, score in scores.items() if score is not None}
    do(choosing.confirm_scores, column, scores)
