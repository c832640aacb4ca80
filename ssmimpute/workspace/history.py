"""Undo and redo, as lists of workspaces."""

from dataclasses import dataclass, field, fields, replace

from ssmimpute.workspace.runs import keep
from ssmimpute.workspace.work import Workspace

MOST_STEPS = 50
_VIEW = ("zoom", "large_text", "news")


@dataclass(frozen=True, eq=False)
class History:
    """The current workspace, with the earlier and later ones for undo and redo.

    A change of view, such as the zoom or hiding identifiers, is not a step and is never undone. So an undo cannot
    reveal a hidden identifier.
    """

    present: Workspace = field(default_factory=Workspace)
    past: tuple[Workspace, ...] = ()
    future: tuple[Workspace, ...] = ()

    def after(self, work: Workspace) -> "History":
        """Returns the history with `work` as a new step, unless it differs from the present only in its view."""
        viewed = _viewed_as(work, self.present)
        names = (own.name for own in fields(work))
        if all(getattr(viewed, name) == getattr(self.present, name) for name in names):
            return self.amended(work)
        return History(work, (*self.past, self.present)[-MOST_STEPS:])

    def amended(self, work: Workspace) -> "History":
        """Replaces the present without adding a step, for what follows from the last step, such as its fit."""
        return replace(self, present=work)

    def undone(self) -> "History":
        if not self.past:
            return self
        return History(_returning_to(self.past[-1], self.present), self.past[:-1], (self.present, *self.future))

    def redone(self) -> "History":
        if not self.future:
            return self
        return History(_returning_to(self.future[0], self.present), (*self.past, self.present), self.future[1:])


def _returning_to(work: Workspace, present: Workspace) -> Workspace:
    """Returns `work` as an undo or redo restores it.

    The finished runs and jobs of `present` are kept, with everything that has since been computed from them.
    """
    latest = {(run.result.fingerprint, run.analysis.person): run for run in present.runs.values()}
    runs = {name: latest.get((run.result.fingerprint, run.analysis.person), run) for name, run in work.runs.items()}
    kept = {**work.kept, **present.kept}
    if "cohort" in work.kept and (work.cohort and work.cohort.members) is not (
        present.cohort and present.cohort.members
    ):
        kept["cohort"] = work.kept["cohort"]
    work = replace(work, runs=runs, kept=kept)
    for name, run in present.runs.items():
        work = keep(work, run, name)
    return _viewed_as(work, present)


def _viewed_as(work: Workspace, other: Workspace) -> Workspace:
    display = replace(work.display, hide_identifier=other.display.hide_identifier)
    return replace(work, display=display, **{name: getattr(other, name) for name in _VIEW})
