"""What may be wrong with the days. Each doubt that a choice can settle has its answers under it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.widgets.binding import act, mirror, stable_key
from pages.widgets.data.days import choose_zone
from pages.widgets.fields import with_field_names
from pages.widgets.needs import show_warnings
from pages.widgets.state import Action
from pages.widgets.text import literal
from ssmimpute.data.preparation import Notice, Prepared
from ssmimpute.data.splitting import levels_of
from ssmimpute.model.choices import DataChoices, Rule
from ssmimpute.model.editing import with_entry
from ssmimpute.phrases import listed, shortened
from ssmimpute.reading.beiwe.download import CODINGS
from ssmimpute.workspace import choosing, opening
from ssmimpute.workspace.analysis import Analysis

UNDATED = ("suspected-codes", "device-not-worn")
_MOST_LEVELS = 200


@dataclass(frozen=True)
class _Doubt:
    analysis: Analysis
    notice: Notice

    @property
    def file(self) -> int:
        return self.notice.values.get("source", [1])[0] - 1

    def __getitem__(self, key: str) -> Any:
        return self.notice.values[key]

    def key(self, label: str) -> str:
        return f"answer-{stable_key(self.notice, label)}"

    def offer(self, label: str, action: Action, *arguments: object, **keywords: object) -> None:
        st.button(literal(label), self.key(label), on_click=act(action, *arguments, **keywords), size="small")


def ask_about_doubts(analysis: Analysis, data: Prepared) -> None:
    show_warnings(data.scope.warnings(notice for notice in data.notices if notice.code not in _ANSWERS))
    for notice in (own for own in data.notices if own.code in _ANSWERS):
        with st.container(gap="xxsmall"):
            (st.warning if data.scope.warnings([notice]) else st.info)(
                literal(with_field_names(data.scope.word(notice)))
            )
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                _ANSWERS[notice.code](_Doubt(analysis, notice))


def _people(doubt: _Doubt) -> None:
    rule, column = doubt.analysis.model.data.of_file(doubt.file), doubt["column"]
    doubt.offer("They are different people", choosing.choose_participant_column, doubt.file, column)
    doubt.offer("They belong together", choosing.choose_for_file, doubt.file, together=[*rule.together, column])


def _mixed_rows(doubt: _Doubt) -> None:
    analysis, file, column = doubt.analysis, doubt.file, doubt["column"]
    _people(doubt)
    used = [raw.column for raw in analysis.catalogue.in_use(analysis.model.columns) if raw.file == file]
    if len(used) == 1 and not analysis.model.data.of_file(file).items:
        doubt.offer("Give each a column", opening.spread_items, file, (column, used[0]))
    if "sum" in analysis.prepared().combined.values():
        doubt.offer("Take the largest of each day", choosing.choose_for_file, file, largest=column)
    _keep_only(doubt)


def _keep_only(doubt: _Doubt) -> None:
    analysis, file, column = doubt.analysis, doubt.file, doubt["column"]
    st.selectbox(
        "Keep only",
        levels_of(analysis.catalogue.tables[file][column]).dropna().unique()[:_MOST_LEVELS],
        index=None,
        placeholder="Keep only…",
        label_visibility="collapsed",
        width=320,
        **mirror(f"keep-only-{file}", None, act(choosing.keep_only, file, column)),
    )


def _times(doubt: _Doubt) -> None:
    for name in (doubt["column"], *doubt["others"]):
        doubt.offer(f"Date by '{shortened(name, 30)}'", choosing.choose_time_column, doubt.file, name)


def _nights(doubt: _Doubt) -> None:
    doubt.offer("Count each toward its morning", choosing.choose_for_file, doubt.file, day_starts_at=12, shift=1)


def _zone(doubt: _Doubt) -> None:
    choose_zone(
        doubt.analysis,
        doubt.key("zone"),
        label_visibility="collapsed",
        width=320,
        placeholder="The participant's time zone…",
    )


def _utc(doubt: _Doubt) -> None:
    if zone := doubt.analysis.model.data.of_file(doubt.file).time_zone:
        for label, recorded in (("They are in UTC", "UTC"), ("They are local", zone)):
            doubt.offer(label, choosing.choose_for_file, doubt.file, recorded_in=recorded)
    else:
        _zone(doubt)


def _repeats(doubt: _Doubt) -> None:
    doubt.offer("Count them once", choosing.choose_for_file, doubt.file, repeats_once=True)


def _zones(doubt: _Doubt) -> None:
    doubt.offer(f"Count all days in {doubt['usual']}", choosing.choose_zone, doubt["usual"])


def _days(doubt: _Doubt) -> None:
    times = list(map(doubt.analysis.prepared().calendar.time, doubt.notice.days))
    for key, label in (("missing_days", "Mark them as missing"), ("valid_days", "They are real")):
        doubt.offer(label, choosing.list_days, key, doubt["columns"], times)


def _coding(doubt: _Doubt) -> None:
    for sheet, coding in CODINGS.items() if doubt.analysis.files[doubt.file].sheets != [""] else ():
        doubt.offer(f"They are {coding}", choosing.choose_for_file, doubt.file, sheet=sheet)


def undated_answers(notice: Notice, choices: DataChoices) -> Iterator[tuple[str, str, Any]]:
    """To a doubt among `UNDATED`, which suit a whole cohort too: a label, a key of `[data]`, and its new value."""
    if notice.code == "suspected-codes":
        column = notice.values["column"]
        for code in notice.values["codes"]:
            for key, label in (("missing", "means missing"), ("valid", "is a real value")):
                so_far = getattr(choices, key)
                yield f"{code:g} {label}", key, with_entry(so_far, column, [*so_far.get(column, ()), code])
    elif notice.code == "device-not-worn":
        rule = Rule(**notice.values["rule"])
        yield f"Make {listed(rule.affects)} missing there", "missing_when", [*choices.missing_when, rule]


def _undated(doubt: _Doubt) -> None:
    for label, key, value in undated_answers(doubt.notice, doubt.analysis.model.data):
        doubt.offer(label, choosing.choose, key, value)


_ANSWERS: dict[str, Callable[[_Doubt], None]] = {
    "mixed-people": _mixed_rows,
    "people-in-turn": _people,
    "times-disagree": _times,
    "nights-by-start": _nights,
    "near-utc-midnight": _zone,
    "logs-in-utc": _zone,
    "foreign-midnights": _zone,
    "unsaid-utc": _utc,
    "mixed-units": _keep_only,
    "repeated-rows": _repeats,
    "zones-differ": _zones,
    **dict.fromkeys(("thin-days", "idle-days", "silent-logs"), _days),
    "android-coding": _coding,
    **dict.fromkeys(UNDATED, _undated),
}
