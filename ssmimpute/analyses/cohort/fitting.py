"""Fits one model to each participant of a cohort."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import mode
from typing import Any, NamedTuple

import pandas as pd

from ssm_core import Progress, warning, within
from ssmimpute.analyses.cohort.borrowing import Borrowing, borrowing
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.family import shared_family
from ssmimpute.analyses.cohort.members import Members, with_columns_of_all
from ssmimpute.analyses.cohort.moderation import moderator_columns
from ssmimpute.analyses.cohort.questions import check_answered
from ssmimpute.analyses.cohort.references import with_shared_references
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.cohort.roster import with_export_end
from ssmimpute.analyses.cohort.tasks import Case, FitTask, Work
from ssmimpute.analyses.cohort.traits import check_codes, find_traits, traits_of
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import Model
from ssmimpute.reading.columns import matching_name

_LEARNING = 0.6  # The share of the progress bar that is given to learning the priors.


class Plan(NamedTuple):
    """All the inputs of a cohort's fit."""

    members: Members
    model: Model
    settings: Settings
    borrow: bool = True
    moderators: Sequence[str] = ()


class Codec(NamedTuple):
    """The functions that convert a finished entry to its stored form, and back."""

    pack: Callable[[Entry], Any]
    unpack: Callable[[Any], Entry]


def _as_it_is(entry: Entry) -> Entry:
    return entry


IN_MEMORY = Codec(_as_it_is, _as_it_is)


def can_borrow(model: Model, settings: Settings) -> bool:
    return settings.method == "exact" and model.data.step != "prompt"


def fit_members(plan: Plan, work: Work, codec: Codec, progress: Progress, earlier: Cohort | None = None) -> Cohort:
    """Fits every participant, and skips the tasks that `work` has already finished.

    A participant's result in `earlier` is reused if it has the same data, model, settings and priors.
    """
    members, model, settings = plan[:3]
    if borrows := plan.borrow and can_borrow(model, settings):
        members = with_columns_of_all(members, model.predictors)
    traits = traits_of(members, model.data)
    moderators = find_traits(plan.moderators, list(traits))
    for name in moderators:
        check_codes(name, list(traits[name].values()), model.data)
    model = with_shared_references(with_data_choices(model, participant=None), members)
    family = shared_family(model, members, settings.method)
    fitted, known = replace(model, family=family.name), earlier.results if earlier else {}
    cases = {name: Case(name, member, fitted, family.ends) for name, member in members.by_name.items()}

    lent = Borrowing({})
    if borrows:
        columns = moderator_columns(pd.DataFrame({name: traits[name] for name in moderators}), model.data)[0]
        scores = ((columns - columns.mean()) / columns.std()).reindex(list(cases)).fillna(0.0).to_numpy(float)
        lent = borrowing(cases, scores, work, within(progress, 0.0, _LEARNING))
        progress = within(progress, _LEARNING, 1.0)
    tasks = {
        name: FitTask(case, lent.priors.get(name), settings, codec.pack, known.get(name))
        for name, case in cases.items()
    }
    entries = work.values(tasks, codec.unpack, progress, "participants")
    check_answered(entries)

    steps = {name: entry.result.data.calendar.step for name, entry in entries.items() if entry.result}
    usual = mode(steps.values()) if steps else None
    for name, entry in entries.items():
        own = {column: values[name] for column, values in traits.items() if name in values}
        entries[name] = replace(lent.told(name, entry), usual_step=steps.get(name, usual) == usual, traits=own)
    notices = [*members.notices, *family.notices, *(lent.notices if steps else ())]
    if fixed := [name for name in model.predictors if matching_name(name, traits)]:
        notices.append(warning("trait-as-predictor", traits=fixed))
    return Cohort(model, settings.method, settings.seed, 0.95, with_export_end(entries), tuple(notices), moderators)
