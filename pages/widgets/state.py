"""One visitor's session: their work and its history, the jobs that are running, and messages for the next page."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from pages.widgets.job import Job
from pages.widgets.memory import recalled
from ssmimpute import Result, SSMImputeError
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.wording.scope import Scope
from ssmimpute.workspace import runs
from ssmimpute.workspace.autosave import Autosave
from ssmimpute.workspace.history import History
from ssmimpute.workspace.work import Workspace

Action: TypeAlias = Callable[..., Workspace]  # Takes the workspace first.
FITTING, SIMULATING, FITTING_EVERYONE = "Fitting", "Simulating", "Fitting everyone"
GROUP_NETWORK = "Finding the group's network"
_SHARING_WORKERS = (
    SIMULATING,
    FITTING_EVERYONE,
    GROUP_NETWORK,
)  # Cancelling one of these would stop the other's processes.


@dataclass
class Visit:
    """The state of one browser tab.

    Widgets only mirror `work` and `choices`, so both survive a change of page and a reload.
    """

    history: History = field(default_factory=History)
    # Viewing choices that are not part of the workspace, by widget key.
    choices: dict[str, Any] = field(default_factory=dict)
    autosave: Autosave = field(default_factory=Autosave)
    page: str = ""
    edits: deque[Callable[[], None]] = field(default_factory=deque)  # The user's edits that wait to be applied.
    jobs: dict[str, Job] = field(default_factory=dict)  # By title. They run side by side.
    # The finished series, from which a cancelled simulation study resumes.
    simulated_series: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None  # The last job's error. It stays until the user does something else, or leaves the page.
    _fitting: object = None
    # The error of each fit that failed, or "" if it was cancelled. These fits must not restart automatically.
    _unfitted: dict[object, str] = field(default_factory=dict)
    # The lock is needed because an interrupted Streamlit run goes on for a moment beside the next one.
    _lock: threading.RLock = field(default_factory=threading.RLock)
    # These three are used once, at the top of the next page.
    error: str | None = None
    news: str | None = None
    destination: str | None = None  # A page to go to.

    @property
    def work(self) -> Workspace:
        return self.history.present

    @property
    def fit(self) -> Job | None:
        return self.jobs.get(FITTING)

    @property
    def unfitted(self) -> str | None:
        """The error with which the open model's fit ended, "" if it was cancelled, or None if neither happened."""
        return self._unfitted.get(self._wanted)

    @property
    def _wanted(self) -> object:
        analysis = self.work.analysis
        return analysis and (analysis.person, analysis.identity(self.work.settings))

    def do_edits(self) -> None:
        """Applies the queued edits in order.

        An edit that is refused becomes a message, and changes nothing.

        Streamlit interrupts a run with a BaseException. An edit that is interrupted stays in the queue for the next
        run.
        """
        with self._lock:
            edits = self.edits
            while edits:
                self.failure = None
                try:
                    edits[0]()
                except SSMImputeError as error:
                    self.error = f"Nothing was changed. {error}"
                except Exception:
                    edits.popleft()
                    raise
                edits.popleft()

    def do(self, action: Action, *arguments: Any, **keywords: Any) -> None:
        """Applies an action to the workspace, as a step that can be undone."""
        work = action(self.work, *arguments, **keywords)
        if news := work.news:
            work, self.news = replace(work, news=None), Scope().word(news)
        self._move(self.history.after(work))

    def amend(self, action: Action, *arguments: Any) -> None:
        """Applies an action without adding an undo step, for what follows from the last step, such as its fit."""
        with self._lock:
            self._move(self.history.amended(action(self.work, *arguments)))

    def undo(self) -> None:
        self._move(self.history.undone())

    def redo(self) -> None:
        self._move(self.history.redone())

    def _move(self, history: History) -> None:
        """Sets the history, notifies autosave, and cancels a running fit that no longer matches the open model."""
        self.history = history
        self.autosave.follow(self.work)
        if self.fit and self._fitting != self._wanted:
            self.jobs.pop(FITTING).cancel()

    def forget(self) -> None:
        for job in self.jobs.values():
            job.cancel()
        vars(self).update(vars(Visit()))

    def run(self) -> None:
        """Starts the open model's fit, unless it is running."""
        with self._lock:
            if self.fit:
                return
            analysis, settings = self.work.opened, self.work.settings
            fit = partial(fit_prepared, analysis.prepared(), analysis.model, settings)
            self._unfitted.pop(self._wanted, None)
            self._fitting = self._wanted
            finish = partial(self.amend, runs.add_fit, analysis, settings)
            self.start(FITTING, partial(_fit_and_look_ahead, fit, self.work.scope), finish)

    def start(self, title: str, work: Callable[..., Any], finish: Callable[[Any], None]) -> None:
        """Starts a job in place of any with the same title. `work` takes the keyword `progress`."""
        self.cancel(title)
        self.jobs[title] = Job(work, finish)

    def in_the_way_of(self, title: str) -> str | None:
        """Returns the title of a running job that must end before the job `title` can start, or None."""
        return next(
            (own for own in (_SHARING_WORKERS if title in _SHARING_WORKERS else [title]) if own in self.jobs), None
        )

    def keeping(self, kind: str, inputs: object) -> Callable[[Any], None]:
        """Returns a job's `finish` callback, which stores the job's value where `Workspace.computed` finds it."""
        return partial(self.amend, runs.keep_computed, kind, inputs)

    def cancel(self, title: str) -> None:
        if job := self.jobs.pop(title, None):
            job.cancel()
            if title == FITTING:
                self._unfitted[self._fitting] = ""

    def collect(self) -> None:
        """Removes the jobs that have ended, and passes each one's value to its `finish`, or records its error."""
        with self._lock:
            for title, job in list(self.jobs.items()):
                if job.has_ended():
                    self.jobs.pop(title, None)
                    if not job.error:
                        job.finish(job.value)
                    elif title == FITTING:
                        self._unfitted[self._fitting] = job.error
                    else:
                        self.failure = job.error


def _fit_and_look_ahead(fit: Callable[..., Result], scope: Scope, progress: Callable[[float, str], None]) -> Result:
    """Runs the fit, and computes its typical level while still in the job's thread.

    The pages draw that level, and for some methods it takes a further fit.
    """
    with scope.wording_refusals():
        result = fit(progress=progress)
    progress(1.0, "Finding the typical level")
    _ = result.typical_level
    return result


def current_visit() -> Visit:
    return recalled(Visit)
