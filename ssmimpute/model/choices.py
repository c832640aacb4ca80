"""How files become days: the `[data]` table of a model file."""

import datetime
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any

from ssm_core import SSMImputeError
from ssmimpute.model import checks
from ssmimpute.model.checks import Time, settle

DATE_ORDERS = ("day-first", "month-first", "year-first")
AS_WRITTEN = "UTC"  # As the zone of a further file: its times are local already, though marked as UTC.
STEPS = ("day", "week", "month")
COMBINATIONS = ("mean", "sum", "last", "count", "distinct")
COLUMN_LISTS = ("categories", "absent_is_zero", "times_of_day")
CALENDAR_KINDS = ("weekday", "weekend", "month")
# For each kind of derived column: the fewest and most columns that it is made of, and its own keys.
DERIVED_KINDS: dict[str, tuple[int, int, tuple[str, ...]]] = {
    "score": (1, 200, ("reverse", "item_range", "min_items", "total")),
    "moving-average": (1, 1, ("window",)),
    "log": (1, 1, ("add",)),
    "z-score": (1, 1, ()),
    "product": (2, 2, ()),
    "difference": (2, 2, ()),
    "curve": (1, 1, ()),
    **dict.fromkeys(CALENDAR_KINDS, (0, 0, ())),
}


@cache
def time_zones() -> list[str]:
    return sorted(zoneinfo.available_timezones() - {"localtime", "Factory"})


@dataclass(frozen=True)
class Rule:
    """Where `column` meets a condition, the columns that it `affects` are missing: by default, all of its file."""

    column: str
    below: float | None = None
    above: float | None = None
    equals: float | str | None = None
    affects: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checks.check_text(self.column, "A rule's column")
        given = [key for key in ("below", "above", "equals") if getattr(self, key) is not None]
        if len(given) != 1:
            raise SSMImputeError(f"The rule on '{self.column}' needs exactly one of below, above and equals.")
        if not isinstance(self.equals, str):
            settle(self, **{given[0]: checks.number(getattr(self, given[0]), f"'{given[0]}' in a rule")})
        settle(self, affects=checks.column_names(self.affects, "'affects'"))


@dataclass(frozen=True)
class Conversion:
    """From the day `start` on, a column's values are in another unit, and are converted to the earlier one."""

    start: Time
    multiply_by: float = 1.0
    divide_by: float = 1.0

    def __post_init__(self) -> None:
        factors = {key: checks.number(getattr(self, key), f"'{key}'") for key in ("multiply_by", "divide_by")}
        if min(factors.values()) <= 0:
            raise SSMImputeError("A unit is converted by a positive number, as in divide_by = 60.")
        settle(self, start=checks.time_value(self.start, f"The start of a conversion, {self.start},"), **factors)


@dataclass(frozen=True)
class Derived:
    """A column computed from the daily values of others, or from the calendar."""

    name: str
    kind: str
    of: tuple[str, ...] = ()
    reverse: tuple[str, ...] = ()
    item_range: tuple[float, float] | None = None
    min_items: int | None = None  # By default, all of them.
    total: str = "sum"
    window: int = 7
    add: float = 0.0

    def __post_init__(self) -> None:
        checks.check_text(self.name, "A derived column's name")
        checks.check_choice(self.kind, list(DERIVED_KINDS), f"kind of '{self.name}'")
        checks.check_choice(self.total, ("sum", "mean"), f"total of '{self.name}'")
        fewest, most, own_keys = DERIVED_KINDS[self.kind]
        settle(
            self,
            of=checks.column_names(self.of, "'of'"),
            reverse=checks.column_names(self.reverse, "'reverse'"),
            item_range=None if self.item_range is None else checks.interval(self.item_range, "'item_range'"),
            window=checks.whole_number(self.window, f"The window of '{self.name}'", 2, 1000),
            add=checks.number(self.add, f"'add' of '{self.name}'"),
        )
        if not fewest <= len(self.of) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise SSMImputeError(f"'{self.name}' is a {self.kind}, which takes {wanted} column(s), not {len(self.of)}.")
        for item in fields(self)[3:]:
            if item.name not in own_keys and getattr(self, item.name) != item.default:
                raise SSMImputeError(f"'{self.name}' is a {self.kind}, which takes no '{item.name}'. Remove it.")
        if self.min_items is not None:
            settle(self, min_items=checks.whole_number(self.min_items, "'min_items'", 1, len(self.of)))
        if self.reverse and (self.item_range is None or not set(self.reverse) <= set(self.of)):
            raise SSMImputeError(
                f"To reverse items of '{self.name}', list them among its columns too, and give their scale, as in "
                "item_range = [1, 5]."
            )


@dataclass(frozen=True)
class FileChoices:
    """What each file has of its own."""

    sheet: str | None = None
    items: tuple[str, ...] = ()  # The columns that name each row's item, and hold its answer.
    participant_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    clock: str | None = None
    time_zone: str | None = None
    recorded_in: str | None = None
    day_starts_at: int = 0
    shift: int = 0
    # What to do with a column that tells a day's rows apart.
    keep: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # Only the rows with that value.
    largest: str | None = field(default=None, kw_only=True)  # Each day takes the highest among its values' own.
    together: tuple[str, ...] = field(default=(), kw_only=True)  # Nothing: its rows do belong together.
    repeats_once: bool = field(default=False, kw_only=True)  # A row that repeats another in every cell is left out.
    part: int | None = field(default=None, kw_only=True)  # Which of several diaries, one under the other, to take.

    def __post_init__(self) -> None:
        if not isinstance(self.keep, Mapping):
            raise SSMImputeError("'keep' gives a value by column, as in keep = { source = \"Watch\" }.")
        checks.check_flag(self.repeats_once, "'repeats_once'")
        keep = {str(column): _level(value, f"'keep' of '{column}'") for column, value in self.keep.items()}
        settle(self, keep=keep, together=checks.column_names(self.together, "'together'"))
        for key in ("sheet", "participant_column", "clock", "largest"):
            if getattr(self, key) is not None:
                checks.check_text(getattr(self, key), f"'{key}'")
        checks.check_choice(self.date_order, (None, *DATE_ORDERS), "date_order")
        checks.check_choice(self.decimal, (None, ".", ","), "decimal")
        for zone in (self.time_zone, self.recorded_in):
            if zone is not None and zone not in time_zones():
                raise SSMImputeError(f"{zone!r} is not a time zone. Name a region and city, as in 'America/New_York'.")
        if self.part is not None:
            settle(self, part=checks.whole_number(self.part, "'part'", 1, 100_000))
        settle(
            self,
            items=checks.column_names(self.items, "'items'"),
            day_starts_at=checks.whole_number(self.day_starts_at, "The hour in 'day_starts_at'", 0, 23),
            shift=checks.whole_number(self.shift, "'shift'", -366, 366),
        )
        if len(set(self.items)) != len(self.items) or len(self.items) not in (0, 2):
            raise SSMImputeError('\'items\' names two different columns, as in items = ["question", "answer"].')

    @property
    def splitting_columns(self) -> list[str]:
        return [*self.keep, *filter(None, [self.largest]), *self.together]


@dataclass(frozen=True)
class Join(FileChoices):
    """A further file of the same participant."""

    time: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time is not None:
            checks.check_text(self.time, "'time'")


_TIMES = {"first_date": "The first date", "start": "The start of the analysis", "end": "The end of the analysis"}


@dataclass(frozen=True)
class DataChoices(FileChoices):
    """The first file's choices, and those for all files. Each mapping is by column."""

    participant: str | None = None
    step: str | int | None = None
    first_date: datetime.date | None = None
    start: Time | None = None
    end: Time | None = None
    weight_by_count: bool = False
    categories: tuple[str, ...] = ()
    absent_is_zero: tuple[str, ...] = ()
    missing: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    valid: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    combine: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    missing_when: tuple[Rule, ...] = ()
    derived: tuple[Derived, ...] = ()
    join: tuple[Join, ...] = ()
    reference: Mapping[str, str] = field(default_factory=dict)
    missing_days: Mapping[str, tuple[Time, ...]] = field(default_factory=dict)
    valid_days: Mapping[str, tuple[Time, ...]] = field(default_factory=dict)  # They looked thin or idle, but are real.
    convert: Mapping[str, tuple[Conversion, ...]] = field(default_factory=dict)
    times_of_day: tuple[str, ...] = ()  # Columns of numbers such as 2330 or 23.5.
    accept: tuple[str, ...] = ()  # Questions that are answered with "the data are right as they were read".
    by_participant: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # Further choices for one person.

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.check_flag(self.weight_by_count, "'weight_by_count'")
        if self.participant is not None:
            settle(self, participant=str(self.participant))
        if self.step is None or isinstance(self.step, str):
            checks.check_choice(self.step, (None, *STEPS), "step")
        else:
            settle(self, step=checks.whole_number(self.step, "'step'", 1, 100_000))
        for key, name in _TIMES.items():
            if (value := getattr(self, key)) is not None:
                settle(self, **{key: checks.time_value(value, f"{name}, {value},")})
        if isinstance(self.first_date, int):
            raise SSMImputeError(f"The first date must be a date such as 1969-01-01, not {self.first_date}.")
        for key in COLUMN_LISTS:
            settle(self, **{key: checks.column_names(getattr(self, key), f"'{key}'")})
        for key, (check, example) in BY_COLUMN.items():
            if not isinstance(given := getattr(self, key), Mapping):
                raise SSMImputeError(f"'{key}' is given by column, as in {key} = {{ mood = {example} }}.")
            checked = {str(column): check(value, f"'{key}' of '{column}'") for column, value in given.items()}
            settle(self, **{key: {column: value for column, value in checked.items() if value}})
        for key, kind in (("missing_when", Rule), ("derived", Derived), ("join", Join)):
            tables = checks.list_of(getattr(self, key), f"'{key}'", f"[[data.{key}]] with double brackets")
            settle(self, **{key: tuple(checks.built(kind, table, f"[[data.{key}]]") for table in tables)})
        names = [column.name for column in self.derived]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise SSMImputeError(f"Two derived columns are named '{repeated[0]}'. Rename one.")
        if any(rule.recorded_in and not (rule.time_zone or self.time_zone) for rule in (self, *self.join)):
            raise SSMImputeError("A zone of recording needs the participant's time zone to convert to. Add that.")
        settle(self, accept=checks.column_names(self.accept, "'accept'"), by_participant=self._own_choices())

    def _own_choices(self) -> dict[str, Mapping[str, Any]]:
        if not isinstance(self.by_participant, Mapping):
            raise SSMImputeError("Give each participant's own choices as a table, as in [data.by_participant.P01].")
        known = ["time", *(item.name for item in fields(self) if item.name not in ("participant", "by_participant"))]
        for name, own in self.by_participant.items():
            checks.check_keys(own, known, f"[data.by_participant.{name}]")
        return {str(name): own for name, own in self.by_participant.items() if own}

    def of_file(self, position: int) -> FileChoices:
        """A further file has the first one's time zone, unless it names its own."""
        if position == 0:
            return self
        own = self.join[position - 1] if position <= len(self.join) else Join()
        return replace(own, time_zone=self.time_zone) if self.time_zone and not own.time_zone else own

    def accepts(self, code: str, subject: str) -> bool:
        """Whether that question is answered with "as it was read", for that column or file, or for all."""
        return code in self.accept or f"{code}: {subject}" in self.accept


def _codes(value: Any, name: str) -> tuple[float | str, ...]:
    codes = checks.list_of(value, name, '[-99, "refused"]')
    return tuple(code if isinstance(code, str) else checks.number(code, f"Each code in {name}") for code in codes)


def _scores(value: Any, name: str) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise SSMImputeError(f'Give {name} as a number for each answer, as in {{ "Not at all" = 0, Often = 1 }}.')
    return {str(word): checks.number(score, f"The score of '{word}'") for word, score in value.items()}


def _level(value: Any, name: str) -> str:
    return value if isinstance(value, str) else f"{checks.number(value, name):.15g}"


def _combination(value: Any, name: str) -> str:
    checks.check_choice(value, COMBINATIONS, name)
    return value


def _times(value: Any, name: str) -> tuple[Time, ...]:
    return tuple(checks.time_value(time, f"{time} in {name}") for time in checks.list_of(value, name, "[2024-03-31]"))


def _conversions(value: Any, name: str) -> tuple[Conversion, ...]:
    tables = (
        [value]
        if isinstance(value, Mapping)
        else checks.list_of(value, name, "[{ start = 2024-03-31, divide_by = 60 }]")
    )
    return tuple(checks.built(Conversion, table, name) for table in tables)


BY_COLUMN: dict[str, tuple[Callable[[Any, str], Any], str]] = {
    "missing": (_codes, "[-99]"),
    "valid": (_codes, "[0]"),
    "scores": (_scores, "{ bad = 1, good = 2 }"),
    "combine": (_combination, '"last"'),
    "reference": (_level, '"home"'),
    "missing_days": (_times, "[2024-03-31]"),
    "valid_days": (_times, "[2024-03-31]"),
    "convert": (_conversions, "[{ start = 2024-03-31, divide_by = 60 }]"),
    "bounds": (lambda value, name: checks.interval(value, name, finite=False), "[0, 32]"),
}
