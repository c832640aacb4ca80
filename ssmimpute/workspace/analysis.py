"""One participant's open files, the model chosen for them, and the daily data prepared from both."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from uuid import uuid4

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.roster import with_later_end
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.preparation import Prepared, prepare_from
from ssmimpute.fitting.fingerprint import fingerprint
from ssmimpute.fitting.settings import Settings
from ssmimpute.model import editing
from ssmimpute.model.checks import Time
from ssmimpute.model.choices import Join
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.anonymity import names_in
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.files import DataFile
from ssmimpute.store.contents import Person
from ssmimpute.workspace.demos import Demo
from ssmimpute.workspace.survey import Survey

_CORRECTED = 0.2  # Up to this share of a column's values may differ for it to count as the same column.


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """One participant's files, model and prepared daily data.

    Create one with `analysis_of` and change it with `revised`, which keep its fields consistent. It has either `days`,
    the prepared data, or the `problem` that kept them from being prepared.
    """

    survey: Survey
    model: Model  # With indicators in place of each categorical predictor, once the days can be read.
    days: Prepared | None
    problem: SSMImputeError | None
    study: str  # An identifier that stays the same when a longer export replaces a file.
    edition: int = 0  # Counts the exports that have replaced a file.
    demo: Demo | None = None
    synthetic: bool = False
    # The join rules of the files that the previous participant had, and that have not yet been uploaded for this one.
    awaited: tuple[Join, ...] = ()
    lent: Prepared | None = None  # This participant's data as the cohort fitted them, with the cohort's priors.
    # For a cohort member: the last day in anyone's rows, which shows how long they have not answered.
    export_end: Time | None = None
    borrows: bool = True  # False fits the participant without the priors in `lent`.
    # For a cohort member: the cohort's model and the member's model at the time when the member was opened.
    opened_with: tuple[Model, Model | None] | None = None

    @property
    def files(self) -> tuple[DataFile, ...]:
        return self.survey.files

    @property
    def name(self) -> str:
        name = f"Synthetic demo: {self.demo.title}" if self.demo else " + ".join(file.name for file in self.files)
        return name if (who := self.model.data.participant) is None else f"{name}, participant {who}"

    @property
    def person(self) -> Person:
        return Person(self.study, self.model.data.participant)

    @property
    def identifiers(self) -> set[str]:
        """Every name that could identify the participant: identifiers, and names taken from files and sheets."""
        files = [] if self.demo else [name for file in self.files for name in names_in(file.name)]
        sheets = (sheet for own in self.files for sheet in own.sheets if any(map(str.isdigit, sheet)))
        return {*files, *sheets, *self.survey.people, self.model.data.participant or ""} - {""}

    @property
    def calendar(self) -> Calendar | None:
        return self.days.calendar if self.days else None

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [file.table(self.model.data.of_file(position).sheet) for position, file in enumerate(self.files)]

    @property
    def catalogue(self) -> Catalogue:
        return self.survey.catalogue(self.model)

    @property
    def predictors(self) -> list[str]:
        return self.survey.predictors(self.model)

    @property
    def portable_model(self) -> Model:
        """The model in a form that suits other participants.

        A categorical predictor's indicators are replaced by the predictor itself wherever that gives the same model. If
        the files hold only one participant, the identifier is removed.
        """
        whole, base_name, model = self.days.categories if self.days else [], self.catalogue.base_name, self.model
        if len(self.survey.people) == 1:
            model = editing.with_data_choices(model, participant=None)
        settings = {
            name: [replace(t, column="x") for t in model.terms if t.column == name] for name in model.predictors
        }
        unlike = {
            base_name(a)
            for a in settings
            for b in settings
            if base_name(a) == base_name(b) and settings[a] != settings[b]
        }
        unlike |= {base_name(term.column) for term in model.terms if term.dynamics == "auto"}
        return editing.with_columns_renamed(model, lambda n: base_name(n) if base_name(n) in {*whole} - unlike else n)

    def prepared(self) -> Prepared:
        """Returns the prepared daily data, or raises the error that kept them from being prepared."""
        if self.problem:
            raise self.problem.with_traceback(None)
        assert self.days
        return self.days

    def identity(self, settings: Settings | None = None, *, dynamics: bool = True) -> str:
        """Returns a fingerprint that changes whenever the data, the model or the settings do.

        If `dynamics` is false, it ignores the terms' dynamics.
        """
        if (key := (settings, dynamics)) not in self._identities:
            model = self.model if dynamics else editing.with_all_dynamics(self.model, "constant")
            self._identities[key] = fingerprint(self.days, model, settings or Settings()) if self.days else ""
        return self._identities[key]

    @cached_property
    def _identities(self) -> dict[object, str]:
        return {}


def analysis_of(files: tuple[DataFile, ...], model: Model, *, study: str | None = None, **about: Any) -> Analysis:
    """Reads the files under the model, and returns a new `Analysis`.

    `about` holds any of `edition`, `demo`, `synthetic`, `awaited` and `export_end`.
    """
    return Analysis(
        **_read(Survey.of(files, model.data), model, about.get("export_end")), study=study or uuid4().hex, **about
    )


def revised(analysis: Analysis, model: Model, survey: Survey | None = None) -> Analysis:
    """Returns the analysis with another model, and with other files if their `survey` is given.

    The daily data are prepared again only if they may differ.
    """
    survey = survey or Survey.of(analysis.files, model.data, analysis.survey)
    if analysis.days and survey is analysis.survey and _reading(model) == _reading(analysis.model):
        found = replace(analysis, model=model, days=replace(analysis.days, model=model))
    else:
        found = replace(analysis, **_read(survey, model, analysis.export_end))
    return lent_to(found, found.lent, borrows=found.borrows)


def lent_to(analysis: Analysis, lent: Prepared | None, *, borrows: bool = True) -> Analysis:
    """Returns the analysis with the cohort's priors, taken from `lent`, applied to its data if they are still valid.

    They stay valid while the model has the same terms and the data have nearly the same values. Changing the dynamics
    or leaving out days does not invalidate them.
    """
    if not (lent and lent.prior):
        return analysis
    if days := analysis.days:
        days = replace(
            days, prior=lent.prior if borrows and _meaning(days) == _meaning(lent) and _agree(days, lent) else None
        )
    return replace(analysis, days=days, lent=lent, borrows=borrows)


def _meaning(days: Prepared) -> object:
    """Returns the features of the model and the calendar that must stay the same for a cohort's priors to apply."""
    model = days.model
    kind = model.family, model.measurement_error, model.data.participant, days.calendar.step, days.calendar.dated
    return model.outcome, {term.label for term in model.terms}, days.references, kind


def _agree(days: Prepared, other: Prepared) -> bool:
    """Returns whether the two tables agree on most of the values that both have, in the outcome and each predictor."""
    apart = (days.table - other.table)[[days.model.outcome, *days.model.predictors]].abs()
    return bool(apart.count().all() and ((apart > 1e-9).sum() <= _CORRECTED * apart.count()).all())


def _read(survey: Survey, model: Model, export_end: Time | None) -> dict[str, Any]:
    # Record the only participant's identifier, so that another person's file cannot be taken for theirs.
    if model.data.participant is None and len(survey.people) == 1:
        model = editing.with_data_choices(model, participant=survey.people[0])
    try:
        days = with_later_end(prepare_from(survey.catalogue(model), model), export_end)
    except SSMImputeError as problem:
        return {"survey": survey, "model": model, "days": None, "problem": problem}
    return {"survey": survey, "model": days.model, "days": days, "problem": None}


def _reading(model: Model) -> object:
    """Returns the parts of a model on which the prepared data, and the notices about them, depend."""
    return (
        model.columns,
        model.auxiliary,
        {term.column for term in model.terms if term.lag == 0},
        model.time,
        model.data,
    )
