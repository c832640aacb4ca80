"""Actions that answer a question about the data."""

from dataclasses import replace

from ssmimpute.model import editing
from ssmimpute.wording.answers import Answer
from ssmimpute.workspace import choosing, cohorts, opening
from ssmimpute.workspace.work import Workspace


def answer(work: Workspace, given: Answer) -> Workspace:
    """Applies an answer to the open participant's model.

    If they belong to the open cohort, the cohort's model records it too, so that its fit reads their data in the same
    way.
    """
    if "participant_column" in given.changes:
        return choosing.choose_participant_column(work, given.file, given.changes["participant_column"])
    if "items" in given.changes:
        return opening.spread_items(work, given.file, tuple(given.changes["items"]))
    work = choosing.with_columns_gone(work, editing.with_answer(work.opened.model, given.changes, given.file))
    name = cohorts.open_name(work)
    return _in_the_cohorts_model(work, given, name) if name else work


def answer_for_cohort(work: Workspace, given: Answer, only_for: str | None) -> Workspace:
    """Applies an answer to the cohort's model, for the participant `only_for`, or for everyone if that is None.

    An answer that sets the participant column or `items` always applies to everyone.
    """
    only_for = None if {"participant_column", "items"} & given.changes.keys() else only_for
    name = cohorts.open_name(work)
    if name and only_for in (None, name) and "participant_column" not in given.changes:
        work = choosing.edit_model(work, editing.with_answer, given.changes, given.file)
    return _in_the_cohorts_model(work, given, only_for)


def forget_own_answers(work: Workspace) -> Workspace:
    """Removes the answers that the cohort's model holds for individual participants."""
    return cohorts.edit_model(work, lambda model: replace(model, data=replace(model.data, by_participant={})))


def _in_the_cohorts_model(work: Workspace, given: Answer, only_for: str | None) -> Workspace:
    return cohorts.edit_model(
        work, lambda model: editing.with_answer(model, given.changes, given.file, only_for=only_for)
    )
