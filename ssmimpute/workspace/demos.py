"""The synthetic participants that come with the app."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from ssmimpute.present.naming.display import Display

DEMO_DISPLAY = Display(units={"temperature": "°C", "activity": "hours"}, higher_is="worse")


@dataclass(frozen=True)
class Demo:
    title: str
    description: str
    data: Path
    model: Path
    truth: Path
    events: Path  # Only some demos have this file.


def demos() -> list[Demo]:
    """Returns the demo participants. The one that mirrors the paper's patient comes first."""
    index = tomllib.loads((app_folder() / "demo_data" / "index.toml").read_text(encoding="utf-8"))
    return [_demo(name, entry["title"], entry["description"]) for name, entry in index.items()]


def demo_cohort() -> Demo:
    return _demo("cohort", "74 participants", "As many as in the paper's study, followed for up to four years.")


def _demo(name: str, title: str, description: str) -> Demo:
    folder = app_folder() / "demo_data"
    endings = (".zip" if (folder / f"{name}.zip").exists() else ".csv", ".toml", "-truth.csv", "-events.csv")
    return Demo(title, description, *(folder / f"{name}{ending}" for ending in endings))


def app_folder() -> Path:
    """Returns the folder of the app and its demo data: inside the package for a wheel, or else the checkout's root."""
    package = Path(__file__).parents[1]
    return package / "_app" if (package / "_app").is_dir() else package.parent
