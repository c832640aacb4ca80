"""The texts beside each coefficient's row on the Model page."""

from dataclasses import dataclass
from functools import cached_property

from ssm_core import NOISE
from ssmimpute.basics.phrases import readable, share, shortened
from ssmimpute.data.curves import PARTS
from ssmimpute.data.levers import Levers
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import DRIFTING, Model, Term
from ssmimpute.present.figures.workbench import Views
from ssmimpute.present.naming.display import Display, plainly, shown_data, with_readable_names
from ssmimpute.present.tables.fit import percent
from ssmimpute.wording.description import SHORT_DYNAMICS, term_in_words


@dataclass(frozen=True)
class Rows:
    """Words each row of the Model page.

    A `position` is a term's position in the model of `data`. The fits may be of other models, so their terms are found
    by label.
    """

    data: Prepared
    display: Display
    views: Views
    suggested: Result | None

    @cached_property
    def _named(self) -> Model:
        return shown_data(self.data, with_readable_names(self.display, self.data.model), units=False).model

    @cached_property
    def _plain(self) -> Result | None:
        return self.views.result and plainly(self.views.result, self.display)[0]

    @property
    def positions(self) -> list[int]:
        """The position of each term that gets a row, and then the noise's. All parts of a curve share one row."""
        later = {part for parts in self._curves.values() for part in list(parts)[1:]}
        return [*(own for own, term in enumerate(self.data.model.all_terms) if term.column not in later), NOISE]

    @cached_property
    def _curves(self) -> dict[str, dict[str, str]]:
        return Levers(self.data).curves

    def is_curve(self, position: int) -> bool:
        return position > 0 and any(self.data.model.term(position).column in parts for parts in self._curves.values())

    @property
    def outcome(self) -> str:
        return shortened(self._named.outcome, 40)

    @property
    def about_outcome(self) -> str:
        answers = self.data.table[self.data.model.outcome]
        return f"{readable(answers.min())} to {readable(answers.max())}, {share(answers.isna().mean())} missing"

    @property
    def level(self) -> str:
        return percent(self.views.result.level if self.views.result else 0.95)

    def name(self, position: int) -> str:
        name = term_in_words(self._named, position, self.data.calendar.unit)
        return shortened(name.replace(f": {PARTS[0]}", "") if self.is_curve(position) else name, 28)

    def has_path(self, position: int) -> bool:
        """Returns whether the term's row has a plot of its path over time. A row without one takes one line."""
        term, proposed = self.data.model.term(position), self.views.proposed
        if (
            proposed is not None
            and position != NOISE
            and proposed["estimate"][proposed["term"] == term.label].nunique() > 1
        ):
            return True
        if term.dynamics != "auto":
            return term.dynamics != "constant"
        fitted = self._in(self.views.result, position)
        return fitted is not None and self.views.result.record.fitted_model.term(fitted).dynamics != "constant"  # type: ignore[union-attr]

    def value(self, position: int) -> tuple[str, str]:
        """Returns a constant term's estimate and interval as text, or empty texts until it is fitted as constant."""
        result = self.views.result
        if result is None or (own := self._in(result, position)) is None:
            return "", ""
        if result.record.fitted_model.term(own).dynamics != "constant":
            return "", ""
        if own == NOISE:
            return readable(result.noise["estimate"].mean()), "standard deviation"
        found = result.record.summary.coefficient_on(own, 0)
        if result.record.summary.within_day and result.model.term(own).column == result.model.outcome:
            hours, least, most = map(readable, result.within_day.iloc[0, 1:])
            return f"{hours} hours", f"half-life ({least} to {most})"
        lower, upper = map(readable, found.limits(result.level))
        return readable(found.estimate), f"({lower} to {upper})"

    def remark(self, position: int) -> str:
        """Returns a short remark: what `auto` suggests or chose, or else the term's unit and options."""
        term = self.data.model.term(position)
        for result, verb in (
            (self.suggested, "suggested"),
            (self.views.result if term.dynamics == "auto" else None, "chose"),
        ):
            if result and (choice := result.record.summary.choices.get(self._in(result, position))):  # type: ignore[arg-type]
                if (
                    position == 0 and 0 in result.record.summary.variances.steps
                ):  # An `auto` intercept may drift, whichever kind fits best.
                    has_steps = any(change.term == 0 for change in result.record.summary.change_points)
                    return "may drift" + ", and has steps" * has_steps
                return f"{verb}: {SHORT_DYNAMICS[choice.dynamics]}" + ", a close call" * choice.is_close
        result, own = self.views.result, self._in(self.views.result, position)
        if result and position == NOISE and term.dynamics == result.model.noise.dynamics == "auto":
            return f"chose: {SHORT_DYNAMICS[result.chosen_model.noise.dynamics]}"
        was_searched = (
            result and own is not None and result.model.term(own) == term and term.dynamics == "periodic-stable"
        )
        if result and was_searched and all(change.term != own for change in result.record.summary.change_points):
            return "no change found"
        unit = self.display.units.get(term.column) if term.column != self.data.model.outcome else None
        parts = [unit and f"per {unit.removesuffix('s')}", term.center and "centred", _jumps(term) and "also jumps"]
        return ", ".join(part for part in parts if isinstance(part, str))

    def notes(self, position: int) -> list[str]:
        """Returns the warnings that concern this term alone."""
        if (result := self._plain) is None or (own := self._in(self.views.result, position)) is None:
            return []
        return result.record.scope.warnings(notice for notice in result.record.notices if notice.term == own)

    def _in(self, result: Result | None, position: int) -> int | None:
        if result is None or position == NOISE:
            return None if result is None else NOISE
        return result.model.find(self.data.model.term(position).label)


def _jumps(term: Term) -> bool:
    return term.dynamics in DRIFTING and term.learns_changes
