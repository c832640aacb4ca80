"""Words a result in plain sentences. They speak of association only, and claim no more than the intervals support."""

from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import NOISE, ChangePoint, answers_carry_over, step_size, time_average
from ssmimpute.analyses.changes import is_sure, weak_change
from ssmimpute.analyses.course.spells import spells
from ssmimpute.analyses.effects import effects, is_indicator, mostly_borrowed, readable_amount, summarised
from ssmimpute.analyses.events import events_near
from ssmimpute.analyses.links import Link, headlines, links
from ssmimpute.basics.phrases import amount_of, capitalised, counted, joined, readable, share
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.spec import DRIFTING
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.findings.periods import during, period
from ssmimpute.present.findings.within_day import half_life_sentence
from ssmimpute.present.naming.display import Display, shown
from ssmimpute.present.tables.fit import percent

MOSTLY_BORROWED = "That comes mostly from the others in the cohort, not from these answers."


def caveat(result: Result) -> str:
    helped = ", estimated with help from their cohort" if result.data.prior else ""
    return f"These are associations within one person{helped}. They do not show causes, and are no advice on treatment."


@takes_a_result
def findings(result: Result, display: Display | None = None) -> pd.DataFrame:
    """Returns a fit's findings in plain words.

    Each row has a `topic`, whether it reports `clear` evidence, and the `text`.

    Args:
        result: What `fit` returned.
        display: Labels, units, events, and what to hide.

    Example:
        >>> sentences = findings(result, Display(labels={"texts": "Texts sent"}))["text"]
    """
    return sentences(*shown(result, display, units=False))


def sentences(result: Result, display: Display) -> pd.DataFrame:
    """Returns the table of `findings`, for a result and a display that `shown` or `plainly` has converted."""
    words = _Words(result, display)
    rows = words.overview()
    if not result.converged:
        rows.append(("Warning", False, "The fit did not converge, so there are no findings. Try a simpler model."))
    else:
        by_predictor = [words.predictor(column, own) for column, own in effects(result).groupby("column", sort=False)]
        rows += [row for own in sorted(by_predictor, key=lambda own: not any(row[1] for row in own)) for row in own]
        rows += [*words.carry_over(), *words.baseline()]
    return pd.DataFrame(rows, columns=["topic", "clear", "text"])


_Row = tuple[str, bool, str]


class _Words:
    def __init__(self, result: Result, display: Display) -> None:
        self.result, self.display, self.model = result, display, result.chosen_model
        self.outcome, self.calendar = self.model.outcome, result.data.calendar
        self.levers = Levers(result.data)
        self.unit, self.measure = self.calendar.unit, Measure.of(result, display)
        self.points, self.is_chance = self.measure.unit, self.measure.is_chance

    @cached_property
    def links(self) -> list[Link]:
        return links(self.result)

    def overview(self) -> list[_Row]:
        values, size = self.result.imputed["observed"], self.calendar.size
        low, high = values.quantile([0.1, 0.9], interpolation="nearest")
        usual = f"usually {f'between {readable(low)} and ' if low < high else ''}{self.measure.amount(high)}"
        text = (
            f"{counted(size, self.unit)}, from {self.calendar.name(0)} to {self.calendar.name(size - 1)}. "
            f"{self.outcome} is known on {values.count():,} of them, and is "
            + (f"yes on {share(values.mean())} of those." if self.is_chance else f"{usual}.")
        )
        return [("Overview", False, text)]

    def predictor(self, column: str, stretches: pd.DataFrame) -> list[_Row]:
        found = [link for link in self.links if link.column == column]
        if column in self.levers.curves:
            return [self._contrast(link) for link in found]
        if factors := self.levers.interactions(self.model.predictors).get(column):
            rows = [
                self._interaction(column, factors, own, several=len(stretches) > 1) for own in stretches.itertuples()
            ]
        else:
            rows = [self._effect(list(own)) for _, own in groupby(found, key=lambda link: link.start)]
        if column in mostly_borrowed(self.result):
            rows.append((column, False, MOSTLY_BORROWED))
        for term in (term for term in self.model.terms if term.column == column):
            rows += self._changes(term.label, column, "The link") + self._drift(
                term.label, column, stretches["amount"].iloc[0]
            )
        return rows

    def carry_over(self) -> list[_Row]:
        if self.result.record.summary.within_day:
            return [("Carry-over", False, text) for text in filter(None, [half_life_sentence(self.result)])]
        rows, table = [], self.result.coefficients
        for position, term in enumerate(self.model.all_terms):
            # A drifting term's rows differ only by its jumps, so only their average is reported.
            if term.dynamics in DRIFTING:
                own = table["term"] == term.label
                overall = time_average(self.result.record.summary, position, self.result.level)
                table.loc[own, list(overall._fields)] = list(overall)
                table = table[~(own & table["term"].duplicated())]
        for row in table[table["column"] == self.outcome].itertuples():
            when = self._when(row) if (table["term"] == row.term).sum() > 1 else ""
            later = (
                f"to the next {self.unit}"
                if row.lag == 1
                else f"{counted(row.lag, self.unit)} later, beyond what the {self.unit}s between explain"
            )
            interval = f"({percent(self.result.level)} interval {share(row.lower)} to {share(row.upper)})"
            average = " on average" * (row.dynamics in DRIFTING)
            if not (clear := row.lower * row.upper > 0):
                text = f"there is no clear evidence that {self.outcome} carries over {later} {interval}."
            elif row.estimate > 0:
                text = (
                    f"about {share(row.estimate)} of an unusually high or low {self.outcome} carries over "
                    f"{later}{average} {interval}."
                )
            else:
                text = (
                    f"a high {self.unit} tends to be followed by a low one, {counted(row.lag, self.unit)} later. "
                    f"The carry-over is {share(row.estimate)}{average} {interval}."
                )
            if (
                clear
                and (own := answers_carry_over(self.result.record.fit)) is not None
                and abs(row.estimate - own) > 0.1
            ):
                text += f" That leaves out the random error in each answer. With that error, it is about {share(own)}."
            if any(notice.code == "rests-on-cohort" for notice in self.result.record.notices):
                text += f" {MOSTLY_BORROWED}"
            rows.append(("Carry-over", clear, capitalised(when + text)))
        for term in (term for term in self.model.terms if term.column == self.outcome):
            rows += self._changes(term.label, "Carry-over", "The carry-over") + self._drift(
                term.label, "Carry-over", None
            )
        return rows

    def baseline(self) -> list[_Row]:
        rows = [*self._course(), *self._changes("intercept", "Baseline", f"The baseline of {self.outcome}")]
        if self.result.record.fitted_model.intercept.dynamics in DRIFTING:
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

    def _course(self) -> list[_Row]:
        if len(found := spells(self.result)) < 2:
            return []
        levels = [own.level for own in found]
        parts = (
            f"about {self.measure.value(own.level, beside=levels)} {period(self.calendar, *own[:2])}" for own in found
        )
        return [("Baseline", True, f"{self.outcome} was typically {joined(parts)}.")]

    def _noise_drift(self) -> _Row:
        path, subject = self.result.noise, f"The size of the unexplained swings in {self.outcome}"
        calmest, noisiest = path.loc[path["estimate"].idxmin()], path.loc[path["estimate"].idxmax()]
        if calmest["upper"] >= noisiest["lower"]:
            return "Baseline", False, f"{subject} may move over time. The bands allow for that."
        text = (
            f"{subject} moves over time. They were largest around {self._day(noisiest['time'])}, about "
            f"{noisiest['estimate'] / calmest['estimate']:.1f} times as large as around {self._day(calmest['time'])}."
        )
        return "Baseline", True, text

    def _effect(self, found: list[Link]) -> _Row:
        """Words all the links of one predictor in one period."""
        first, *later = found
        column, index = first.column, self.calendar.index
        when = self._between(index[first.start], index[first.end])
        if np.isnan(first.estimate):
            return column, False, capitalised(f"{when}{column} did not vary, so nothing can be said of it.")
        rise = f"a rise of {amount_of(first.amount, self.display.units.get(column, ''))} in {column}"
        if is_indicator(self.levers.observed(column)):
            rise = "a weekend day" if column == "weekend" else f"a {self.unit} with {column}"
            if reference := self.result.data.references.get(column):
                rise += f", compared with {' or '.join(reference)},"
        timing = f"{during(self.unit)} the same {self.unit}"
        timing = (f"{counted(first.lag, self.unit)} later" if first.lag else timing) + ", on average" * first.is_average
        interval = self._interval(first.lower, first.upper)
        if first.is_clear:
            verb = "goes" if first.end == self.calendar.size - 1 else "went"
            parts = [
                f"{when}{rise} {verb} with {self.outcome} {self.measure.effect(first.estimate)} {timing} {interval}."
            ]
        else:
            parts = [f"{when}there is no clear evidence that {rise} goes with {self.outcome} {timing} {interval}."]
        for link in later:
            size, interval = self.measure.effect(link.estimate), self._interval(link.lower, link.upper)
            if np.isnan(link.estimate):
                parts.append("The sum over later days is withheld, because the carry-over may be as high as 100%.")
            elif link.lag is not None:
                parts.append(f"{counted(link.lag, self.unit)} after the rise, {self.outcome} is {size} {interval}.")
            elif link.is_clear:
                parts.append(f"Added up over that {self.unit} and later ones, it is {size} {interval}.")
            else:
                parts.append(f"Added up over that {self.unit} and later ones, there is no clear link {interval}.")
        (headline,) = headlines(found)
        parts += ["That is a small effect."] * (headline.is_clear and headline.is_small)
        return column, headline.is_clear, capitalised(" ".join(parts))

    def _contrast(self, link: Link) -> _Row:
        days = f"{link.column} of {link.amount:,.8g} rather than {link.usual:,.8g}"
        interval = self._interval(link.lower, link.upper)
        if not link.is_clear:
            return link.column, False, f"With {days}, {self.outcome} is not clearly different {interval}."
        text = f"{days} goes with {self.outcome} {self.measure.effect(link.estimate)} {interval}."
        return link.column, True, capitalised(text) + " That is a small effect." * link.is_small

    def _interaction(self, column: str, factors: list[str], row: Any, *, several: bool) -> _Row:
        """Words a product term as a change in its first factor's link, since a product cannot rise alone."""
        (one, other), when = factors, self._when(row) if several else ""
        if np.isnan(row.estimate):
            return column, False, capitalised(f"{when}{column} did not vary, so nothing can be said of it.")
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

    def _changes(self, label: str, topic: str, subject: str) -> list[_Row]:
        rows, near = [], events_near(self.result, self.display.events)
        for change, found, events in zip(
            self.result.change_points.itertuples(), self.result.record.summary.change_points, near, strict=True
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
                    f"changed {when}"
                    if differs
                    else f"possibly changed {when}"
                    + f" (probability {share(change.probability)})" * (not found.contested)
                )
                gradual = not differs and found.term in self.result.record.summary.variances.steps
                text = f"{subject} {verdict}.{' It may have drifted instead.' if gradual else ''}{size}"
            if found.contested:
                text += " The data cannot rule out that something else changed then instead."
            text += f" Events then: {'; '.join(event.label for event in events)}." if events else ""
            rows.append((topic, differs, text))
        if weak := weak_change(self.result, self.model.position_of(label)):
            earliest, latest = self.calendar.name(weak.earliest), self.calendar.name(weak.latest)
            text = (
                f"{subject} possibly changed between {earliest} and {latest} (probability {share(weak.probability)})."
            )
            rows.append((topic, False, f"{text} That is too doubtful to be built into the estimates."))
        return rows

    def _step(self, change: ChangePoint) -> tuple[str, bool]:
        """Returns a sentence on the size of a change, and whether the periods on either side clearly differ.

        The sentence is empty where other findings give the size, as those on each period do for a slope.
        """
        summary = self.result.record.summary
        if change.term == NOISE:
            before, after = self.result.noise["estimate"][change.day - 1 : change.day + 1]
            return f" Their standard deviation went from {readable(before)} to {self.measure.amount(after)}.", False
        draws = step_size(self.result.record.fit, design_of(self.result.data, self.model), change.term, change.day)
        size, lower, upper = summarised(draws, self.result.level)
        learned = (
            change.term not in summary.unidentified
            or not summary.unidentified[change.term][change.day - 1 : change.day + 1].any()
        )
        if change.term:
            return "", bool(lower * upper > 0 and learned)
        if self.result.family not in (
            "gaussian",
            "student",
        ):  # The step is in a latent state. The sentence on the course gives its size.
            return "", bool(lower * upper > 0)
        difference = f"{self.measure.difference(size)} {self._interval(lower, upper)}"
        text = f" With all else equal, {self.outcome} was then {difference}"
        kept = sum(
            summary.coefficient_on(p, change.day).estimate
            for p, t in enumerate(self.model.all_terms)
            if t.column == self.outcome
        )
        if 0.1 < kept < 0.9 and not self.result.record.summary.within_day:
            text += f", and about {self.measure.difference(size / (1 - kept))} once the carry-over had built up"
        return text + ".", bool(lower * upper > 0)

    def _drift(self, label: str, topic: str, amount: float | None) -> list[_Row]:
        """Describes a drifting coefficient, per `amount`. If that is None, it is a carry-over, given in percent."""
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
        signs = " and ".join(f"clearly {sign} on {share(own)}" for sign, own in shares.items() if own)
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
        return self._between(row.start, row.end)

    def _between(self, start: Any, end: Any) -> str:
        """Returns the words that open a sentence about a period, or "" for the whole follow-up."""
        first, last = self.calendar.index[[0, -1]]
        if start == first:
            return "" if end == last else f"until {self._day(end)}, "
        return f"since {self._day(start)}, " if end == last else f"from {self._day(start)} to {self._day(end)}, "
