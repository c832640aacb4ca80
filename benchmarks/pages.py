"""Seconds from a click to a drawn page in Chromium, on the focal demo and on 100,000 days.

python -m benchmarks.pages
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.support.nonstationary import model_of, table_of
from benchmarks.support.targets import Figure, mean, show
from tests.browser.driver import App, running_app

# Something that each page draws last.
PAGES = {
    "Data": ".st-key-series .trace",
    "Model": ".st-key-add-term",
    "Findings": "text=These are associations",
    "Report": "text=Python script",
    "Coefficients": ".st-key-trajectories .trace",
    "Imputation": ".st-key-imputation .trace",
    "Clinical events": ".st-key-outcome .trace",
    "Checks": "text=No check can tell",
}
PLOTS = {"Data": "series", "Coefficients": "trajectories", "Imputation": "imputation"}
ROUNDS = 4
_ZOOM = """async (plot, start) => {
  const before = performance.now();
  await Plotly.relayout(plot, {"xaxis.range": [start, start + 50000]});
  await new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)));
  return (performance.now() - before) / 1000;
}"""


def seconds(app: App, click: Callable[[], None], drawn: str) -> float:
    app.settle()
    start = time.perf_counter()
    click()
    app.page.locator(drawn).first.wait_for(state="attached")
    return time.perf_counter() - start


def visits(app: App, titles: list[str]) -> dict[str, list[float]]:
    times, menu = dict[str, list[float]](), app.page.get_by_test_id("stSidebarNav")
    for title in titles * ROUNDS:
        times.setdefault(f"to {title}, s", []).append(
            seconds(app, menu.get_by_text(title, exact=True).click, PAGES[title])
        )
    return times


def focal(app: App) -> list[Figure]:
    app.open("/")
    app.click("Show the demo analysis")
    app.wait_for_plot("trajectories")
    times = visits(app, list(PAGES))
    app.go("Imputation")
    for level in ("80%", "99%") * (ROUNDS // 2):
        click = partial(app.page.get_by_role("radio", name=level).click)
        times.setdefault("another band, s", []).append(seconds(app, click, f"text={level} band"))
    return [mean(name, own, highest=1.0) for name, own in times.items()]


def long_series(app: App, folder: Path) -> list[Figure]:
    table_of(100_000, 0).to_csv(folder / "long.csv", index=False)
    (folder / "long.toml").write_text(model_of(None).to_toml())
    app.open("/data")
    app.upload("upload", folder / "long.csv")
    app.go("Model")
    app.click("Load model")
    app.upload("model-file", folder / "long.toml")
    app.page.keyboard.press("Escape")
    app.run()
    times = visits(app, list(PLOTS))
    for title, key in PLOTS.items():
        app.go(title)
        plot = app.wait_for_plot(key).locator(".js-plotly-plot")
        times[f"a zoom on {title}, s"] = [plot.evaluate(_ZOOM, 10_000 * turn) for turn in range(ROUNDS)]
    return [mean(name, own) for name, own in times.items()]


def main() -> int:
    with running_app() as app, tempfile.TemporaryDirectory() as folder:
        passed = show("The focal demo", focal(app))
        show("100,000 days", long_series(app, Path(folder)))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
