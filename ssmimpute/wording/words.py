"""Fills a template with a notice's values. This is the one place that applies labels and hides names and dates.

A template may name the notice's values, its `term` and `days`, the `outcome`, and the calendar's `unit`.
It may also name the `baseline`, a kind of dynamics or a family, which then get the word that the audience knows.
The format after a colon says what a value is:

    term, day       a position in the model, or on the calendar
    dynamics        one of the kinds
    family          one of the families
    people          participants' names, as in "participants 5, 7 and 8"
    column, date    a column's own name; a date or a number of the time axis
    file, person    names that may identify someone
    row             a row's number, or the name of the file that it came from
    #noun           a count, as in "2 rows"; "#unit" counts the calendar's steps
    list, and       several columns or values in quotes; several terms
"""

import datetime
import re
import string
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from ssm_core import Notice, Quantity
from ssmimpute.basics.phrases import counted, joined, listed, people, share
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import Calendar
from ssmimpute.wording.description import DYNAMICS_IN_WORDS, FAMILIES_IN_WORDS, term_in_words

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MONTH = (
    r"(?:jan(?:uary?|vier)?|feb(?:ruary?)?|mar(?:ch|s)?|märz|apr(?:il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(?:ust)?"
    r"|sept?(?:ember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)(?![^\W\d])\.?"
)
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:(?:19|20)\d\d|'\d\d)\b"
_NO_DOSE = r"(?!\s?(?:[mµu]?g\b|ml\b|iu\b|steps|kcal|tab|pill|dose))"
_TYPED_FORMS = (
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|(?:19|20)\d{6}\b",  # 12/03/2024, 12.3.24 and 20240312.
    rf"{_DAY}[ -]?(?:of )?{_MONTH}(?:[ ,-]*{_YEAR}|-?\d\d\b)?",  # 12 March, and 12-Mar-24.
    rf"{_MONTH} ?(?:{_YEAR}|{_DAY}(?!\d)(?:,? {_YEAR})?)",  # March 2024, and March 12th, 2024.
    rf"(?!ma[yir]s?\b){_MONTH}",  # A month alone, unless it is a word too.
    rf"(?:\d\d?/(?:\d\d?|{_YEAR})\b|\d\d?\.\d\d?\.|{_YEAR}(?:-\d\d\b)?){_NO_DOSE}",  # 12/3, 12.3. and 2024.
)
_TYPED_DATE = re.compile(rf"(?<![\w.])(?:{'|'.join(_TYPED_FORMS)})", re.IGNORECASE)


@dataclass(frozen=True)
class Audience:
    """How text is adapted to its reader: which names are shown, and what is hidden."""

    # Maps a column to the name under which it is shown, if that differs.
    names: Mapping[str, str] = field(default_factory=dict)
    anonymous: bool = False  # Names of participants and of files are left out.
    study_days: bool = False  # Dates become day numbers.
    plain: bool = False  # Terms, dynamics and families are named in a clinician's words.
    dates: Calendar | None = None  # The calendar that turns dates into day numbers, for `study_days`.


@dataclass(frozen=True)
class Context(ABC):
    """The model and the calendar that a notice's positions refer to, and the audience for its text.

    A notice whose template uses no term, day, unit or outcome needs neither a model nor a calendar.
    """

    model: Model | None = None
    calendar: Calendar | None = None
    audience: Audience = field(default_factory=Audience)

    @abstractmethod
    def word(self, subject: Notice | Quantity) -> str:
        """Returns the sentence of a notice, or the name of a quantity."""


class Words(string.Formatter):
    """A formatter for one notice. Calling it with a template returns that template filled with the notice's values."""

    def __init__(self, notice: Notice, scope: Context) -> None:
        self.notice, self.values, self._scope, self._audience = notice, notice.values, scope, scope.audience

    def __call__(self, template: str, **more: Any) -> str:
        return self.vformat(template, (), {**self.values, **more})

    @property
    def model(self) -> Model:
        assert self._scope.model
        return self._scope.model

    @property
    def calendar(self) -> Calendar:
        assert self._scope.calendar
        return self._scope.calendar

    @property
    def anonymous(self) -> bool:
        return self._audience.anonymous

    @property
    def is_shown(self) -> bool:
        """Whether the words are for a page or a report, and not for a script's author."""
        return self._audience.plain or self._audience.anonymous or self._audience.study_days

    def other(self, notice: Notice) -> str:
        """The sentence of another notice, for the same audience."""
        return self._scope.word(notice)

    def column(self, name: str) -> str:
        return self._audience.names.get(name, name)

    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        match key:
            case "term":
                return self.format_field(self.notice.term, "term")
            case "days":
                return self.notice.days
            case "outcome":
                return self.model.outcome
            case _ if key in FAMILIES_IN_WORDS and key not in kwargs:
                return self.format_field(key, "family")
            case _ if key in DYNAMICS_IN_WORDS:
                return self.format_field(key, "dynamics")
            case "baseline":
                return self.format_field(0, "term").lower()
            case "unit" if key not in kwargs:
                return self.calendar.unit
        return kwargs[str(key)]

    def format_field(self, value: Any, format_spec: str) -> str:
        match format_spec:
            case "term":
                if self._audience.plain:
                    return term_in_words(self.model, value, self.calendar.unit)
                return self.model.term(value).label
            case "dynamics":
                return DYNAMICS_IN_WORDS[value].name if self._audience.plain else str(value)
            case "family":
                return f"'{FAMILIES_IN_WORDS[value].name}'" if self._audience.plain else f"the {value} family"
            case ".0%":
                return share(float(value))
            case "people":
                return people(value)
            case "day":
                return self.calendar.name(value)
            case "column":
                return self.column(value)
            case "date":
                is_date = self._audience.plain and not self._audience.study_days and _DATE.fullmatch(str(value))
                return self.calendar.written(pd.Timestamp(value).date()) if is_date else self.dates_in(str(value))
            case "file":
                return "a file" if self.anonymous else f"'{value}'"
            case "person":
                return "the participant" if self.anonymous else f"'{value}'"
            case "row":
                return self.format_field(value, "file") if isinstance(value, str) else f"row {value}"
            case "list":
                return listed(self.column(str(name)) for name in value)
            case "and":
                return joined(f"'{self.format_field(term, 'term')}'" for term in value)
            case "#unit":
                return counted(value, self.calendar.unit)
        if format_spec.startswith("#"):
            return counted(value, format_spec[1:])
        is_number = format_spec.endswith(("f", "g", "%"))  # JSON holds an infinite one as text.
        return format(float(value) + 0.0 if is_number else value, format_spec)  # Adding 0 turns −0 into 0.

    def dates_in(self, text: str) -> str:
        """Hides the dates in `text` if the audience gets study days. Use it for any text from a user or their file."""
        return without_dates(text, self._audience.dates) if self._audience.study_days else text


Template: TypeAlias = str | Callable[[Words], str]


def without_dates(sentence: str, calendar: Calendar | None) -> str:
    """Replaces each ISO date by its step's number on the calendar, such as "day 12", and other dates by "[date]"."""

    def number(match: re.Match[str]) -> str:
        date = pd.to_datetime(match[0], errors="coerce")
        return (
            "a date"
            if pd.isna(date) or calendar is None
            else f"{calendar.by_day.unit} {calendar.by_day.step_of(datetime.date(date.year, date.month, date.day)) + 1}"
        )

    return _TYPED_DATE.sub(lambda match: number(match) if _DATE.fullmatch(match[0]) else "[date]", sentence)
