"""Templates for the questions about ambiguous data, and the model file's line for each answer."""

import datetime
import json
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from ssm_core import Notice
from ssmimpute.basics.phrases import counted, people, readable
from ssmimpute.wording.answers import Answer, answers_to
from ssmimpute.wording.templates.data import stretches, with_rule
from ssmimpute.wording.words import Template, Words

_MOST_OF_A_MENU = 3
_ZONE = " Which time zone does the participant live in?"


def _open_questions(words: Words) -> str:
    """Lists the open questions. For a script's author, each answer follows with the line to add to the model file.

    Readers of a page or a report get the questions alone.
    """
    questions, asked_of = [Notice.from_json(own) for own in words.values["questions"]], words.values.get("people")
    texts = [words.other(own) for own in questions]
    if words.is_shown:
        return " ".join(texts)
    lines = [
        f"Nothing is fitted until {'this is' if len(texts) == 1 else 'these are'} answered in a model file (--model)."
    ]
    for number, (asked, text) in enumerate(zip(questions, texts, strict=True)):
        lines.append(f"For {people(asked_of[number])}: {text}" if asked_of else text)
        lines += _answer_lines(answers_to(asked), words.values.get("only_for"))
    return "\n".join([*lines, "Where the model file has that key already, add to its list."])


def _answer_lines(answers: list[Answer], only_for: str | None) -> Iterator[str]:
    in_menu = [own for own in answers if own.menu]
    for answer in (*(own for own in answers if not own.menu), *in_menu[:_MOST_OF_A_MENU]):
        place = f"under [[data.join]] number {answer.file}" if answer.file else "under [data]"
        changes = answer.changes
        if only_for:
            place = f"under [data.by_participant.{_key(only_for)}]"
            changes = {"join": [*[{}] * (answer.file - 1), changes]} if answer.file else changes
        elif "time" in changes and not answer.file:
            place = "above the first table"
        label = f"{answer.menu} '{answer.label}'" if answer.menu else answer.label + ", for example" * answer.needs_zone
        yield f"  - {label}: {place}, {' and '.join(_assignments(changes))}"


def _assignments(changes: Mapping[str, Any]) -> Iterator[str]:
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{_key(name)} = {_toml(own)}" for name, own in value.items())
        else:
            yield f"{key} = {_toml(value)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    """Formats a value as TOML on a single line, which `tomli_w` cannot do."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


def _values(words: Words, template: str) -> str:
    codes = [f"{code:.12g}" for code in words.values["codes"]]
    return words(
        template, codes=" and ".join(codes) if len(codes) < 4 else f"{len(codes)} values from {codes[0]} to {codes[-1]}"
    )


def _unit_change(words: Words) -> str:
    factor = words.values["factor"]
    size = f"{readable(max(factor, 1 / factor))} times {'higher' if factor > 1 else 'lower'}"
    when = "From {start:date} until {back:date}" if words.values["back"] else "From {start:date} on"
    return words(when + ", '{column:column}' is about {size}. Did its unit change?", size=size)


def _unworn_days(words: Words) -> str:
    return words(
        "'{column:column}' is under {limit} on {count:#unit}, and about {typical} on the others. Was the device not "
        "worn on those days?",
        limit=readable(words.values["rule"]["below"]),
        count=len(words.notice.days),
        typical=readable(words.values["usual"]),
    )


def _stacked_diaries(words: Words) -> str:
    return words(
        "The dates start again within the file, so that its {parts} parts give different answers for the same {same}. "
        "Are they the diaries of different people? To analyse them all, add a column 'participant'.",
        same=counted(words.values["shared"], "day"),
    )


TEMPLATES: dict[str, Template] = {
    "open-questions": _open_questions,
    "accepted": "Took '{column:column}' as it was read, since the model accepts '{topic}'.",
    # Files.
    "beiwe-broken-rows": (
        "Left out {rows:#damaged row} of the {stream}, so some counts are too low. Can you download the logs again?"
    ),
    "android-coding": (
        "{answers:#Android answer} from {first:date} to {last:date} may be the option's text or its position from 0, "
        "which differ by one. Which are they? Beiwe's survey_timings settle it, if you download them too."
    ),
    "android-options": (
        "Android wrote the answers to {only_with:list} as positions, among options that seem to hold commas. Are the "
        "options {options:list}? If not, download the survey_timings too, which hold the words."
    ),
    # Rows.
    "mixed-people": (
        "Several rows share a day, and '{column}' tells them apart. Does it mark different people? If it marks waves, "
        "devices or kinds of measure, keep one of them."
    ),
    "people-in-turn": "'{column}' holds {people} codes, each for its own stretch of days. Are they different people?",
    "mixed-units": "'{column}' changes among {units:list}. Which unit's rows should be kept?",
    "stacked-diaries": _stacked_diaries,
    "repeated-rows": "{rows:#row} repeat another in every cell, as where exports overlap. Should they count once?",
    "several-surveys": "'{column:column}' is asked in several surveys, {surveys:list}. Should they be combined?",
    # Times.
    "times-disagree": (
        "'{column}' and {others:list} put {share:.0%} of the rows on different days. Which column dates the rows?"
    ),
    "unsaid-utc": "The times in '{column}' carry no zone, but seem to be in UTC. Are they?",
    "foreign-midnights": (
        "All times in '{column}' fall on the same hour in UTC. If that is midnight where the participant lives, each "
        "is a day early." + _ZONE
    ),
    "near-utc-midnight": (
        "'{column}' is in UTC, and {share:.0%} of its times lie near midnight there, so they may count toward the "
        "wrong day." + _ZONE
    ),
    "logs-in-utc": "The calls and texts are timed in UTC, so some may count toward the wrong day." + _ZONE,
    "sparse-rows": "The rows are about {gap:.0f} days apart. How long is one step, which a lag of 1 looks back?",
    "log-span": (
        "'{column:column}' counts as 0 only between the first and last rows of its file, but another file has "
        "{beyond:.0f} more days. Is that the whole span? If the log ran for longer, give the other file first."
    ),
    # Values.
    "suspected-codes": partial(
        _values,
        template="'{column:column}' holds {codes}, unlike its other values. Is that a code for a missing value?",
    ),
    "stray-values": partial(
        _values,
        template="'{column:column}' holds {codes}, while all its other values lie from {lowest:g} to {highest:g}. Is "
        "that a typing error?",
    ),
    "unit-change": _unit_change,
    "clock-numbers": (
        "'{column:column}' holds only high and low numbers, like times of day before and after midnight. Are they?"
    ),
    "minutes-as-hours": (
        "'{column:column}' holds {cell}. Is that hours and minutes? Write minutes and seconds like 0:45:00."
    ),
    "choices-as-numbers": (
        "'{column:column}' holds cells such as 1,3. Are they decimals? If they list several choices, use the column as "
        "a predictor on its own."
    ),
    # Days.
    "thin-days": partial(
        stretches,
        template="{columns:list} has at most {most:.0f} of its usual {usual:.0f} rows on {stretches}. Was only a part "
        "of those days recorded?",
    ),
    "idle-days": partial(
        stretches,
        template="{columns:list} is under a tenth of its usual value on {stretches}. Was the device not worn then?",
    ),
    "unworn-days": _unworn_days,
    "silent-logs": partial(stretches, template="There is no call or text at all on {stretches}. Was the phone off?"),
    "device-not-worn": partial(
        with_rule,
        template="Where {condition}, the device was probably not worn. Should {rule[affects]:list} be missing there?",
    ),
    "repeated-in-sum": (
        "'{column:column}' repeats one value on all of a {unit}'s rows, so its sum counts it many times. Should its "
        "mean be taken?"
    ),
    "partial-sums": (
        "'{column:column}' lacks some days in {steps:#unit}, whose sums are then too low. Should its mean be taken?"
    ),
}
