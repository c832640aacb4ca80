"""One visitor's data, model and result. Widgets only mirror it, so it survives a change of page."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import pandas as pd
import streamlit as st

import ssmimpute
from pages.widgets.job import Job
from ssmimpute import Model, Result, SSMImputeError
from ssmimpute.data.columns import guess_model, numeric_columns, time_columns
from ssmimpute.data.preparation import Prepared
from ssmimpute.demos import Demo
from ssmimpute.fitting import fingerprint
from ssmimpute.model.spec import DataChoices


@dataclass
class Analysis:
    """An open file, and the model chosen for it."""

    name: str
    table: pd.DataFrame
    model: Model
    demo: Demo | None = None
    numeric: list[str] = field(init=False)
    times: list[str] = field(init=False)
    _prepared: tuple[object, Prepared] | None = None

    def __post_init__(self) -> None:
        self.numeric, self.times = numeric_columns(self.table), time_columns(self.table)

    def prepared(self) -> Prepared:
        """Raises `SSMImputeError` while the chosen columns cannot be read."""
        choices = (self.model.columns, self.model.time, self.model.data)
        if self._prepared is None or self._prepared[0] != choices:
            self._prepared = (choices, ssmimpute.prepare(self.table, self.model))
        return self._prepared[1]


@dataclass
class Visit:
    analysis: Analysis | None = None
    method: str = "exact"
    seed: int = 0
    imputations: int = 20
    result: Result | None = None
    result_source: str = ""
    job: Job | None = None
    # Shown once, at the top of the next page.
    error: str | None = None
    notice: str | None = None
    destination: str | None = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A user's error becomes a message, and leaves everything as it was."""
        try:
            yield
        except SSMImputeError as error:
            self.error = str(error)

    def open_file(self, file: IO[bytes]) -> None:
        """The model stays if the new file has its columns, as for the next participant of a study."""
        table, old = ssmimpute.read(file), self.analysis
        if old and not old.demo and {old.model.time, *old.model.columns} <= set(table):
            model = replace(old.model, data=DataChoices(missing=old.model.data.missing))
            self.notice = "This file has the same columns, so your model was kept."
        else:
            model = guess_model(table)
        self.analysis = Analysis(file.name, table, model)

    def open_demo(self, demo: Demo) -> None:
        name = f"Synthetic demo: {demo.title}"
        self.analysis = Analysis(name, ssmimpute.read(demo.data), Model.load(demo.model), demo)

    def open_model(self, content: bytes) -> None:
        """What the file does not say about reading the data stays as it was chosen."""
        assert self.analysis
        old, model = self.analysis.model, Model.load(content)
        model = replace(
            model, time=model.time or old.time, data=old.data if model.data == DataChoices() else model.data
        )
        ssmimpute.prepare(self.analysis.table, model)
        self.analysis.model, self.notice = model, "The model file was loaded."

    def edit(self, change: Callable[..., Model], *arguments: Any, **keywords: Any) -> None:
        assert self.analysis
        with self.attempt():
            self.analysis.model = change(self.analysis.model, *arguments, **keywords)

    def start(self, title: str, work: Callable[..., Any], finish: Callable[[Any], None]) -> None:
        if self.job:
            self.job.cancel()
        self.job = Job(title, work, finish)

    def run(self) -> None:
        assert self.analysis
        table, model, name = self.analysis.table, self.analysis.model, self.analysis.name
        method, seed, imputations = self.method, self.seed, self.imputations

        def work(progress: Callable[[float, str], None]) -> Result:
            return ssmimpute.fit(table, model, method, seed, imputations=imputations, progress=progress)

        def finish(result: Result) -> None:
            self.result, self.result_source = result, name
            self.destination = "pages/coefficients.py" if self.is_current(result) else None

        self.start("Fitting", work, finish)

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.job, self.notice = None, "The run was cancelled."

    def collect(self) -> None:
        """Takes over the outcome of a job that has ended."""
        if self.job and self.job.wait():
            job, self.job = self.job, None
            if job.error:
                self.error = job.error
            else:
                job.finish(job.value)

    def is_current(self, result: Result) -> bool:
        """Whether running again would give this result."""
        assert self.analysis
        try:
            data = self.analysis.prepared()
        except SSMImputeError:
            return False
        return result.fingerprint == fingerprint(data, self.analysis.model, self.method, self.seed, self.imputations)


def current_visit() -> Visit:
    if "visit" not in st.session_state:
        st.session_state["visit"] = Visit()
    return st.session_state["visit"]


def mirror(key: str, value: Any, on_change: Callable[[Any], None], *, clearable: bool = False) -> dict[str, Any]:
    """Arguments for a widget that shows `value`, and reports the user's changes to `on_change`."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return on_input(key, on_change, clearable=clearable)


def on_input(key: str, handle: Callable[[Any], None], *, clearable: bool = False) -> dict[str, Any]:
    """Arguments for a widget that reports to `handle`. Emptying it counts only if it is `clearable`."""

    def changed() -> None:
        with current_visit().attempt():
            if st.session_state[key] is not None or clearable:
                handle(st.session_state[key])

    return {"key": key, "on_change": changed}
