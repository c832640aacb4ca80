"""Controls for each column's values: how a day's rows combine, which values mean missing, and the scale's ends."""

import math
from functools import partial
from typing import Any

import streamlit as st

from pages.widgets.binding import Mirror, act, do, edit, queued, tied
from pages.widgets.data.reading import offer_removal
from ssmimpute import SSMImputeError
from ssmimpute.basics.phrases import listed
from ssmimpute.model.choices import COMBINATIONS, Rule
from ssmimpute.model.editing import with_scores
from ssmimpute.wording.description import condition
from ssmimpute.workspace import choosing
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.typed import typed_codes, typed_value

_WIDTHS = (3, 2, 2.5, 1.5, 1.5, 1.6, 1.6)
_HEADINGS = {
    "Column": None,
    "Combine a day by": "How the rows of one day combine.",
    "Codes for missing": "Values or words, separated by commas or semicolons.",
    "Lowest": "The ends of the scale. Imputations stay inside them.",
    "Highest": None,
    "Absent is 0": "For counts: a day without a value had none.",
    "Categories": "The values are codes. Each gets a coefficient of its own.",
}
_RELATIONS = {"is below": "below", "is above": "above", "equals": "equals"}


def edit_values(analysis: Analysis) -> None:
    model, catalogue = analysis.model, analysis.catalogue
    try:
        raw = [column.name for column in catalogue.in_use(model.columns)]
    except SSMImputeError:
        raw = []
    derived = [column.name for column in model.data.derived if column.name in model.columns]
    with st.container(gap="xsmall"):
        for cell, (heading, help) in zip(st.columns(_WIDTHS), _HEADINGS.items(), strict=True):
            cell.caption(heading, help=help)
        for position, name in enumerate(dict.fromkeys([*derived, *raw])):
            _row(analysis, position, name, is_raw=name in raw)
    for name, scores in model.data.scores.items():
        text = f"Scores of '{name}': " + ", ".join(f"{word} = {score:g}" for word, score in scores.items())
        offer_removal(text, edit(with_scores, name, None), "Score again")
    _edit_rules(analysis, raw)


def _row(analysis: Analysis, position: int, name: str, *, is_raw: bool) -> None:
    choices, cells = analysis.model.data, st.columns(_WIDTHS, vertical_alignment="center")
    bounds = choices.bounds.get(name, (-math.inf, math.inf))
    quiet: dict[str, Any] = {"label_visibility": "collapsed"}

    def entry(key: str, value: object, convert: object = None) -> Mirror:
        def store(new: object) -> None:
            do(choosing.choose_for_column, key, name, convert(new) if callable(convert) else new)

        return Mirror(f"{key}-{position}", value, store)

    def set_end(side: int, text: str) -> None:
        if isinstance(value := typed_value(text), str) and value:
            raise SSMImputeError(f"'{value}' is not a number. Type the end of the scale, or leave the field empty.")
        ends = list(bounds)
        ends[side] = (-math.inf, math.inf)[side] if isinstance(value, str) else value
        do(choosing.choose_for_column, "bounds", name, ends if any(map(math.isfinite, ends)) else None)

    cells[0].text(name)
    for side, label in enumerate(("Lowest", "Highest")):
        end = Mirror(
            f"{label.lower()}-{position}", f"{bounds[side]:.12g}" * math.isfinite(bounds[side]), partial(set_end, side)
        )
        tied(cells[3 + side].text_input, label, **quiet, to=end)
    if not is_raw:
        return
    codes = "; ".join(code if isinstance(code, str) else f"{code:.12g}" for code in choices.missing.get(name, ()))
    how = choices.combine.get(name) or (analysis.days.combined if analysis.days else {}).get(name, "mean")
    tied(cells[1].selectbox, "Combine a day by", COMBINATIONS, **quiet, to=entry("combine", how))
    tied(cells[2].text_input, "Codes for missing", **quiet, to=entry("missing", codes, typed_codes))
    tied(cells[5].checkbox, "Absent is 0", **quiet, to=entry("absent_is_zero", name in choices.absent_is_zero))
    if name in analysis.predictors:
        tied(cells[6].checkbox, "Categories", **quiet, to=entry("categories", name in choices.categories))


def _edit_rules(analysis: Analysis, in_use: list[str]) -> None:
    rules = analysis.model.data.missing_when
    for position, rule in enumerate(rules):
        text = f"Missing where {condition(rule)}: {listed(rule.affects) or 'every column of its file'}"
        others = rules[:position] + rules[position + 1 :]
        offer_removal(text, act(choosing.choose, "missing_when", others))

    def add() -> None:
        column, relation, value, affects = (
            st.session_state[f"rule-{key}"] for key in ("column", "relation", "value", "affects")
        )
        if not (column and value.strip() and affects):
            raise SSMImputeError("A rule needs a column, a value, and the columns that it makes missing.")
        limit: dict[str, Any] = {_RELATIONS[relation]: typed_value(value)}
        do(choosing.choose, "missing_when", [*rules, Rule(column, affects=affects, **limit)])

    with st.form("rule", border=True):
        cells = st.columns([3, 2, 1.5, 3.5, 1.6], vertical_alignment="bottom")
        cells[0].selectbox("Where this column", analysis.survey.measures, index=None, key="rule-column")
        cells[1].selectbox("Condition", list(_RELATIONS), key="rule-relation")
        cells[2].text_input("Value", key="rule-value")
        cells[3].multiselect("these are missing", in_use, key="rule-affects")
        cells[4].form_submit_button("Add rule", on_click=queued(add))
