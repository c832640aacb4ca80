"""One visitor's session: their work and its history, the jobs that are running, and messages for the next page."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from pages.widgets.job import Job
from pages.widgets.memory import recalled
from ssmimpute import Result, SSMImputeError
from ssmimpute.data.scope import Scope
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.workspace import runs
from ssmimpute.workspace.autosave import Autosave
from ssmimpute.workspace.history import History
from ssmimpute.workspace.work import Workspace

Action: TypeAlias = Callable[..., Workspace]  # Takes the workspace first.


@dataclass
class Visit:
    """Widgets only mirror `work` and `choices`, so those survive a change of page and a reload."""

    history: History = field(default_factory=History)
    choices: dict[str, Any] = field(default_factory=dict)  # Of what to look at, by widget.
    autosave: Autosave = field(default_factory=Autosave)
    page: str = ""
    fit: Job | None = None  # Of the open model. It does not wait for any other job.
    job: Job | None = None
    simulated_series: dict[str, Any] = field(default_factory=dict)  # From which a cancelled study resumes.
    failure: str | None = None  # Of the last job. It stays until the user does something else, or leaves the page.
    _fitting: object = None
    _unfitted: dict[object, str] = field(default_factory=dict)  # Why, for fits that must not start again by themselves.
    # Used once, at the top of the next page.
    error: str | None = None
    news: str | None = None
    destination: str | None = None  # A page to go to.

    @property
    def work(self) -> Workspace:
        return self.history.present

    @property
    def unfitted(self) -> str | None:
        """Why the open model's fit ended without a result."""
        return self._unfitted.get(self._wanted)

    @property
    def _wanted(self) -> object:
        analysis = self.work.analysis
        return analysis and (analysis.person, analysis.identity(self.work.settings))

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A user's error becomes a message, and leaves everything as it was."""
        self.failure = None
        try:
            yield
        except SSMImputeError as error:
            self.error = f"Nothing was changed. {error}"

    def do(self, action: Action, *arguments: Any, **keywords: Any) -> None:
        """A step that can be undone."""
        work = action(self.work, *arguments, **keywords)
        if news := work.news:
            work, self.news = replace(work, news=None), Scope().word(news)
        self._move(self.history.after(work))

    def amend(self, action: Action, *arguments: Any) -> None:
        self._move(self.history.amended(action(self.work, *arguments)))

    def undo(self) -> None:
        self._move(self.history.undone())

    def redo(self) -> None:
        self._move(self.history.redone())

    def _move(self, history: History) -> None:
        """A newer edit cancels the older fit."""
        self.history = history
        self.autosave.follow(self.work)
        if self.fit and self._fitting != self._wanted:
            self.fit.cancel()
            self.fit = None

    def forget(self) -> None:
        self.cancel()
        self.cancel_fit()
        vars(self).update(vars(Visit()))

    def run(self) -> None:
        analysis, settings = self.work.opened, self.work.settings
        with self.attempt():
            work = partial(_fit_and_look_ahead, partial(fit_prepared, analysis.prepared(), analysis.model, settings))
            self.cancel_fit()
            self._unfitted.pop(self._wanted, None)
            self.fit = Job("Fitting", work, partial(self.amend, runs.add_fit, analysis, settings))
            self._fitting = self._wanted

    def cancel_fit(self) -> None:
        if self.fit:
            self.fit.cancel()
            self.fit, self._unfitted[self._fitting] = None, ""

    def start(self, title: str, work: Callable[..., Any], finish: Callable[[Any], None]) -> None:
        """`work` takes the keyword `progress`."""
        self.cancel()
        self.job, self.failure = Job(title, work, finish), None

    def compute(self, kind: str, inputs: object, title: str, work: Callable[..., Any]) -> None:
        self.start(title, work, partial(self.amend, runs.keep_computed, kind, inputs))

    def extend(self, result: Result, kind: str, question: Callable[..., Any]) -> None:
        self.start(kind.capitalize(), partial(question, result), partial(self.amend, runs.add_extra, result, kind))

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.job = None

    def collect(self) -> None:
        """Takes over the outcomes of the jobs that have ended."""
        if self.fit and self.fit.has_ended():
            job, self.fit = self.fit, None
            if job.error:
                self._unfitted[self._fitting] = job.error
            else:
                job.finish(job.value)
        if self.job and self.job.has_ended():
            job, self.job = self.job, None
            if job.error:
                self.failure = job.error
            else:
                job.finish(job.value)


def _fit_and_look_ahead(fit: Callable[..., Result], progress: Callable[[float, str], None]) -> Result:
    """Every page draws the typical level, which for some methods takes a further fit."""
    result = fit(progress=progress)
    progress(1.0, "Finding the typical level")
    _ = result.typical_level
    return result


def current_visit() -> Visit:
    return recalled(Visit)
