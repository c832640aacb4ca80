"""A result in plain words. They speak of association, and of no more than the intervals support."""

from typing import Any

import numpy as np
import pandas as pd

from ssm_core import NOISE, ChangePoint, answers_carry_over, step_size, time_average
from ssmimpute.analyses.changes import is_sure, weak_change
from ssmimpute.analyses.curves import Contrast, contrasts
from ssmimpute.analyses.effects import effects, fading, is_indicator, mostly_borrowed, readable_amount, summarised
from ssmimpute.analyses.events import events_near
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.spec import DRIFTING
from ssmimpute.phrases import capitalised, counted, readable
from ssmimpute.present.display import Display, shown
from ssmimpute.present.measure import Measure
from ssmimpute.present.tables import percent

MOSTLY_BORROWED = "That comes mostly from the others in the cohort, not from these answers."


def caveat(result: Result) -> str:
    helped = ", estimated with help from their cohort" if result.data.prior else ""
    return f"These are associations within one person{helped}. They do not show causes, and are no advice on treatment."


@takes_a_result
def findings(result: Result, display: Display | None = None) -> pd.DataFrame:
    """A fit in plain words. Each row is a sentence's `topic`, whether it reports `clear` evidence, and its `text`.

    Args:
        result: What `fit` returned.
        display: Labels, units, events, and what to hide.

    Example:
        >>> sentences = findings(result, Display(labels={"texts": "Texts sent"}))["text"]
    """
    return sentences(*shown(result, display, units=False))


def sentences(result: Result, display: Display) -> pd.DataFrame:
    """The same, of what `shown` or `plainly` returned."""
    words = _Words(result, display)
    rows = words.overview()
    if not result.converged:
        rows.append(("Warning", False, "The fit did not converge, so there are no findings. Try a simpler model."))
    else:
        table = effects(result)
        by_predictor = [words.predictor(column, own) for column, own in table.groupby("column", sort=False)]
        rows += [row for own in sorted(by_predictor, key=lambda own: not any(row[1] for row in own)) for row in own]
        rows += [*words.carry_over(), *words.baseline()]
    return pd.DataFrame(rows, columns=["topic", "clear", "text"])


_Row = tuple[str, bool, str]


class _Words:
    def __init__(self, result: Result, display: Display) -> None:
        self.result, self.display, self.model = result, display, result.chosen_model
        self.outcome, self.calendar = self.model.outcome, result.data.calendar
        self.fading, self.levers = fading(result), Levers(result.data)
        self.unit, self.measure = self.calendar.unit, Measure.of(result, display)
        self.points, self.is_chance = self.measure.unit, self.measure.is_chance

    def overview(self) -> list[_Row]:
        values, size = self.result.imputed["observed"], self.calendar.size
        low, high = values.quantile([0.1, 0.9])
        usual = f"usually {f'between {readable(low)} and ' if low < high else ''}{self.measure.amount(high)}"
        text = (
            f"{counted(size, self.unit)}, from {self.calendar.name(0)} to {self.calendar.name(size - 1)}. "
            f"{self.outcome} is known on {values.count():,} of them, and is "
            + (f"yes on {values.mean():.0%} of those." if self.is_chance else f"{usual}.")
        )
        return [("Overview", False, text)]

    def predictor(self, column: str, stretches: pd.DataFrame) -> list[_Row]:
        if column in self.levers.curves:
            return [self._contrast(column, own) for own in contrasts(self.result, self.levers, column)]
        rows, factors = [], self.levers.interactions(self.model.predictors).get(column)
        for stretch in stretches.itertuples():
            if factors and np.isfinite(stretch.estimate):
                rows.append(self._interaction(column, factors, stretch, several=len(stretches) > 1))
            else:
                rows += [self._effect(column, stretch, several=len(stretches) > 1), *self._later(column, stretch)]
        if column in mostly_borrowed(self.result):
            rows.append((column, False, MOSTLY_BORROWED))
        for term in (term for term in self.model.terms if term.column == column):
            rows += self._changes(term.label, column, "The link") + self._drift(
                term.label, column, stretches["amount"].iloc[0]
            )
        return rows

    def carry_over(self) -> list[_Row]:
        rows, table = [], self.result.coefficients
        for position, term in enumerate(self.model.all_terms):
            if term.dynamics in DRIFTING:  # Its rows differ by its jumps alone, so only their average is told.
                own = table["term"] == term.label
                overall = time_average(self.result._summary, position, self.result.level)
                table.loc[own, list(overall._fields)] = list(overall)
                table = table[~(own & table["term"].duplicated())]
        for row in table[table["column"] == self.outcome].itertuples():
            when = self._when(row) if (table["term"] == row.term).sum() > 1 else ""
            later = (
                f"to the next {self.unit}"
                if row.lag == 1
                else f"{counted(row.lag, self.unit)} later, beyond what the {self.unit}s between explain"
            )
            interval = f"({percent(self.result.level)} interval {row.lower:.0%} to {row.upper:.0%})"
            if clear := row.lower * row.upper > 0:
                average = " on average" if row.dynamics in DRIFTING else ""
                text = (
                    f"about {abs(row.estimate):.0%} of a swing in {self.outcome} "
                    f"{'carries over' if row.estimate > 0 else 'is reversed'} {later}{average} {interval}."
                )
            else:
                text = f"there is no clear evidence that {self.outcome} carries over {later} {interval}."
            if clear and (own := answers_carry_over(self.result._fit)) is not None and abs(row.estimate - own) > 0.1:
                text += f" That is of the lasting part of an answer. Of a single answer, about {own:.0%} carries over."
            if any(notice.code == "rests-on-cohort" for notice in self.result._notices):
                text += f" {MOSTLY_BORROWED}"
            rows.append(("Carry-over", clear, capitalised(when + text)))
        for term in (term for term in self.model.terms if term.column == self.outcome):
            rows += self._changes(term.label, "Carry-over", "The carry-over") + self._drift(
                term.label, "Carry-over", None
            )
        return rows

    def baseline(self) -> list[_Row]:
        rows = self._changes("intercept", "Baseline", f"The baseline of {self.outcome}")
        if self.result._fitted_model.intercept.dynamics in DRIFTING:
            rows.append(
                (
                    "Baseline",
                    False,
                    f"The baseline of {self.outcome} may move over time. The other findings allow for that.",
                )
            )
        if self.model.noise.dynamics == "random-walk":
            rows.append(self._noise_drift())
        if self.model.noise.dynamics != "constant":
            rows += self._changes("noise", "Baseline", f"The size of the unexplained swings in {self.outcome}")
        return rows

    def _noise_drift(self) -> _Row:
        path, subject = self.result.noise, f"The size of the unexplained swings in {self.outcome}"
        calm, wild = path.loc[path["estimate"].idxmin()], path.loc[path["estimate"].idxmax()]
        if calm["upper"] >= wild["lower"]:
            return "Baseline", False, f"{subject} may move over time. The bands allow for that."
        text = (
            f"{subject} moves over time. They were largest around {self._day(wild['time'])}, about "
            f"{wild['estimate'] / calm['estimate']:.1f} times as large as around {self._day(calm['time'])}."
        )
        return "Baseline", True, text

    def _effect(self, column: str, row: Any, *, several: bool) -> _Row:
        when = self._when(row) if several else ""
        if np.isnan(row.estimate):
            return column, False, capitalised(f"{when}{column} did not vary, so nothing can be said of it.")
        if is_indicator(self.result.data.table[column]):
            rise = "a weekend day" if column == "weekend" else f"a {self.unit} with {column}"
            if reference := self.result.data.references.get(column):
                rise += f", compared with {' or '.join(reference)},"
        else:
            rise = f"a rise of {readable(row.amount)} {self.display.units.get(column, '')}".rstrip() + f" in {column}"
        timing = (
            f"{'on' if self.unit == 'day' else 'in'} the same {self.unit}"
            if row.lag == 0
            else f"{counted(row.lag, self.unit)} later"
        )
        drifts = any(t.column == column and t.dynamics in DRIFTING for t in self.model.terms)
        timing += ", on average" if drifts else ""
        if clear := row.lower * row.upper > 0:
            text = (
                f"{rise} goes with {self.outcome} {self.measure.difference(row.estimate)} "
                f"{timing} {self._interval(row.lower, row.upper)}."
            )
        else:
            text = (
                f"there is no clear evidence that {rise} goes with {self.outcome} "
                f"{timing} {self._interval(row.lower, row.upper)}."
            )
        accumulates = row.accumulated_lower * row.accumulated_upper > 0
        if np.isnan(row.accumulated):
            text += " The accumulated effect is withheld, because the carry-over may be as high as 100%."
        elif not np.isclose(row.accumulated, row.estimate, rtol=1e-9, atol=0):
            interval = self._interval(row.accumulated_lower, row.accumulated_upper)
            if accumulates:
                size = readable(row.accumulated * (100 if self.is_chance else 1), sign=True)
                text += f" Spread over that {self.unit} and later ones, the differences add up to {size} {interval}."
            elif clear:
                text += f" Added up over the following {self.unit}s, there is no clear evidence of a link {interval}."
            else:
                text = f"{text[:-1]}, or added up over the following {self.unit}s {interval}."
        return column, bool(clear or accumulates), capitalised(when + text)

    def _contrast(self, column: str, own: Contrast) -> _Row:
        days = f"{column} of {own.value:,.8g} rather than {own.usual:,.8g}"
        interval, is_clear = self._interval(own.lower, own.upper), own.lower * own.upper > 0
        if is_clear:
            return (
                column,
                True,
                capitalised(f"{days} goes with {self.outcome} {self.measure.difference(own.estimate)} {interval}."),
            )
        return column, False, f"With {days}, {self.outcome} is not clearly different {interval}."

    def _interaction(self, column: str, factors: list[str], row: Any, *, several: bool) -> _Row:
        """A product cannot rise alone, so it is told as a change in the first factor's link."""
        (one, other), when = factors, self._when(row) if several else ""
        amounts = [readable_amount(self.levers.observed(name)) for name in factors]
        estimate, lower, upper = np.array([row.estimate, row.lower, row.upper]) * np.prod(amounts) / row.amount
        interval = self._interval(lower, upper)
        if lower * upper <= 0:
            return (
                column,
                False,
                capitalised(
                    f"{when}there is no clear evidence that the link with {one} depends on {other} {interval}."
                ),
            )
        text = (
            f"the link with {one} depends on {other}. Where that is {readable(amounts[1])} higher, the effect of "
            f"{readable(amounts[0])} more {one} is {self.measure.difference(estimate)} {interval}."
        )
        return column, True, capitalised(when + text)

    def _later(self, column: str, stretch: Any) -> list[_Row]:
        """A longer lag that has clear evidence of its own."""
        table = self.result.coefficients
        own = table[(table["column"] == column) & (table["lag"] > stretch.lag) & (table["lower"] * table["upper"] > 0)]
        lags = own["lag"][(own["start"] <= stretch.start) & (own["end"] >= stretch.start)]
        steps = self.fading[(self.fading["column"] == column) & (self.fading["start"] == stretch.start)]
        return [
            (
                column,
                True,
                f"{counted(row.step, self.unit)} after the rise, {self.outcome} is "
                f"{self.measure.difference(row.estimate)} {self._interval(row.lower, row.upper)}.",
            )
            for row in steps[steps["step"].isin(lags) & (steps["lower"] * steps["upper"] > 0)].itertuples()
        ]

    def _changes(self, label: str, topic: str, subject: str) -> list[_Row]:
        rows, near = [], events_near(self.result, self.display.events)
        for change, found, events in zip(
            self.result.change_points.itertuples(), self.result._summary.change_points, near, strict=True
        ):
            if change.term != label:
                continue
            day, earliest, latest = map(self._day, (change.time, change.earliest, change.latest))
            size, differs = self._step(found)
            if np.isnan(change.threshold):
                verdict = "differs before and after" if differs else "shows no clear change on"
                verdict = "was allowed to change on" if found.term == NOISE else verdict
                text = f"{subject} {verdict} {day}, a date given to the model.{size}"
            else:
                differs = is_sure(self.result, found)
                when = f"around {day}" + (f", plausibly between {earliest} and {latest}" if earliest != latest else "")
                verdict = (
                    f"changed {when}" if differs else f"possibly changed {when} (probability {change.probability:.0%})"
                )
                gradual = not differs and found.term in self.result._summary.variances.steps
                text = f"{subject} {verdict}.{' It may have drifted instead.' if gradual else ''}{size}"
            if found.contested:
                text += " Something else may have changed then instead: see the warning."
            text += f" Events then: {'; '.join(event.label for event in events)}." if events else ""
            rows.append((topic, differs, text))
        if weak := weak_change(self.result, self.model.position_of(label)):
            earliest, latest = self.calendar.name(weak.earliest), self.calendar.name(weak.latest)
            text = f"{subject} possibly changed between {earliest} and {latest} (probability {weak.probability:.0%})."
            rows.append((topic, False, f"{text} The estimates do not count on that."))
        return rows

    def _step(self, change: ChangePoint) -> tuple[str, bool]:
        """By how much, where the periods' own sentences do not say, and whether the periods clearly differ."""
        summary = self.result._summary
        if change.term == NOISE:
            before, after = self.result.noise["estimate"][change.day - 1 : change.day + 1]
            return f" Their standard deviation went from {readable(before)} to {self.measure.amount(after)}.", False
        draws = step_size(self.result._fit, design_of(self.result.data, self.model), change.term, change.day)
        size, lower, upper = summarised(draws, self.result.level)
        learned = (
            change.term not in summary.unidentified
            or not summary.unidentified[change.term][change.day - 1 : change.day + 1].any()
        )
        if change.term:
            return "", bool(lower * upper > 0 and learned)
        if self.result.family not in ("gaussian", "student"):  # The state's step is not the answers' own.
            return self._answers_around(change), bool(lower * upper > 0)
        difference = f"{self.measure.difference(size)} {self._interval(lower, upper)}"
        text = f" With all else equal, {self.outcome} was then {difference}"
        kept = sum(
            summary.coefficient_on(p, change.day).estimate
            for p, t in enumerate(self.model.all_terms)
            if t.column == self.outcome
        )
        if 0.1 < kept < 0.9:
            text += f", and about {self.measure.difference(size / (1 - kept))} once the carry-over had built up"
        return text + ".", bool(lower * upper > 0)

    def _answers_around(self, change: ChangePoint) -> str:
        edges = [0, *(own.day for own in self.result._summary.change_points if own.term == 0), self.calendar.size]
        place, answers = edges.index(change.day), self.result.imputed["estimate"]
        means = (answers[edges[own] : edges[own + 1]].mean() for own in (place - 1, place))
        before, after = (f"{mean:.0%} yes" if self.is_chance else readable(mean) for mean in means)
        return f" On average, {self.outcome} was {before} in the period before, and {after} in the one after."

    def _drift(self, label: str, topic: str, amount: float | None) -> list[_Row]:
        """Without an `amount` it is a carry-over, told in percent."""
        if next(t for t in self.model.terms if t.label == label).dynamics not in DRIFTING:
            return []
        path = self.result.trajectories.query("term == @label").dropna()
        if path.empty:
            return []

        def on(row: pd.Series) -> str:
            numbers = row[["estimate", "lower", "upper"]]
            value, lower, upper = (readable(amount * v, sign=True) if amount else f"{v:.0%}" for v in numbers)
            return f"{value} on {self._day(row['time'])} ({percent(self.result.level)} interval {lower} to {upper})"

        shares = {"positive": (path["lower"] > 0).mean(), "negative": (path["upper"] < 0).mean()}
        signs = " and ".join(f"clearly {sign} on {share:.0%}" for sign, share in shares.items() if share >= 0.005)
        text = f"The model lets this link move. It is {signs or 'clear on none'} of the {self.unit}s. "
        return [
            (
                topic,
                bool(sum(shares.values()) > 0.2),
                text + f"It stood at {on(path.iloc[0])}, and at {on(path.iloc[-1])}.",
            )
        ]

    def _interval(self, lower: float, upper: float) -> str:
        factor, unit = (100, " percentage points") if self.is_chance else (1, "")
        limits = " to ".join(readable(factor * limit, sign=True) for limit in (lower, upper))
        return f"({percent(self.result.level)} interval {limits}{unit})"

    def _day(self, time: Any) -> str:
        return self.calendar.name_of(time)

    def _when(self, row: Any) -> str:
        first, last = self.calendar.index[[0, -1]]
        start, end = self._day(row.start), self._day(row.end)
        if row.start == first:
            return f"until {end}, "
        return f"since {start}, " if row.end == last else f"from {start} to {end}, "
