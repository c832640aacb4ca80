"""Seconds from a click to a drawn page on the focal demo, in Chromium: python -m benchmarks.pages"""

import sys
import time
from collections.abc import Callable
from functools import partial

from benchmarks.targets import mean, show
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
ROUNDS = 4


def seconds(app: App, click: Callable[[], None], drawn: str) -> float:
    app.settle()
    start = time.perf_counter()
    click()
    app.page.locator(drawn).first.wait_for(state="attached")
    return time.perf_counter() - start


def main() -> int:
    times: dict[str, list[float]] = {}
    with running_app() as app:
        app.open("/")
        app.click("Show the demo analysis")
        app.wait_for_plot("trajectories")
        menu = app.page.get_by_test_id("stSidebarNav")
        for _ in range(ROUNDS):
            for title, drawn in PAGES.items():
                click = menu.get_by_text(title, exact=True).click
                times.setdefault(f"to {title}, s", []).append(seconds(app, click, drawn))
        app.go("Imputation")
        for level in ("80%", "99%") * (ROUNDS // 2):
            click = partial(app.page.get_by_role("radio", name=level).click)
            times.setdefault("another band, s", []).append(seconds(app, click, f"text={level} band"))
    return 0 if show("Pages", [mean(name, own, highest=1.0) for name, own in times.items()]) else 1


if __name__ == "__main__":
    sys.exit(main())
