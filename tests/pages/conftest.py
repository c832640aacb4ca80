"""Runs the app's own scripts with Streamlit's `AppTest`, in this process and without a browser."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import streamlit as st
from streamlit.runtime.pages_manager import PagesManager
from streamlit.testing.v1 import AppTest

from pages.widgets.binding import stable_key
from ssmimpute.analyses.simulation import study
from ssmimpute.parallel.runner import Runner
from ssmimpute.workspace.demos import demos
from tests.helpers import ROOT, upload

_TEXTS = ("markdown", "caption", "text", "code", "subheader", "info", "warning", "error", "toast")


@pytest.fixture
def app(monkeypatch):
    downloads, button = {}, st.download_button

    def recording(label, data, name, *rest, **options):
        downloads[label] = (name, data)
        return button(label, data, name, *rest, **options)

    monkeypatch.setattr(st, "download_button", recording)
    monkeypatch.setattr(PagesManager, "uses_pages_directory", False)
    for module in (study.__name__, "pages.widgets.cohort.model"):  # Workers would take longer to start than the work.
        monkeypatch.setattr(f"{module}.Runner", lambda *_: Runner(workers=1))
    return Pages(downloads)


class Pages:
    """Every step waits for any job that it starts, and fails if a page raises."""

    def __init__(self, downloads):
        self.test, self._downloads, self._tabs = AppTest.from_file(ROOT / "app.py", default_timeout=60), downloads, {}
        self._rerun()

    @property
    def visit(self):
        return self.test.session_state["visit"]

    @property
    def work(self):
        return self.visit.work

    def _rerun(self):
        while True:
            self._downloads.clear()
            for key, label in self._tabs.items():
                self.test.session_state[key] = label
            self.test.run()
            assert not self.test.exception, self.test.exception[0].stack_trace
            if (job := next(iter(self.visit.jobs.values()), None)) is None:
                return
            job.wait(60)

    def go(self, page):
        self.test.switch_page(f"pages/{page}.py")
        self._tabs = {}
        self._rerun()

    def tab(self, key, label):
        self._tabs[key] = label
        self._rerun()

    def widget(self, name):
        """By its key, or else by a part of its label."""
        widgets = [own for own in self.test.main if hasattr(own, "set_value")]
        keyed = [own for own in widgets if re.sub(r"(#|--)\d+$", "", own.key or "") == name]
        return (keyed or [own for own in widgets if name in _unescaped(getattr(own.proto, "label", ""))])[0]

    def set(self, name, value):
        self.widget(name).set_value(value)
        self._rerun()

    def click(self, name):
        buttons = [own for own in self.test.button if own.key == name or name in _unescaped(own.label)]
        assert not buttons[0].disabled
        buttons[0].click()
        self._rerun()

    def upload(self, key, name, content=None):
        """`name` may be a path, and then needs no content."""
        content = Path(name).read_bytes() if content is None else upload(name, content).getvalue()
        file = (Path(name).name, content, "application/octet-stream")
        self.set(key, [file] if key in ("upload", "join", "events-file", "cohort-files") else file)

    def tune(self, term, value, control="dynamics"):
        """One of the controls in a term's row."""
        if control != "dynamics":
            self.unfold(f"details-{stable_key(term)}")
        key = f"{control}-{stable_key(term)}"
        self.click(key) if control == "remove" else self.set(key, value)
        self._tabs.clear()

    def unfold(self, popover):
        self.tab(popover, True)

    def model(self):
        self.go("model")
        self.unfold("equation")
        return self.download("Download model")

    def open(self, name, content=None):
        self.go("data")
        self.upload("upload", name, content)

    def open_demo(self, title):
        self.go("data")
        self.set("demo", next(demo for demo in demos() if title in demo.title))

    def coefficients(self):
        self.go("model")
        self.set("model-section", "Tables")
        return self.download_table("Coefficients")

    def download(self, label):
        data = self._downloads[label][1]
        data = data() if callable(data) else data
        return data.encode() if isinstance(data, str) else data

    def download_name(self, label):
        return self._downloads[label][0]

    def download_table(self, label):
        return pd.read_csv(io.BytesIO(self.download(label)))

    @property
    def text(self):
        return "\n".join(_unescaped(element.value) for kind in _TEXTS for element in getattr(self.test, kind))

    @property
    def everything(self):
        """Also the labels, options and values of widgets, the cells of tables, and the figures."""
        widgets = [own for own in self.test.main if hasattr(own, "set_value")]
        parts = [str(getattr(own.proto, key, "")) for own in widgets for key in ("label", "options", "value")]
        parts += [own.value.to_csv() for own in self.test.dataframe]
        parts += [re.sub(r'"(bdata|uirevision)": ?"[^"]*"', "", spec) for spec in self._plots().values()]
        return _unescaped("\n".join([self.text, *parts]))

    def plot(self, key):
        """As JSON."""
        (spec,) = (spec for name, spec in self._plots().items() if name.endswith(f"-{key}"))
        return json.dumps(json.loads(spec), ensure_ascii=False)

    def _plots(self):
        in_place = (own.proto for own in self.test.get("bidi_component") if own.proto.component_name == "chart")
        specs = {own.id: json.loads(own.json) for own in in_place}
        return specs | {own.proto.id: own.proto.spec for own in self.test.get("plotly_chart")}


def _unescaped(markdown):
    return re.sub(r"\\(\W|_)", r"\1", markdown).replace("\u2060", "")
