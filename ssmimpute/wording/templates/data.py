"""Templates for the log of how files were turned into daily series, and for remarks on those series."""

from functools import partial

import numpy as np

from ssmimpute.basics.phrases import counted, listed
from ssmimpute.model.choices import Derived, Rule
from ssmimpute.wording.description import COMBINATIONS_IN_WORDS, condition, described
from ssmimpute.wording.words import Template, Words

_MOST_NAMED = 4
_SKIPPED = {"above": "above the header", "headers": "of further headers or comments", "empty": "with nothing in them"}


def _free_text(words: Words) -> str:
    """Rebuilds a sentence that a saved analysis stored as text, and not as a code with values.

    Its `parts` are pairs of a format, which is empty for plain text, and a value.
    """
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


def with_rule(words: Words, template: str) -> str:
    """Fills a template in which `{condition}` stands for the condition of the notice's rule."""
    return words(template, condition=condition(Rule(**words.values["rule"]), words.column))


def _false_codes(words: Words) -> str:
    codes = " and ".join(f"{code:g}" for code in words.values["codes"])
    return words(
        "Read {codes} in '{column:column}' as missing, in {cells:#cell}, since it cannot be a real value.", codes=codes
    )


def stretches(words: Words, template: str) -> str:
    """Fills a template in which `{stretches}` lists the notice's days, with consecutive days as one range."""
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


def _even_prompts(words: Words) -> str:
    order = "by their numbers" if words.values["numbered"] else "in the order of the rows"
    return words(
        "The file has no clock times, so the prompts were placed {hours:.2g} hours apart over a waking day, "
        + order
        + ". Every figure in hours rests on that."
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
    "unread-columns": "Left out {columns:list}, which R holds as a list, a matrix or another object.",
    "shared-columns": "Each record has a header of its own. Only the {count} columns that they all share were read.",
    "unopened-forms": "Read the check boxes as missing where '{column}' shows that their form was never filled in.",
    "doubtful-point": ("'{column:column}' holds {cell}, in a file that has decimal commas. It was read as {number:g}."),
    "stacked-files": "Stacked the rows of {files:list}, and left out {repeated:,} that a later file repeats.",
    # People.
    "kept-participant": "Kept the {rows:#row} of participant {who:person}.",
    "rows-of-nobody": (
        "Left out {rows:#row} without a '{column}', first {first:row}. If some belong to {who:person}, fill in that "
        "column."
    ),
    "alike-participant": _alike_participant,
    "few-repeats": "{rows:#row} repeat another in every cell, and were counted as separate events.",
    "kept-part": "Kept the {rows:#row} of part {part}, among {parts} diaries in the file.",
    "dropped-repeats": "Left out {rows:#row} that repeat another in every cell.",
    "kept-rows": "Kept the {rows:#row} where '{column}' is '{value}'.",
    # Times.
    "chose-time": "Of several columns of times, took '{column}'.",
    "dated-by-waking": "Dated each sleep by its end, in '{column}'.",
    "nights-to-morning": "'{column}' gives the start of each night, so each counts toward the morning that it ends on.",
    "zones-differ": _zones_differ,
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
    "early-rows": "Counted {rows:#row} before {hour}:00 toward the day before.",
    "shifted-rows": _shifted,
    "outside-range": _outside_range,
    # The calendar.
    "span": _span,
    "outside-span": "Left out {rows:#row} from before the first answer or after the last.",
    "absent-days": "Added {steps:#unit} without a row, as missing.",
    # Prompts.
    "prompt-numbers": "Took '{column}' as the number of each day's prompt.",
    "same-time": "Averaged {rows:#row} with another of the same minute.",
    "late-prompts": "Counted {rows:#row} from after midnight toward the evening before.",
    "hours-in-utc": "The hours of the day are in UTC. Give the participant's time zone to see their own.",
    "missed-prompts": "Added {prompts:#prompt} without a row, as missed, each at the usual time of its number.",
    "untimed-prompts": "Left out {rows:#row} with neither a time of day nor a prompt's number.",
    "even-prompts": _even_prompts,
    "waves-in-turn": "'{column}' tells waves apart that number their days alike. They were put {apart} days apart.",
    # Values.
    "clock-as-hours": "Read the hours and minutes in '{column:column}' as hours.",
    "minutes-and-seconds": "Read cells such as {cell} in '{column:column}' as minutes and seconds.",
    "numbers-as-times": "Read '{column:column}' as times of day, so that {number:g} is {hours:.4g} hours.",
    "converted-unit": "Multiplied {cells:#value} of '{column:column}' by {factor:.4g}, from {start:date} on.",
    "false-codes": _false_codes,
    "clock-around-midnight": "If '{column:column}' is a time of day, note that 23:30 and 0:30 count as 23 hours apart.",
    "past-midnight": "Let the times of day in '{column:column}' run through midnight, so that {cell} is {hours:.4g}.",
    "idle-codes": (
        "No cell of '{column:column}' is {codes:list}, which is given as missing. Check the spelling, or remove it."
    ),
    "idle-scores": "'{column:column}' holds numbers, so its scores for words do nothing. Remove them.",
    "idle-rule": partial(
        with_rule, template="The rule for where {condition} makes nothing missing. Check its value, or remove it."
    ),
    "missing-markers": "Read {markers:list} in '{column:column}' as missing.",
    "missing-codes": "Read {cells:#cell} of '{column:column}' with a missing code as missing.",
    "missing-by-rule": partial(
        with_rule, template="Read {cells:#cell} of '{column:column}' as missing where {condition}."
    ),
    "scored": _scored,
    # Days.
    "combined-rows": _combined_rows,
    "largest-source": (
        "Combined '{column:column}' for each '{source_column}' alone, and took the largest of each {unit}."
    ),
    "part-days": partial(
        stretches,
        template="Read '{column:column}' as missing on {stretches}, where it has at most {most:.0f} of its usual "
        "{usual:.0f} rows.",
    ),
    "missing-days": "Made '{column:column}' missing on {steps:#unit} of those listed for it.",
    "absent-as-zero": ("Read '{column:column}' as 0 on {steps:#unit} without a value."),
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
