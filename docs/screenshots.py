"""Retakes the pictures of the README and the walk-through, on the synthetic demo: python -m docs.screenshots"""

from pathlib import Path

from tests.browser.driver import running_app

FOLDER = Path(__file__).parent / "pictures"


def main() -> None:
    with running_app() as app:

        def take(name: str) -> None:
            app.page.mouse.move(1300, 5)
            app.page.wait_for_timeout(700)
            app.page.screenshot(path=FOLDER / f"{name}.png")

        app.open("/")
        app.click("Show the demo analysis")
        app.wait_for_plot("trajectories")
        app.go("Data")
        take("data")
        app.go("Clinical events")
        app.keyed("event-label").locator("input").fill("New job")
        app.type("event-start", "2017-05-11")
        for page in ("Coefficients", "Findings", "Checks"):
            app.go(page)
            take(page.lower())
        app.go("Missing days")
        app.click("Shift the missing days")
        app.wait_for_plot("sensitivity")
        take("missing-days")
        app.go("Cohort")
        app.click("Open the synthetic demo cohort")
        app.click("Fit everyone")
        app.wait_for_plot("cohort-forest")
        take("cohort")


if __name__ == "__main__":
    main()
