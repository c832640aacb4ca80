"""Lists the derived columns, and makes new ones."""

from functools import partial
from typing import Any

import streamlit as st

from pages.widgets.binding import act, do, queued
from pages.widgets.text import literal
from ssmimpute.basics.phrases import told_apart
from ssmimpute.model.choices import CALENDAR_KINDS, DERIVED_KINDS, Derived
from ssmimpute.wording.description import described
from ssmimpute.workspace import choosing
from ssmimpute.workspace.analysis import Analysis

_KINDS = {
    "score": "Score from several items",
    "moving-average": "Trailing moving average",
    "log": "Logarithm",
    "z-score": "z-score",
    "product": "Product of two columns",
    "difference": "One column less another",
    "curve": "Smooth curve of one column",
    **{kind: kind.capitalize() for kind in CALENDAR_KINDS},
}


def edit_derived(analysis: Analysis) -> None:
    columns = analysis.model.data.derived
    for column in columns:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{literal(column.name)}** is {literal(described(column))}.", width="content")
            st.button(
                "Remove",
                key=f"remove-derived-{column.name}",
                type="tertiary",
                icon=":material/close:",
                on_click=queued(act(choosing.remove_derived, column.name)),
            )

    kind_cell, of_cell, name_cell = st.columns([2, 4, 2])
    kind = kind_cell.selectbox("Kind", list(_KINDS), format_func=_KINDS.__getitem__, key="derived-kind")
    most, key = DERIVED_KINDS[kind][1], f"{kind}-{len(columns)}"
    offered = analysis.survey.offered(analysis.model, calendar=kind == "product")
    label = dict(zip(offered, told_apart(list(map(analysis.catalogue.label, offered))), strict=True)).__getitem__
    of = (
        of_cell.multiselect("Made of", offered, max_selections=most, format_func=label, key=f"derived-of-{key}")
        if most
        else []
    )
    between = {"product": " × ", "difference": " less "}.get(kind)
    suggested = kind if kind in ("score", *CALENDAR_KINDS) else between.join(of) if between else " ".join([kind, *of])
    name = name_cell.text_input("Name", placeholder=suggested, key=f"derived-name-{key}").strip() or suggested
    keys = _own_keys(kind, of)

    def add(role: str | None) -> None:
        do(choosing.add_derived, Derived(name, kind, tuple(of), **keys), role)

    with st.container(horizontal=True):
        for role, text in (
            ("outcome", "Add as the outcome"),
            ("predictor", "Add as a predictor"),
            (None, "Just add it"),
        ):
            if role != "outcome" or kind not in (*CALENDAR_KINDS, "curve"):
                st.button(text, disabled=len(of) < DERIVED_KINDS[kind][0], on_click=queued(partial(add, role)))


def _own_keys(kind: str, of: list[str]) -> dict[str, Any]:
    if kind == "moving-average":
        return {"window": st.number_input("Steps, up to and including the current one", 2, 1000, 7, width=300)}
    if kind == "log":
        return {
            "add": st.number_input(
                "Add first", value=0.0, step=1.0, format="%g", width=200, help="Add 1 to a count that can be zero."
            )
        }
    if kind != "score":
        return {}
    cells = st.columns([2, 2, 4, 1.5, 1.5])
    total = cells[0].selectbox("Total", ["sum", "mean"])
    fewest = cells[1].selectbox(
        "Items needed",
        ["all", *range(len(of) - 1, 0, -1)],
        key="derived-fewest",
        help="Each unanswered item then counts as the mean of the answered ones.",
    )
    reverse = cells[2].multiselect("Reversed items", of, key="derived-reverse")
    ends = [
        cell.number_input(
            f"{label} answer", value=None, step=1.0, format="%g", key=f"derived-{label.lower()}", disabled=not reverse
        )
        for cell, label in zip(cells[3:], ("Lowest", "Highest"), strict=True)
    ]
    item_range = ends if reverse and None not in ends else None
    return {
        "total": total,
        "min_items": None if fewest == "all" else fewest,
        "reverse": reverse,
        "item_range": item_range,
    }
