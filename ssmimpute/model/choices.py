"""The choices that turn the rows of files into daily series. They are the `[data]` table of a model file."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import KW_ONLY, field, fields, replace
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from ssm_core import SSMImputeError
from ssmimpute.model.checks import set_fields
from ssmimpute.model.validation import (
    Bounds,
    Code,
    Day,
    Flag,
    Name,
    Names,
    Number,
    Range,
    Text,
    by_column,
    check_keys,
    one_of,
    validated,
    wanting,
    whole,
)

DATE_ORDERS = ("day-first", "month-first", "year-first")
# As a joined file's time zone, it says that the times are local already, although they are marked as UTC.
AS_WRITTEN = "UTC"
STEPS = ("day", "week", "month", "prompt")
COMBINATIONS = ("mean", "sum", "last", "count", "distinct")
BY_COLUMN = ("missing", "valid", "scores", "combine", "reference", "missing_days", "valid_days", "convert", "bounds")
COLUMN_LISTS = ("categories", "absent_is_zero", "times_of_day")
CALENDAR_KINDS = ("weekday", "weekend", "month")
# For each kind of derived column: the fewest and the most input columns, and the further keys that it accepts.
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


def _known_zone(zone: str) -> str:
    if zone not in time_zones():
        raise SSMImputeError(f"{zone!r} is not a time zone. Name a region and city, as in 'America/New_York'.")
    return zone


def _participant_choices(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Checks that a participant's table under `[data.by_participant]` has only keys that are allowed there."""
    check_keys(
        table, ["time", *(own.name for own in fields(DataChoices) if own.name not in ("participant", "by_participant"))]
    )
    return table


def _tables(key: str) -> Any:
    return wanting(f"a list of tables. Start each with [[data.{key}]], in double brackets")


_Zone: TypeAlias = Annotated[Name, AfterValidator(_known_zone)]
_Level: TypeAlias = Annotated[Code, AfterValidator(lambda level: level if isinstance(level, str) else f"{level:.15g}")]
_Codes: TypeAlias = Annotated[tuple[Code, ...], wanting('a list, as in [-99, "refused"]')]
_Days: TypeAlias = Annotated[tuple[Day, ...], wanting("a list, as in [2024-03-31]")]
_Scores: TypeAlias = Annotated[
    Mapping[Text, Number], wanting("a number for each answer, as in { Never = 0, Often = 1 }")
]
_Step: TypeAlias = Annotated[
    Literal["day", "week", "month", "prompt"] | Annotated[int, Field(strict=True, ge=1, le=100_000)],
    wanting('"day", "week", "month", "prompt" or a whole number of days'),
]
_ParticipantChoices: TypeAlias = Annotated[Mapping[str, Any], AfterValidator(_participant_choices)]
_Factor: TypeAlias = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False), wanting("a positive number")]


@validated
class Rule:
    """A rule that makes the columns in `affects` missing wherever `column` is below, above or equal to a value.

    If `affects` is empty, the rule applies to all columns in the file of `column`.
    """

    column: Name
    below: Number | None = None
    above: Number | None = None
    equals: Code | None = None
    affects: Names = ()

    def __post_init__(self) -> None:
        if [self.below, self.above, self.equals].count(None) != 2:
            raise SSMImputeError(f"The rule on '{self.column}' needs exactly one of below, above and equals.")


@validated
class Conversion:
    """A change of unit. A column's values from the day `start` on are multiplied or divided to match earlier ones."""

    start: Day
    multiply_by: _Factor = 1.0
    divide_by: _Factor = 1.0


_Conversions: TypeAlias = Annotated[
    tuple[Conversion, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, Mapping) else value),
    wanting("a list, as in [{ start = 2024-03-31, divide_by = 60 }]"),
]


@validated
class Derived:
    """A column computed from the daily values of others, or from the calendar."""

    name: Name
    kind: Annotated[str, one_of(list(DERIVED_KINDS))]
    of: Names = ()
    reverse: Names = ()
    item_range: Range | None = None
    # The fewest answered items that give a score. By default, all are needed.
    min_items: Annotated[int, whole(1, 200)] | None = None
    total: Annotated[str, one_of(("sum", "mean"))] = "sum"
    window: Annotated[int, whole(2, 1000)] = 7
    add: Number = 0.0

    def __post_init__(self) -> None:
        fewest, most, own_keys = DERIVED_KINDS[self.kind]
        if not fewest <= len(self.of) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise SSMImputeError(f"'{self.name}' is a {self.kind}, which takes {wanted} column(s), not {len(self.of)}.")
        for item in fields(self)[3:]:
            if item.name not in own_keys and getattr(self, item.name) != item.default:
                raise SSMImputeError(f"'{self.name}' is a {self.kind}, which takes no '{item.name}'. Remove it.")
        if (self.min_items or 0) > len(self.of):
            raise SSMImputeError(f"'min_items' must be a whole number from 1 to {len(self.of)}, not {self.min_items}.")
        if self.reverse and (self.item_range is None or not set(self.reverse) <= set(self.of)):
            raise SSMImputeError(
                f"To reverse items of '{self.name}', list them among its columns too, and give their scale, as in "
                "item_range = [1, 5]."
            )


@validated
class FileChoices:
    """The choices that are made for each file separately."""

    sheet: Name | None = None
    # In a file with one row per item: the column that names the item, and the column that holds its answer.
    items: Names = ()
    participant_column: Name | None = None
    date_order: Annotated[str, one_of(DATE_ORDERS)] | None = None
    decimal: Annotated[str, one_of((".", ","))] | None = None
    clock: Name | None = None
    time_zone: _Zone | None = None
    recorded_in: _Zone | None = None
    day_starts_at: Annotated[int, whole(0, 23)] = 0
    shift: Annotated[int, whole(-366, 366)] = 0
    _: KW_ONLY
    # Three ways to treat a column that tells a day's rows apart: keep only the rows with one value of it; combine the
    # rows of each of its values, and take the largest; or ignore it, because the rows do belong together.
    keep: Annotated[Mapping[Text, _Level], by_column('"Watch"')] = field(default_factory=dict)
    largest: Name | None = None
    together: Names = ()
    repeats_once: Flag = False  # If true, a row that repeats another in every cell is left out.
    # Which diary to take, counting from 1, if the file holds several one under the other.
    part: Annotated[int, whole(1, 100_000)] | None = None

    def __post_init__(self) -> None:
        if len(set(self.items)) != len(self.items) or len(self.items) not in (0, 2):
            raise SSMImputeError('\'items\' names two different columns, as in items = ["question", "answer"].')

    @property
    def splitting_columns(self) -> list[str]:
        """The columns that `keep`, `largest` and `together` name."""
        return [*self.keep, *filter(None, [self.largest]), *self.together]


@validated
class Join(FileChoices):
    """The choices for a further file of the same participant, which is joined to the first file by day."""

    time: Name | None = None


@validated
class DataChoices(FileChoices):
    """The choices for the first file, and those that apply to all files.

    Every mapping is keyed by column, except `by_participant`.
    """

    participant: Text | None = None
    step: _Step | None = None
    first_date: Day | None = None
    start: Day | None = None
    end: Day | None = None
    weight_by_count: Flag = False
    categories: Names = ()
    absent_is_zero: Names = ()
    missing: Annotated[Mapping[Text, _Codes], by_column("[-99]")] = field(default_factory=dict)
    valid: Annotated[Mapping[Text, _Codes], by_column("[0]")] = field(default_factory=dict)
    scores: Annotated[Mapping[Text, _Scores], by_column("{ bad = 1, good = 2 }")] = field(default_factory=dict)
    combine: Annotated[Mapping[Text, Annotated[str, one_of(COMBINATIONS)]], by_column('"last"')] = field(
        default_factory=dict
    )
    bounds: Annotated[Mapping[Text, Bounds], by_column("[0, 32]")] = field(default_factory=dict)
    missing_when: Annotated[tuple[Rule, ...], _tables("missing_when")] = ()
    derived: Annotated[tuple[Derived, ...], _tables("derived")] = ()
    join: Annotated[tuple[Join, ...], _tables("join")] = ()
    reference: Annotated[Mapping[Text, _Level], by_column('"home"')] = field(default_factory=dict)
    missing_days: Annotated[Mapping[Text, _Days], by_column("[2024-03-31]")] = field(default_factory=dict)
    # Days that looked as if a device had recorded little or nothing, but that the user confirms as real.
    valid_days: Annotated[Mapping[Text, _Days], by_column("[2024-03-31]")] = field(default_factory=dict)
    convert: Annotated[Mapping[Text, _Conversions], by_column("[{ start = 2024-03-31 }]")] = field(default_factory=dict)
    times_of_day: Names = ()  # Columns in which numbers such as 2330 or 23.5 are times of day.
    # The codes of the questions that the user has answered with "the data are right as they were read".
    accept: Names = ()
    # Further choices that apply to one participant only, keyed by that participant's name.
    by_participant: Annotated[
        Mapping[Text, _ParticipantChoices], wanting("tables, as in [data.by_participant.P01]")
    ] = field(default_factory=dict)
    prompt_number: Name | None = None  # The column that counts a day's prompts. By default, it is found by its name.

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in (*BY_COLUMN, "by_participant"):  # An empty entry has no effect, so it is dropped.
            set_fields(self, **{key: {name: entry for name, entry in getattr(self, key).items() if entry}})
        if isinstance(self.first_date, int):
            raise SSMImputeError(f"The first date must be a date such as 1969-01-01, not {self.first_date}.")
        names = [column.name for column in self.derived]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise SSMImputeError(f"Two derived columns are named '{repeated[0]}'. Rename one.")
        if any(rule.recorded_in and not (rule.time_zone or self.time_zone) for rule in (self, *self.join)):
            raise SSMImputeError("A zone of recording needs the participant's time zone to convert to. Add that.")

    def of_file(self, position: int) -> FileChoices:
        """Returns the choices for the file at `position`, where 0 is the first file.

        A joined file takes the first file's time zone, unless it names one itself.
        """
        if position == 0:
            return self
        own = self.join[position - 1] if position <= len(self.join) else Join()
        return replace(own, time_zone=self.time_zone) if self.time_zone and not own.time_zone else own

    def accepts(self, code: str, subject: str) -> bool:
        """Whether the user has answered the question `code` with "the data are right as they were read".

        The answer may be for all data, or only for `subject`, which is a column's name or a file such as "file 2".
        """
        return code in self.accept or f"{code}: {subject}" in self.accept
