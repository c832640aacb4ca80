"""Download buttons for a result's tables."""

import mimetypes
import re
from collections.abc import Callable

import pandas as pd
import streamlit as st

from pages.widgets.state import current_visit
from ssmimpute import Result
from ssmimpute.present.exports.files import for_excel, to_csv


def download_table(
    label: str, name: str, build: Callable[[], pd.DataFrame], *results: Result, help: str | None = None
) -> None:
    download_file(label, f"{name}.csv", lambda: for_excel(f"{name}.csv", to_csv(build())), *results, help=help)


def download_file(
    label: str,
    name: str,
    build: Callable[[], str | bytes],
    *results: Result,
    help: str | None = None,
    primary: bool = False,
    who: str | None = None,
) -> None:
    """Draws a download button, which calls `build` for the content when it is clicked.

    The file's name includes the participant unless identifiers are hidden, and a warning if any of the `results` did
    not converge.
    """
    stem, ending = name.rsplit(".", 1)
    who = results[0].model.data.participant if results else who
    if who and not current_visit().work.display.hide_identifier:
        stem += "-" + re.sub(r"\W+", "_", who)
    stem += "" if all(result.converged for result in results) else "-NOT-CONVERGED"
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    st.download_button(
        label,
        build,
        f"{stem}.{ending}",
        kind,
        on_click="ignore",
        type="primary" if primary else "secondary",
        icon=":material/download:",
        help=help,
    )
