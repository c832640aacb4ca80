"""Seconds from a click to a drawn page in Chromium, on the focal demo and on 100,000 days.

python -m benchmarks.pages [--short]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import ssmimpute
from benchmarks.support.nonstationary import model_of, table_of
from benchmarks.support.targets import Figure, mean, show
from pages.widgets.binding import stable_key
from ssmimpute.workspace.demos import demos
from tests.browser.driver import App, running_app

# For each page, a selector of the element that it draws last.
PAGES = {
    "Data": ".st-key-series .trace",
    "Model": ".st-key-trajectories .trace",
    "Findings": ".st-key-links .trace",
    "Imputation": ".st-key-imputation .trace",
    "Checks": "text=No check can tell",
    "Report": "text=Python script",
}
PLOTS = {"Data": "series", "Model": "trajectories", "Imputation": "imputation"}
EDITS = [
    *(("texts", "Drifts"), ("calls", "Steps"), ("texts", "Same"), ("temperature", "Drifts"), ("calls", "Same")),
    *(("texts", "Steps"), ("temperature", "Steps"), ("calls", "Drifts"), ("temperature", "Same"), ("texts", "Same")),
]
ROUNDS = 4
_ZOOM = """async (plot, start) => {
  const before = performance.now();
  await Plotly.relayout(plot, {"xaxis.range": [start, start + 50000]});
  await new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)));
  return (performance.now() - before) / 1000;
}"""

# Measures the time from the button's release until the frame with the next figure has been painted.
_TIME_THE_PICTURE = """plot => { window.picture = new Promise(drawn => {
  let start;
  document.addEventListener("mouseup", event => start = event.timeStamp, { once: true, capture: true });
  const painted = () => setTimeout(() => drawn((performance.now() - start) / 1000));
  plot.once("plotly_afterplot", () => requestAnimationFrame(painted));
}) }"""
_IS_SHOWN = """run => document.querySelector("[class*=st-key-runs--] [aria-checked=true]")?.innerText.startsWith(run)"""


def seconds(app: App, click: Callable[[], None], drawn: str) -> float:
    app.settle()
    start = time.perf_counter()
    click()
    app.page.locator(drawn).first.wait_for(state="attached")
    return time.perf_counter() - start


def visits(app: App, titles: list[str]) -> dict[str, list[float]]:
    times = dict[str, list[float]]()
    for title in titles * ROUNDS:
        times.setdefault(f"to {title}, s", []).append(seconds(app, app.menu(title).click, PAGES[title]))
    return times


def focal(app: App) -> list[Figure]:
    app.open("/")
    app.click("Show the demo analysis")
    app.wait_for_plot("links")
    words, times = app.words_in_view(), visits(app, list(PAGES))
    app.go("Imputation")
    for level in ("80%", "99%") * (ROUNDS // 2):
        click = partial(app.page.get_by_role("radio", name=level).click)
        times.setdefault("another band, s", []).append(seconds(app, click, f"text={level} band"))
    figures = [mean(name, own, highest=1.0) for name, own in times.items()]
    return [*figures, Figure("words of prose on the first screen of Findings", words, 0.0, highest=119)]


def edits(app: App) -> list[Figure]:
    """Times from a click on another kind of dynamics to its figure, against the same model's fit in this process."""
    app.go("Model")
    app.fitted()
    table, waits, wholes, fits = ssmimpute.read(demos()[0].data), [], [], []
    for number, (term, kind) in enumerate(EDITS, start=2):
        app.keyed(f"dynamics-{stable_key(term)}").get_by_text(kind, exact=True).hover()
        app.settle()
        app.keyed("trajectories").locator(".js-plotly-plot").evaluate(_TIME_THE_PICTURE)
        start = time.perf_counter()
        app.page.mouse.down()
        app.page.mouse.up()
        waits.append(app.page.evaluate("window.picture"))
        app.page.wait_for_function(_IS_SHOWN, arg=f"{number} ")
        wholes.append(time.perf_counter() - start)
        app.click("Equation")
        model = ssmimpute.Model.load(app.download("Download model"))
        app.page.keyboard.press("Escape")
        app.settle()
        start = time.perf_counter()
        ssmimpute.fit(table, model)
        fits.append(time.perf_counter() - start)
    beyond = mean("beyond the fit's own time, s", np.subtract(waits, fits), highest=0.3)
    return [mean("from a click to the new picture, s", waits), beyond, mean("to the whole page, s", wholes)]


def upload(app: App) -> list[Figure]:
    app.open("/data")
    app.upload("upload", demos()[0].data)
    return edits(app)


def long_series(app: App, folder: Path) -> list[Figure]:
    table_of(100_000, 0).to_csv(folder / "long.csv", index=False)
    (folder / "long.toml").write_text(model_of(None).to_toml())
    app.open("/data")
    app.upload("upload", folder / "long.csv")
    app.upload("upload", folder / "long.toml")
    app.go("Model")
    app.keyed("run").get_by_role("button").click()
    app.fitted()
    times = visits(app, list(PLOTS))
    for title, key in PLOTS.items():
        app.go(title)
        plot = app.wait_for_plot(key).locator(".js-plotly-plot")
        times[f"a zoom on {title}, s"] = [plot.evaluate(_ZOOM, 10_000 * turn) for turn in range(ROUNDS)]
    return [mean(name, own) for name, own in times.items()]


def main() -> int:
    with running_app() as app, tempfile.TemporaryDirectory() as folder:
        passed = show("The focal demo", [*focal(app), *edits(app)])
        passed &= show("Its file, uploaded", upload(app))
        if "--short" not in sys.argv:
            show("100,000 days", long_series(app, Path(folder)))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
