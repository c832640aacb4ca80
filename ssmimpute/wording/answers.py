"""The answers to each question about the data. An answer is a change to the model's `[data]` choices."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ssm_core import Notice
from ssmimpute.basics.phrases import shortened
from ssmimpute.model.checks import time_value
from ssmimpute.reading.beiwe.download import CODINGS

ANY_ZONE = "America/New_York"  # A placeholder in an answer, to be replaced by the zone that the user names.
MOST_LEVELS = 200
# The codes of the questions about the values of particular columns. All others are about the rows of a whole file.
ABOUT_VALUES = {
    *("suspected-codes", "stray-values", "unit-change", "clock-numbers", "choices-as-numbers", "minutes-as-hours"),
    *("thin-days", "idle-days", "silent-logs", "unworn-days", "device-not-worn"),
    *("several-surveys", "repeated-in-sum", "partial-sums", "log-span"),
}
ABOUT_ZONES = {"near-utc-midnight", "logs-in-utc", "foreign-midnights", "unsaid-utc"}
# An answer to one of these questions holds for every participant whose files have that column.
ABOUT_A_COLUMN = {
    *("suspected-codes", "unworn-days", "clock-numbers", "device-not-worn", "choices-as-numbers", "minutes-as-hours"),
    *("mixed-people", "people-in-turn", "mixed-units", "several-surveys", "repeated-in-sum", "partial-sums"),
    *("times-disagree", "sparse-rows", "android-options", "log-span", *ABOUT_ZONES),
}


class Answer(NamedTuple):
    """One answer that the user can give to a question: its label, and the change that it makes to the model."""

    label: str
    changes: dict[str, Any]  # Keys of `[data]`, and perhaps `time`. They are added to what the model has.
    file: int = 0  # The position of the file. Above 0, the changes belong in that file's `[[data.join]]`.
    menu: str = ""  # The title of a menu that holds this answer, where there are too many for buttons.

    @property
    def needs_zone(self) -> bool:
        return self.changes.get("time_zone") == ANY_ZONE


def file_of(notice: Notice) -> int:
    """Returns the position of the file that a notice is about, where 0 is the first."""
    return notice.values.get("source", [1])[0] - 1


def subject_of(notice: Notice) -> str:
    """The column that a question is about, or else its file."""
    values = notice.values
    return values.get("column") or next(iter(values.get("columns", ())), f"file {file_of(notice) + 1}")


def answers_to(notice: Notice) -> list[Answer]:
    return list(_ANSWERS[notice.code](notice))


def _as_read(notice: Notice, label: str) -> Answer:
    """Returns the answer that accepts the data as they were read."""
    return Answer(label, {"accept": [f"{notice.code}: {subject_of(notice)}"]})


def _values(notice: Notice) -> Iterator[Answer]:
    column, values = notice.values["column"], notice.values["codes"]
    is_code = notice.code == "suspected-codes"
    yield Answer("It means missing" if is_code else "Leave it out, as missing", {"missing": {column: values}})
    yield Answer("It is a real value", {"valid": {column: values}})


def _days(notice: Notice) -> Iterator[Answer]:
    times = [time_value(time, "The day") for time in notice.values["times"]]
    for key, label in (("missing_days", "Mark them as missing"), ("valid_days", "They are real")):
        yield Answer(label, {key: dict.fromkeys(notice.values["columns"], times)})


def _rule(notice: Notice) -> Iterator[Answer]:
    rule = {key: value for key, value in notice.values["rule"].items() if value is not None}
    yield Answer("Mark them as missing", {"missing_when": [rule]})
    yield _as_read(notice, "They are real")


def _unit(notice: Notice) -> Iterator[Answer]:
    column, factor, start = notice.values["column"], notice.values["factor"], time_value(notice.values["start"], "")
    if notice.values["is_known"]:
        size, ways = round(max(factor, 1 / factor), 4), ("divide_by", "multiply_by")[:: 1 if factor > 1 else -1]
        starts = [start, *(time_value(own, "") for own in filter(None, [notice.values["back"]]))]
        steps = [{"start": own, way: size} for own, way in zip(starts, ways, strict=False)]
        yield Answer("Convert to the earlier unit", {"convert": {column: steps}})
    yield Answer("Analyse only the days since", {"start": time_value(notice.values["back"] or start, "")})
    yield _as_read(notice, "The change is real")


def _people(notice: Notice) -> Iterator[Answer]:
    column, file = notice.values["column"], file_of(notice)
    if notice.code != "mixed-units":
        yield Answer("They are different people", {"participant_column": column}, file)
    yield Answer("They belong together", {"together": [column]}, file)
    if notice.values.get("items"):
        yield Answer("Give each a column", {"items": notice.values["items"]}, file)
    if notice.values.get("is_summed"):
        yield Answer("Take the largest of each day", {"largest": column}, file)
    for level in notice.values["levels"]:
        yield Answer(level, {"keep": {column: level}}, file, "Keep only")


def _parts(notice: Notice) -> Iterator[Answer]:
    for part in range(1, min(notice.values["parts"], MOST_LEVELS) + 1):
        menu = "Keep only" if notice.values["parts"] > 3 else ""
        yield Answer(f"Part {part}" if menu else f"Keep only part {part}", {"part": part}, file_of(notice), menu)
    yield _as_read(notice, "All are one person's")


def _surveys(notice: Notice) -> Iterator[Answer]:
    column, surveys, tested = (notice.values[key] for key in ("column", "surveys", "tested"))
    yield _as_read(notice, "Combine them")
    for kept in surveys:
        rules = [{"column": tested, "equals": own, "affects": [column]} for own in surveys if own != kept]
        yield Answer(str(kept), {"missing_when": rules}, menu="Keep only")


def _times(notice: Notice) -> Iterator[Answer]:
    for name in (notice.values["column"], *notice.values["others"]):
        yield Answer(f"Date by '{shortened(name, 30)}'", {"time": name}, file_of(notice))


def _zone(notice: Notice) -> Iterator[Answer]:
    yield Answer("The participant's time zone", {"time_zone": ANY_ZONE})
    yield Answer("Count the days in UTC", {"time_zone": "UTC"}, file_of(notice))


def _unsaid_utc(notice: Notice) -> Iterator[Answer]:
    zone = {} if notice.values.get("has_zone") else {"time_zone": ANY_ZONE}
    label = "They are in UTC" + ". The participant's time zone" * bool(zone)
    yield Answer(label, {**zone, "recorded_in": "UTC"}, file_of(notice))
    yield _as_read(notice, "They are local")


def _step(notice: Notice) -> Iterator[Answer]:
    gap = round(notice.values["gap"])
    step, label = ("week", "A week") if gap <= 10 else ("month", "A month") if 25 <= gap <= 35 else (gap, f"{gap} days")
    yield Answer(label, {"step": step})
    yield Answer("A day", {"step": "day"})


def _mean(notice: Notice) -> Iterator[Answer]:
    yield Answer("Take the mean", {"combine": {notice.values["column"]: "mean"}})
    yield _as_read(notice, "The sum is right")


def _repeats(notice: Notice) -> Iterator[Answer]:
    yield Answer("Count them once", {"repeats_once": True}, file_of(notice))
    yield _as_read(notice, "They are separate events")


def _clock(notice: Notice) -> Iterator[Answer]:
    yield Answer("They are times of day", {"times_of_day": [notice.values["column"]]})
    yield _as_read(notice, "They are plain numbers")


def _decimals(notice: Notice) -> Iterator[Answer]:
    yield Answer("They are decimals", {"decimal": ","}, file_of(notice))


def _coding(notice: Notice) -> Iterator[Answer]:
    return (Answer(f"They are {coding}", {"sheet": sheet}, file_of(notice)) for sheet, coding in CODINGS.items())


def _only(label: str) -> Callable[[Notice], Iterator[Answer]]:
    """Builds the answers to a question that the model can only accept. The alternative is to change the files."""
    return lambda notice: iter([_as_read(notice, label)])


_ANSWERS: dict[str, Callable[[Notice], Iterator[Answer]]] = {
    **dict.fromkeys(("suspected-codes", "stray-values"), _values),
    **dict.fromkeys(("thin-days", "idle-days", "silent-logs"), _days),
    **dict.fromkeys(("unworn-days", "device-not-worn"), _rule),
    **dict.fromkeys(("mixed-people", "people-in-turn", "mixed-units"), _people),
    **dict.fromkeys(("near-utc-midnight", "logs-in-utc", "foreign-midnights"), _zone),
    **dict.fromkeys(("repeated-in-sum", "partial-sums"), _mean),
    "unit-change": _unit,
    "stacked-diaries": _parts,
    "several-surveys": _surveys,
    "times-disagree": _times,
    "unsaid-utc": _unsaid_utc,
    "sparse-rows": _step,
    "repeated-rows": _repeats,
    "clock-numbers": _clock,
    "choices-as-numbers": _decimals,
    "android-coding": _coding,
    "android-options": _only("Those are the options"),
    "minutes-as-hours": _only("It is hours and minutes"),
    "beiwe-broken-rows": _only("Go on without them"),
    "log-span": _only("That is the whole span"),
}
