"""Combines each column's rows into one value for each step of the calendar."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, question, remark
from ssmimpute.data import curves
from ssmimpute.data.catalogue import Catalogue, Column, Indicator, Raw
from ssmimpute.data.coverage import thin_days
from ssmimpute.data.derived import CALENDAR_LEVELS, calendar_levels, computed, from_the_calendar
from ssmimpute.data.mending import mended
from ssmimpute.data.sources import Source, about_file
from ssmimpute.model.checks import Time
from ssmimpute.model.choices import DataChoices, Derived, Rule
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells import values as cell_values
from ssmimpute.reading.cells.hours import hours_in, is_time_of_day
from ssmimpute.reading.cells.lists import BAR, choices_in
from ssmimpute.reading.cells.numbers import present_text, words_in
from ssmimpute.reading.cells.units import has_a_times_name
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.cells.words import MOST_WORDS, NO_TAG, distinct, folded, suggested_scores
from ssmimpute.reading.columns import called, find_column
from ssmimpute.reading.origin import row_name

_MOST_LEVELS = 12
# How often a choice must occur to get an indicator: as a free tag, and as one of a question's fixed choices.
_FEWEST_TAGGED, _FEWEST_CHOSEN = 10, 3


class Daily:
    """Computes one participant's daily series on demand, and appends what it did and found to `notices`."""

    def __init__(
        self,
        catalogue: Catalogue,
        sources: list[Source],
        calendar: Calendar,
        choices: DataChoices,
        notices: list[Notice],
        outcomes: Sequence[Raw] = (),
    ) -> None:
        """`outcomes` are the columns of the files that the outcome is computed from."""
        self._outcomes = outcomes
        self._catalogue, self.sources, self.calendar = catalogue, sources, calendar
        self._choices, self._notices = choices, notices
        self.numbered: dict[Raw, pd.Series] = {}  # The rows of each column that has been read as numbers.
        self.rules_at_work: set[Rule] = set()
        self._read: dict[Raw, pd.Series] = {}
        self._days: dict[Raw, pd.Series] = {}
        self.positions = [calendar.positions(source.days) for source in sources]
        self.is_single = [own.is_unique for own in self.positions]  # Whether no two of a file's rows share a step.

    def values(self, column: Column) -> pd.Series:
        """Returns the column's value at each step, indexed by position on the calendar. NaN means missing."""
        if isinstance(column, Raw):
            if column not in self._days:
                self._days[column] = self._whole_days(column, self._combined(column, self.rows(column)))
            return self._days[column]
        if isinstance(column, Indicator):
            return self._indicator(column)
        if column.kind in CALENDAR_LEVELS:
            raise SSMImputeError(f"'{column.name}' is a category, not a number. Use it as a predictor on its own.")
        if column.kind == "curve":
            raise SSMImputeError(f"'{column.name}' is a curve, not a number. Use it as a predictor on its own.")
        inputs = [self.values(self._catalogue.find(name, column)).rename(name) for name in column.of]
        self._notices.append(logged("derived", column=asdict(column)))
        of_times = column.kind == "difference" and all(self._is_time_of_day(name, column) for name in column.of)
        daily = computed(
            column, pd.concat(inputs, axis=1) if inputs else pd.DataFrame(), self.calendar, of_times=of_times
        )
        return self._without_days(column.name, daily)

    def _is_time_of_day(self, name: str, within: Derived) -> bool:
        if not isinstance(raw := self._catalogue.find(name, within), Raw):
            return False
        text = self._answers(raw)
        if (hours := hours_in(text)) is not None:
            return is_time_of_day(text, hours)
        is_read_so = any(own.code == "numbers-as-times" and own.values["column"] == raw.name for own in self._notices)
        return is_read_so or bool(setting(self._choices.times_of_day, raw.name)) or has_a_times_name(raw.column)

    def array(self, column: Column) -> np.ndarray:
        return self.values(column).to_numpy()

    def is_measured(self, raw: Raw) -> bool:
        """Whether the column holds numbers that a person or a device gave.

        It does not if they are scores for words, if the rows are only counted, or if it is a column of a Beiwe log.
        """
        is_counted = self.how(raw) in ("count", "distinct") or raw.column in self.sources[raw.file].logs
        return not (is_counted or setting(self._choices.scores, raw.name))

    def confirmed(self, raw: Raw) -> list[int]:
        """Returns the positions of the days that the model's `valid_days` lists as real for this column."""
        return self.steps_of(setting(self._choices.valid_days, raw.name, ()))

    def about_days(self, code: str, days: np.ndarray, columns: list[str], **values: Any) -> Notice:
        """Returns a question about the `days`, with their times, so that an answer can list them in the model."""
        return question(code, days=days, columns=columns, times=list(map(self.calendar.time, days)), **values)

    def rows(self, column: Column) -> pd.Series:
        """Returns the number in each row, before rows are combined by day, for a file's column or its indicator."""
        if isinstance(column, Indicator) and isinstance(column.of, Raw):
            return self._without_false(column.of, self._has_level(column.of, column.level))
        assert isinstance(column, Raw)
        if column not in self.numbered:
            self.numbered[column] = self._rows(column)
        return self.numbered[column]

    def _rows(self, raw: Raw) -> pd.Series:
        """The column's numbers, without those that a code or a rule marks as missing."""
        numbers = self._without_false(raw, self._numbers(raw))
        source = self.sources[raw.file]
        if self.is_measured(raw):
            numbers = mended(called(numbers, raw.name), raw, source, self._choices, self._notices)
        if "survey" in source.table and len(surveys := source.table["survey"][numbers.notna()].dropna().unique()) > 1:
            tested = next(
                own.name for own in self._catalogue.raw.values() if (own.file, own.column) == (raw.file, "survey")
            )
            self._notices.append(
                question("several-surveys", column=raw.name, surveys=list(surveys), tested=tested, shown_by=["survey"])
            )
        bounds = setting(self._choices.bounds, raw.name)
        if (
            bounds
            and self.how(raw) in ("mean", "last")
            and (outside := numbers.notna() & ~numbers.between(*bounds)).any()
        ):
            row = outside.idxmax()
            raise outside_bounds(raw.name, numbers[row], f"in {row_name(self._cells(raw), row)}", bounds)
        return numbers

    def counts(self, raw: Raw) -> pd.Series:
        """Returns how many answers each day's mean is based on.

        A day counts as one answer if the column is not averaged, or if it never varies within any day.
        """
        if self.is_single[raw.file]:
            return self._placed(raw, self.numbered[raw].notna())
        grouped = self.numbered[raw].groupby(self.positions[raw.file])
        varies = self.how(raw) == "mean" and (grouped.nunique() > 1).any()
        return self._on_calendar(grouped.count().clip(upper=None if varies else 1))

    def levels(self, column: Column, *, forced: bool = False) -> tuple[list[str], list[str]] | None:
        """Returns a categorical predictor's reference level, in a list, and the levels that need an indicator.

        The first list is empty for lists of choices, and for a curve, whose levels are its basis columns. Returns None
        for any other column, unless `forced` has a file's column treated as categorical.
        """
        if isinstance(column, Derived) and column.kind in CALENDAR_LEVELS:
            present = set(calendar_levels(column, self.calendar))
            levels = [level for level in CALENDAR_LEVELS[column.kind] if level in present]
            return self._against_reference(column.name, levels)
        if isinstance(column, Derived) and column.kind == "curve":
            return [], curves.parts_for(self._bent(column))
        if not isinstance(column, Raw) or not (forced or self._is_categorical(column)):
            return None
        answers = choices_in(self._answers(column), separator := self._separator(column))
        names = {folded(name): name for name in distinct(answers)}
        uses = answers.map(folded).value_counts().sort_index().sort_values(ascending=False, kind="stable")
        if not answers.index.is_unique:
            common = uses.index[uses >= (_FEWEST_TAGGED if separator == BAR else _FEWEST_CHOSEN)]
            return [], [names[tag] for tag in common if tag != NO_TAG][:_MOST_LEVELS]
        if len(uses) > MOST_WORDS and not forced:
            raise SSMImputeError(
                f"'{column.name}' has {len(uses):,} different values, too many for categories. Remove it."
            )
        return self._against_reference(column.name, [names[level] for level in uses.index])

    def _against_reference(self, name: str, levels: list[str]) -> tuple[list[str], list[str]]:
        """Splits the levels into the reference and the rest. The reference is the first, unless the model names one."""
        wanted = setting(self._choices.reference, name, "")
        levels = sorted(levels, key=lambda level: folded(level) != folded(wanted))
        if wanted and levels and folded(levels[0]) != folded(wanted):
            self._notices.append(remark("absent-reference", column=name, wanted=wanted, used=levels[0]))
        return levels[:1], levels[1:]

    def _is_categorical(self, raw: Raw) -> bool:
        """Whether the model lists the column as categorical, or it holds lists of choices or a few different words.

        Words that look like a rating scale, or that stand among numbers, are not categories: they need scores.
        """
        if setting(self._choices.categories, raw.name):
            return True
        if (
            pd.api.types.is_numeric_dtype(self._cells(raw))
            or setting(self._choices.scores, raw.name)
            or self.how(raw) in ("count", "distinct")
        ):
            return False
        answers = self._answers(raw)
        if self._separator(raw):
            return True
        if answers.empty or len(words := words_in(answers)) < len(answers):
            return False
        scores = suggested_scores(self._cells(raw), distinct(words))
        return len(scores) <= _MOST_LEVELS and all(score is None for score in scores.values())

    def _cells(self, raw: Raw) -> pd.Series:
        if raw not in self._read:
            self._read[raw] = called(self.sources[raw.file].table[raw.column], raw.name)
        return self._read[raw]

    def how(self, raw: Raw) -> str:
        """Returns how the column's rows on one day are combined, which is one of `COMBINATIONS`."""
        return setting(self._choices.combine, raw.name) or self.sources[raw.file].combine.get(raw.column, "mean")

    def _answers(self, raw: Raw) -> pd.Series:
        return cell_values.answers(self._cells(raw), self._choices)

    def _separator(self, raw: Raw) -> str | None:
        """Returns the mark between the choices if the column holds lists of them, and otherwise None.

        It is judged from the whole file, so that one participant's few answers cannot change how the column is read.
        """
        cells, decimal = self._catalogue.tables[raw.file][raw.column], self._choices.of_file(raw.file).decimal
        return cell_values.list_separator(cells, present_text(cells.drop_duplicates()), decimal)

    def _numbers(self, raw: Raw) -> pd.Series:
        cells, source = self._cells(raw), self.sources[raw.file]
        if self.how(raw) == "count":
            return pd.Series(1.0, self._answers(raw).index).reindex(cells.index)
        if self.how(raw) == "distinct" and not pd.api.types.is_numeric_dtype(cells):
            return self._answers(raw).rank(method="dense").reindex(cells.index)
        with about_file(raw.file, source.title):
            decimal = self._choices.of_file(raw.file).decimal
            return cell_values.numbers(cells, raw.column, self._choices, decimal, self._notices)

    def _without_false(self, raw: Raw, numbers: pd.Series) -> pd.Series:
        """Returns the numbers with NaN in the rows that one of the model's `missing_when` rules marks as missing."""
        for rule in self._choices.missing_when:
            tested = self._catalogue.find(rule.column)
            if not isinstance(tested, Raw):
                raise SSMImputeError(
                    f"A rule can test only a file's own column, and '{rule.column}' is none. Choose another."
                )
            if raw in self._catalogue.in_use(rule.affects) if rule.affects else raw.file == tested.file:
                false = self._meets(rule, tested, raw.file) & numbers.notna()
                self.rules_at_work |= {rule} if false.any() else set()
                self._notices.append(logged("missing-by-rule", column=raw.name, cells=false.sum(), rule=asdict(rule)))
                numbers = numbers.mask(false)
        return numbers

    def _meets(self, rule: Rule, tested: Raw, file: int) -> pd.Series:
        """Returns whether each row of `file` meets the rule's condition on the column `tested`.

        If that column is summed or counted, or lies in another file, its daily value is tested instead of each row's.
        """
        equals = None if rule.equals is None else cell_values.as_in(self._cells(tested), rule.equals)
        if isinstance(equals, str):
            values = self._cells(tested).astype("str").map(folded).eq(folded(equals)).astype(float)
        elif isinstance(rule.equals, str):  # A yes or a no is compared as it was read, before any scores apply.
            values = self._cells(tested).eq(equals).astype(float)
        else:
            values = self._numbers(tested)
        if tested.file != file or self.how(tested) not in ("mean", "last"):
            values = self.positions[file].map(self._combined(tested, values))
        if isinstance(rule.equals, str):
            return values > 0
        if rule.below is not None:
            return values < rule.below
        return values == rule.equals if rule.above is None else values > rule.above

    def _indicator(self, column: Indicator) -> pd.Series:
        """Returns an indicator's daily values. By default, a day with several rows gets their share at that level."""
        if isinstance(column.of, Derived) and column.of.kind == "curve" and column.level in curves.PARTS:
            observed = self._bent(column.of)
            return pd.Series(curves.part_of(column.level, observed.to_numpy(), observed))
        if isinstance(column.of, Derived):
            if column.of.kind not in CALENDAR_LEVELS:
                raise SSMImputeError(
                    f"'{column.of.name}' is a number, so it has no level '{column.level}'. Remove that term."
                )
            return from_the_calendar(column.of.kind, column.level, self.calendar)
        return self._combined(column.of, self.rows(column))

    def _bent(self, curve: Derived) -> pd.Series:
        """Returns the daily values of the column that the curve is a function of."""
        self._notices.append(logged("derived", column=asdict(curve)))
        return self.values(self._catalogue.find(curve.of[0], curve))

    def _has_level(self, raw: Raw, level: str) -> pd.Series:
        cell, answers = cell_values.as_in(self._cells(raw), level), self._answers(raw)
        parts = pd.concat([answers, choices_in(answers, self._separator(raw))]).map(folded)
        chosen = parts.isin([folded(level), folded(cell if isinstance(cell, str) else f"{cell:g}")])
        return chosen.groupby(level=0).any().astype(float).reindex(self.positions[raw.file].index)

    def _combined(self, raw: Raw, rows: pd.Series) -> pd.Series:
        how, positions, source = self.how(raw), self.positions[raw.file], self.sources[raw.file]
        daily = (self._placed if self.is_single[raw.file] and how != "distinct" else self._merged)(raw, rows)
        if raw.column in source.logs:  # Only the log's rows, and not the surveys', show how long the log ran.
            daily = self._with_zeros(raw, daily, positions[self._cells(raw).notna()])
        elif setting(self._choices.absent_is_zero, raw.name):
            daily = self._with_zeros(raw, daily, daily.index.to_series() if raw in self._outcomes else positions)
        elif how == "sum" and self.calendar.unit != "day" and self.calendar.dated:
            days = source.days[rows.notna()].groupby(positions).nunique()
            if partial := int((days < 0.9 * days.median()).sum()):
                self._notices.append(question("partial-sums", column=raw.name, steps=partial))
        return self._without_days(raw.name, daily)

    def _whole_days(self, raw: Raw, daily: pd.Series) -> pd.Series:
        """Makes the days missing that a device recorded only in part, judged by their number of rows.

        Where the number of rows varies from day to day anyway, the values are kept and a question is raised instead.
        """
        how = self.how(raw)
        if self.is_single[raw.file] or self.calendar.step != 1 or how not in ("mean", "sum"):
            return daily
        if not self.is_measured(raw) or setting(self._choices.absent_is_zero, raw.name):
            return daily
        rows = self.numbered[raw].groupby(self.positions[raw.file]).count().reindex(daily.dropna().index)
        thin, is_regular = thin_days(rows, summed=how == "sum")
        if not (thin := np.setdiff1d(thin, self.confirmed(raw))).size:
            return daily
        counts = {"most": rows[thin].max(), "usual": rows.median()}
        if not is_regular:
            self._notices.append(self.about_days("thin-days", thin, [raw.name], **counts))
            return daily
        self._notices.append(logged("part-days", days=thin, column=raw.name, **counts))
        return daily.mask(daily.index.isin(thin))

    def _with_zeros(self, raw: Raw, daily: pd.Series, span: pd.Series) -> pd.Series:
        """Puts 0 on the days without an entry, between the lowest and the highest position in `span`."""
        written = self.positions[raw.file][present_text(self._cells(raw)).index]
        absent = daily.index.to_series().between(span.min(), span.max()) & ~daily.index.isin(written)
        self._notices.append(logged("absent-as-zero", column=raw.name, steps=absent.sum()))
        return daily.mask(absent, 0.0)

    def steps_of(self, times: Sequence[Time]) -> list[int]:
        return [self.calendar.step_of(time) for time in times if isinstance(time, int) != self.calendar.dated]

    def _without_days(self, name: str, daily: pd.Series) -> pd.Series:
        if not (times := setting(self._choices.missing_days, name)):
            return daily
        is_listed = daily.index.isin(self.steps_of(times)) & daily.notna()
        self._notices.append(
            (logged if is_listed.any() else remark)("missing-days", column=name, steps=is_listed.sum())
        )
        return daily.mask(is_listed)

    def _merged(self, raw: Raw, rows: pd.Series) -> pd.Series:
        how, positions = self.how(raw), self.positions[raw.file]
        grouped, largest = rows.groupby(positions), self._choices.of_file(raw.file).largest
        if largest:
            sources = find_column(self.sources[raw.file].table, largest)
            daily = _combine(rows, [positions, sources], how).groupby(level=0).max()
            self._notices.append(logged("largest-source", column=raw.name, source_column=largest))
        else:
            daily = _combine(rows, [positions], how)
        if several := int((grouped.count() > 1).sum()):
            self._notices.append(logged("combined-rows", column=raw.name, how=how, steps=several))
            if how == "sum" and several >= 10 and grouped.nunique().max() == 1 and rows.nunique() > 1:
                self._notices.append(question("repeated-in-sum", column=raw.name))
        return self._on_calendar(daily)

    def _placed(self, raw: Raw, rows: pd.Series) -> pd.Series:
        """Puts each row's value at its step, for a file in which no two rows share a step.

        This is a shortcut: grouping the rows would take longer than a small fit.
        """
        positions, daily = self.positions[raw.file].to_numpy(), np.full(self.calendar.size, np.nan)
        inside = (positions >= 0) & (positions < daily.size)
        daily[positions[inside]] = rows.to_numpy(dtype=float)[inside]
        return pd.Series(daily, name=rows.name, copy=False)

    def _on_calendar(self, by_position: pd.Series) -> pd.Series:
        return by_position.reindex(range(self.calendar.size)).astype(float)


def _combine(rows: pd.Series, keys: list[pd.Series], how: str) -> pd.Series:
    grouped = rows.groupby(keys, dropna=False, observed=True)
    if how == "mean":  # The mean of equal values must be that value, to the last digit.
        return grouped.mean().clip(grouped.min(), grouped.max())
    if how == "distinct":  # Contacts are numbered from 1. A log's row that is about another column holds a 0.
        others = rows.mask(rows == 0).groupby(keys, dropna=False, observed=True)
        return others.nunique().where(grouped.count() > 0)
    return grouped.last() if how == "last" else grouped.sum(min_count=1)


def outside_bounds(name: str, value: float, place: str, bounds: tuple[float, float]) -> SSMImputeError:
    return SSMImputeError(
        f"'{name}' is {value:g} {place}, outside its range of {bounds[0]:g} to {bounds[1]:g}. "
        "Correct the range, or mark that value as missing."
    )
