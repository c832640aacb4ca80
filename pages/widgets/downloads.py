"""Download buttons for a result's tables."""

import re
from collections.abc import Callable

import pandas as pd
import streamlit as st

from ssmimpute import Result
from ssmimpute.output.files import to_csv


def download_table(
    label: str, name: str, build: Callable[[], pd.DataFrame], *results: Result, help: str | None = None
) -> None:
    """The file's name carries the participant, and a warning if any of `results` did not converge."""
    if results and (who := results[0].model.data.participant):
        name += "-" + re.sub(r"\W+", "_", who)
    flag = "" if all(result.converged for result in results) else "-NOT-CONVERGED"
    st.download_button(
        label,
        lambda: to_csv(build()),
        f"{name}{flag}.csv",
        "text/csv",
        on_click="ignore",
        icon=":material/download:",
        help=help,
    )
