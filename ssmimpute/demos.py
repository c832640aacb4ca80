"""The synthetic participants that come with the app."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from ssmimpute.launch import app_folder


@dataclass(frozen=True)
class Demo:
    title: str
    description: str
    data: Path
    model: Path
    truth: Path


def demos() -> list[Demo]:
    """The one that mirrors the paper's patient comes first."""
    folder = app_folder() / "demo_data"
    index = tomllib.loads((folder / "index.toml").read_text(encoding="utf-8"))
    return [
        Demo(
            entry["title"],
            entry["description"],
            *(folder / f"{name}{end}" for end in (".csv", ".toml", "-truth.csv")),
        )
        for name, entry in index.items()
    ]
