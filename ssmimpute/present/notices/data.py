"""What was done on the way from a file to days, and what may be wrong with them."""

from functools import partial

import numpy as np

from ssmimpute.model.choices import Derived, Rule
from ssmimpute.phrases import counted, listed
from ssmimpute.present.description import COMBINATIONS_IN_WORDS, condition, described
from ssmimpute.present.notices.words import Template, Words

_MOST_NAMED = 4
_SKIPPED = {"above": "above the header", "headers": "of further headers or comments", "empty": "with nothing in them"}


def _free_text(words: Words) -> str:
    """A sentence that was stored whole. Its `parts` are pairs of a format, or none, and a value."""
    return "".join(words.format_field(value, kind) for kind, value in words.values["parts"])


def _beiwe_files(words: Words) -> str:
    some_empty = ", {empty:,} of them empty" if words.values["empty"] else ""
    return words("Read {files:#Beiwe survey file}" + some_empty + ".")


def _span(words: Words) -> str:
    steps = ""
    if words.values["unit"] == "step" and words.values["step"] != 1:
        steps = " of {step} days" if words.values["dated"] else " of {step}"
    size = counted(words.values["size"], words.values["unit"])
    return words("'{column}' runs from {first:date} to {last:date}: " + size + steps + ".")


def _outside_range(words: Words) -> str:
    start, end = words.values["start"] or "the start", words.values["end"] or "the end"
    return words("Left out {rows:#row} outside the range from {start:date} to {end:date}.", start=start, end=end)


def _shifted(words: Words) -> str:
    steps = words.values["steps"]
    return f"Moved every row {counted(abs(steps), words.values['unit'])} {'later' if steps > 0 else 'earlier'}."


def _alike_participant(words: Words) -> str:
    others = "a participant with a similar name" if words.anonymous else listed(words.values["others"])
    return words(
        "Left out the rows of {others}. If that is {who:person} too, spell them alike in the file.", others=others
    )


def _scored(words: Words) -> str:
    pairs = ", ".join(f"{word} = {score:g}" for word, score in words.values["scores"])
    return words("Scored '{column:column}': {pairs}.", pairs=pairs)


def _derived(words: Words) -> str:
    column = Derived(**words.values["column"])
    return f"'{words.column(column.name)}' is {described(column, words.column)}."


def _with_rule(words: Words, template: str) -> str:
    return words(template, condition=condition(Rule(**words.values["rule"]), words.column))


def _suspected_codes(words: Words) -> str:
    return words(
        "'{column:column}' holds {codes}, unlike its other values. If that is a code for a missing value, the results "
        "are wrong until you mark it as missing.",
        codes=" and ".join(f"{code:g}" for code in words.values["codes"]),
    )


def _stretches(words: Words, template: str) -> str:
    """The notice's days, with those that follow each other as one."""
    days = np.array(words.notice.days)
    ends = [own[[0, -1]] for own in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)]
    names = [" to ".join(dict.fromkeys(map(words.calendar.name, own))) for own in ends]
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return words(template, stretches=", ".join(names[:_MOST_NAMED]) + more, count=days.size)


def _combined_rows(words: Words) -> str:
    how = COMBINATIONS_IN_WORDS[words.values["how"]]
    return words("Took the {how} of '{column:column}' on {steps:#unit} with several values.", how=how)


def _zones_differ(words: Words) -> str:
    return words(
        "Its days are counted in {own}, but another file's in {usual}, so evenings may fall on different days. Give "
        "both the participant's time zone.",
        own=words.values["zone"] or "the zone that it is written in",
    )


TEMPLATES: dict[str, Template] = {
    "free-text": _free_text,
    # Files.
    "read-sheet": "Read the table '{sheet}' of {sheets} in {file:file}.",
    "cut-off-row": (
        "{file:file} ends in the middle of a row, which was left out. If the file was cut off, export it again."
    ),
    "skipped-rows": lambda words: words("Skipped {rows:#row} " + _SKIPPED[words.values["which"]] + "."),
    "decimal-comma": "Read {columns:list} with a decimal comma.",
    "value-labels": "Kept the numbers of {columns:list}, not their labels.",
    "items-as-columns": "Gave each '{column}' a column, which turned {before:#row} into {after:,}.",
    "m-path-times": "Read m-Path's times as local already, and a time of 0 as none.",
    "beiwe-files": _beiwe_files,
    "beiwe-android": "Turned {answers:#Android answer} from the option's position into its text.",
    "beiwe-timings": (
        "Took each question's last change before a submission, and left out {unsent:#change} never submitted."
    ),
    "beiwe-log": "Read {files:#file} of Beiwe's {stream}, without the hashed numbers.",
    "beiwe-broken-rows": "Left out {rows:#damaged row} of the {stream}. If there are many, download the logs again.",
    "android-coding": (
        "{answers:#Android answer} from {first:date} to {last:date} may be the option's text or its position from 0, "
        "which differ by one. They were read as {taken}. Download the survey_timings too, which settle it, or choose "
        "the sheet 'surveys: text' or 'surveys: positions'."
    ),
    "android-options": (
        "Android wrote the answers to {only_with:list} as positions, among options that seem to hold commas. They were "
        "taken to be {options:list}. If that is wrong, download the survey_timings too, which hold the words."
    ),
    "unread-columns": "Left out {columns:list}, which R holds as a list, a matrix or another object.",
    "shared-columns": "Each record has a header of its own. Only the {count} columns that they all share were read.",
    "unopened-forms": "Read the check boxes as missing where '{column}' shows that their form was never filled in.",
    "doubtful-point": (
        "'{column:column}' holds {cell}, in a file that has decimal commas. It was read as {number:g}. If that is "
        "wrong, write the column without thousands marks, and with the same decimal mark as the others."
    ),
    "stacked-files": "Stacked the rows of {files:list}, and left out {repeated:,} that a later file repeats.",
    # People.
    "kept-participant": "Kept the {rows:#row} of participant {who:person}.",
    "rows-of-nobody": (
        "Left out {rows:#row} without a '{column}', first {first:row}. If some belong to {who:person}, fill in that "
        "column."
    ),
    "alike-participant": _alike_participant,
    "mixed-people": (
        "Rows that share a day were combined, but '{column}' tells them apart. If it marks different people, make it "
        "the participant column. If it marks waves, devices or kinds of measure, keep one of them."
    ),
    "people-in-turn": (
        "'{column}' holds {people} codes, each for its own stretch of days, and all were read as one series. If it "
        "marks different people, make it the participant column."
    ),
    "mixed-units": (
        "'{column}' changes among {units:list}, and all were read as one series. Convert the values, or keep one unit."
    ),
    "repeated-rows": (
        "{rows:#row} repeat another in every cell, as where exports overlap, and were counted again. Count them once "
        "(repeats_once)."
    ),
    "dropped-repeats": "Left out {rows:#row} that repeat another in every cell.",
    "unsaid-utc": (
        "The times in '{column}' seem to be in UTC, but were taken as local. Give the participant's time zone, and say "
        "that they were recorded in UTC."
    ),
    "foreign-midnights": (
        "All times in '{column}' fall on the same hour in UTC. If that is midnight where the participant lives, each "
        "is a day early. Give the participant's time zone (time_zone, under Days)."
    ),
    "minutes-as-hours": (
        "'{column:column}' holds {cell}, which was read as hours and minutes, though it may be minutes and seconds. "
        "Write all its cells like 0:45:00."
    ),
    "bedtime-in-numbers": (
        "'{column:column}' seems to hold times of day around midnight, and the latest count as the lowest. Write them "
        "like 23:30 and 0:15."
    ),
    "kept-rows": "Kept the {rows:#row} where '{column}' is '{value}'.",
    # Times.
    "chose-time": "Of several columns of times, took '{column}'.",
    "times-disagree": (
        "The rows were dated by '{column}', but {others:list} would put {share:.0%} of them on another day. Choose the "
        "time column."
    ),
    "dated-by-waking": "Dated each sleep by its end, in '{column}'.",
    "nights-by-start": (
        "'{column}' dates each night by its start, which is mostly the day before the morning that it ends on. Date it "
        "by its end, or let a day start at 12:00 and count toward the next."
    ),
    "zones-differ": _zones_differ,
    "logs-in-utc": (
        "Calls and texts were counted by the day in UTC, so some fall on the wrong day. Give the participant's time "
        "zone (time_zone, under Days)."
    ),
    "unix-times": "Read '{column}' as Unix {unit}.",
    "excel-dates": "Read '{column}' as Excel serial dates.",
    "date-order": "Read the dates in '{column}' as {order}.",
    "row-numbers-as-time": (
        "No dates were found, so the row numbers in '{column}' serve as time. If the file skips some days, add a date "
        "column."
    ),
    "dated-numbers": "Dated the numbers in '{column}' from {first:date}.",
    "untimed-rows": "Left out {rows:#row} without a time, first {first:row}.",
    "untimed-data": (
        "Left out {rows:#row} without a time, first {first:row}. If it holds a day's data, give it its date."
    ),
    "clock-column": "Took the time of day from '{column}'.",
    "no-time-of-day": "'{column}' holds no times of day, so the time zone and the day's start change nothing.",
    "converted-zone": "Converted '{column}' to {zone}, which moved {rows:#row} to another day.",
    "already-local": "The times in '{column}' carry no zone, so they were taken as local already.",
    "days-in-utc": "Counted the days of '{column}' in UTC, since no time zone is given.",
    "near-utc-midnight": (
        "'{column}' is in UTC, and {share:.0%} of its times lie near midnight there, so they may count toward the "
        "wrong day. Give the participant's time zone (time_zone, under Days)."
    ),
    "early-rows": "Counted {rows:#row} before {hour}:00 toward the day before.",
    "shifted-rows": _shifted,
    "outside-range": _outside_range,
    # The calendar.
    "span": _span,
    "outside-span": "Left out {rows:#row} outside the outcome's span.",
    "absent-days": "Added {steps:#unit} without a row, as missing.",
    "sparse-rows": (
        "The rows are about {gap:.0f} days apart, but a lag of 1 means one day. For weekly or monthly data, set the "
        "step."
    ),
    # Values.
    "clock-as-hours": "Read the hours and minutes in '{column:column}' as hours.",
    "clock-around-midnight": "If '{column:column}' is a time of day, note that 23:30 and 0:30 count as 23 hours apart.",
    "past-midnight": "Let the times of day in '{column:column}' run through midnight, so that {cell} is {hours:.4g}.",
    "choices-as-numbers": (
        "'{column:column}' seems to list several choices, but was read with a decimal comma. Use it as a predictor on "
        "its own, or say that the decimal mark is a comma."
    ),
    "idle-codes": (
        "No cell of '{column:column}' is {codes:list}, which is given as missing. Check the spelling, or remove it."
    ),
    "idle-scores": "'{column:column}' holds numbers, so its scores for words do nothing. Remove them.",
    "idle-rule": partial(
        _with_rule, template="The rule for where {condition} makes nothing missing. Check its value, or remove it."
    ),
    "missing-markers": "Read {markers:list} in '{column:column}' as missing.",
    "missing-codes": "Read {cells:#cell} of '{column:column}' with a missing code as missing.",
    "missing-by-rule": partial(
        _with_rule, template="Read {cells:#cell} of '{column:column}' as missing where {condition}."
    ),
    "scored": _scored,
    "suspected-codes": _suspected_codes,
    "device-not-worn": partial(
        _with_rule,
        template="Where {condition}, the device was probably not worn. A rule can mark {rule[affects]:list} as missing "
        "there.",
    ),
    "several-surveys": (
        "'{column:column}' is asked in several surveys, {surveys:list}, and their answers were combined. If they "
        "differ in meaning, add a rule on 'survey' that makes the others missing."
    ),
    # Days.
    "combined-rows": _combined_rows,
    "largest-source": (
        "Combined '{column:column}' for each '{source_column}' alone, and took the largest of each {unit}."
    ),
    "thin-days": partial(
        _stretches,
        template="{columns:list} has at most {most:.0f} of its usual {usual:.0f} rows on {stretches}. A part of a "
        "{unit} is not like a whole one, so mark those as missing.",
    ),
    "idle-days": partial(
        _stretches,
        template="{columns:list} is under a tenth of its usual value on {stretches}. If the device was not worn then, "
        "mark those as missing.",
    ),
    "silent-logs": partial(
        _stretches,
        template="There is no call or text at all on {stretches}, which counts as 0. If the phone was off, mark those "
        "as missing.",
    ),
    "missing-days": "Made '{column:column}' missing on {steps:#unit} of those listed for it.",
    "repeated-in-sum": (
        "'{column:column}' repeats one value on all of a {unit}'s rows, so its sum counts it many times. Take its mean."
    ),
    "partial-sums": (
        "'{column:column}' lacks some days in {steps:#unit}, whose sums are then too low. Take its mean instead."
    ),
    "absent-as-zero": (
        "Read '{column:column}' as 0 on {steps:#unit} without a value, between its file's first and last rows."
    ),
    "weighted": "Weighted each {unit} by its number of answers, {fewest:g} to {most:g}.",
    "derived": _derived,
    "reference-levels": "The indicators of '{column:column}' are compared with {levels:list}.",
    "reference-days": "The indicators of '{column:column}' are compared with days without each.",
    "absent-reference": "'{column:column}' is never '{wanted}', so its levels are compared with '{used}'.",
    "circular-predictor": (
        "'{column:column}' and the outcome are both made of {shared:list}, so their link on the same day is partly "
        "arithmetic. Give it a lag, or remove it."
    ),
}
