"""The files that are open, the model chosen for them, and the days that those give."""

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

_CORRECTED = 0.2  # The share of a column's values that may differ for it to be the same column.


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """Made by `analysis_of` and `revised`, which keep its parts in step. It has either `days` or a `problem`."""

    survey: Survey
    model: Model  # With indicators in place of each categorical predictor, once the days can be read.
    days: Prepared | None
    problem: SSMImputeError | None
    study: str  # Stays the same when a longer export replaces a file.
    edition: int = 0  # How often that has happened.
    demo: Demo | None = None
    synthetic: bool = False
    awaited: tuple[Join, ...] = ()  # The rules of files that the last participant had joined, and this one has not yet.
    lent: Prepared | None = None  # Their days as their cohort fitted them, with its priors.
    export_end: Time | None = None  # For one of a cohort: the last day of anyone's rows, which shows a silence.
    borrows: bool = True  # False turns those priors down.
    # For one of a cohort: the cohort's model when they were opened, and their own model as it was then.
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
        """All that may tell whose data these are."""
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
        """Names a categorical predictor itself where that says the same, so that it suits other participants."""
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
        """The days, or else it raises the problem."""
        if self.problem:
            raise self.problem.with_traceback(None)
        assert self.days
        return self.days

    def identity(self, settings: Settings | None = None, *, dynamics: bool = True) -> str:
        """Changes whenever the data, the model or the settings do; without `dynamics`, those do not count."""
        if (key := (settings, dynamics)) not in self._identities:
            model = self.model if dynamics else editing.with_all_dynamics(self.model, "constant")
            self._identities[key] = fingerprint(self.days, model, settings or Settings()) if self.days else ""
        return self._identities[key]

    @cached_property
    def _identities(self) -> dict[object, str]:
        return {}


def analysis_of(files: tuple[DataFile, ...], model: Model, *, study: str | None = None, **about: Any) -> Analysis:
    """`about` holds any of `edition`, `demo`, `synthetic`, `awaited` and `export_end`."""
    return Analysis(
        **_read(Survey.of(files, model.data), model, about.get("export_end")), study=study or uuid4().hex, **about
    )


def revised(analysis: Analysis, model: Model, survey: Survey | None = None) -> Analysis:
    """With another model, and perhaps the survey of other files. The days are read again only if they may differ."""
    survey = survey or Survey.of(analysis.files, model.data, analysis.survey)
    if analysis.days and survey is analysis.survey and _reading(model) == _reading(analysis.model):
        found = replace(analysis, model=model, days=replace(analysis.days, model=model))
    else:
        found = replace(analysis, **_read(survey, model, analysis.export_end))
    return lent_to(found, found.lent, borrows=found.borrows)


def lent_to(analysis: Analysis, lent: Prepared | None, *, borrows: bool = True) -> Analysis:
    """The priors of `lent` hold for the same terms of the same values, under any dynamics and with days left out."""
    if not (lent and lent.prior):
        return analysis
    if days := analysis.days:
        days = replace(
            days, prior=lent.prior if borrows and _meaning(days) == _meaning(lent) and _agree(days, lent) else None
        )
    return replace(analysis, days=days, lent=lent, borrows=borrows)


def _meaning(days: Prepared) -> object:
    model = days.model
    kind = model.family, model.measurement_error, model.data.participant, days.calendar.step, days.calendar.dated
    return model.outcome, {term.label for term in model.terms}, days.references, kind


def _agree(days: Prepared, other: Prepared) -> bool:
    """On nearly every value that both have."""
    apart = (days.table - other.table)[[days.model.outcome, *days.model.predictors]].abs()
    return bool(apart.count().all() and ((apart > 1e-9).sum() <= _CORRECTED * apart.count()).all())


def _read(survey: Survey, model: Model, export_end: Time | None) -> dict[str, Any]:
    if model.data.participant is None and len(survey.people) == 1:  # So that nobody else's file can pass for theirs.
        model = editing.with_data_choices(model, participant=survey.people[0])
    try:
        days = with_later_end(prepare_from(survey.catalogue(model), model), export_end)
    except SSMImputeError as problem:
        return {"survey": survey, "model": model, "days": None, "problem": problem}
    return {"survey": survey, "model": days.model, "days": days, "problem": None}


def _reading(model: Model) -> object:
    """All of a model that the days, and the notices on them, depend on."""
    return (
        model.columns,
        model.auxiliary,
        {term.column for term in model.terms if term.lag == 0},
        model.time,
        model.data,
    )
