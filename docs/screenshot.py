"""Takes the README's screenshot from the running app: python -m docs.screenshot"""

from pathlib import Path

from tests.browser.driver import running_app

if __name__ == "__main__":
    with running_app() as app:
        app.open("/")
        app.click("Show the demo analysis")
        app.wait_for_plot("trajectories")
        app.page.screenshot(path=Path(__file__).parent / "coefficients.png")
