"""Retakes the pictures of the README and the walk-through, on the synthetic demo: python -m docs.screenshots"""

from pathlib import Path

from pages.widgets.binding import stable_key
from tests.browser.driver import running_app

FOLDER = Path(__file__).parent / "pictures"


def main() -> None:
    with running_app() as app:

        def take(name: str) -> None:
            app.page.mouse.move(700, 5)
            app.page.wait_for_timeout(700)
            app.page.screenshot(path=FOLDER / f"{name}.png")

        app.open("/")
        app.click("Show the demo analysis")
        app.wait_for_plot("links")
        take("findings")
        app.click("Present")
        app.page.frame_locator("iframe").locator("section.shown .trace").first.wait_for()
        take("slide")
        app.click("Close")
        app.pick("findings-section", "Events")
        app.click("a step")
        app.wait_for_plot("event-effect").scroll_into_view_if_needed()
        take("event")
        app.pick("findings-view", "Course")
        app.wait_for_plot("course-panels")
        app.page.mouse.wheel(0, -2000)
        take("course")
        app.go("Data")
        take("data")
        app.go("Imputation")
        app.pick("imputation-section", "What if they were worse?")
        app.click("Shift the missing days")
        app.wait_for_plot("sensitivity")
        take("missing-days")
        app.go("Model")
        app.pick(f"dynamics-{stable_key('texts')}", "Drifts")
        app.fitted()
        take("model")
        app.go("Data")
        app.choose("demo", "Six prompts")
        app.go("Findings")
        app.pick("findings-view", "Symptoms together")
        app.wait_for_plot("network-intervals")
        take("network")
        app.go("Cohort")
        app.click("Open the synthetic demo cohort")
        take("roster")
        app.click("Fit everyone")
        app.wait_for_plot("cohort-forest")
        take("cohort")


if __name__ == "__main__":
    main()
