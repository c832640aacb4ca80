"""The one place that takes any file, and the question that an export of only the new days raises."""

from collections.abc import Sequence
from typing import IO

import streamlit as st

from pages.widgets.binding import act, offer_upload
from pages.widgets.state import Visit
from ssmimpute.workspace import intake, updating


def offer_any_files(visit: Visit, label: str) -> None:
    """The visitor is then taken to the page that shows what came in."""

    def take(uploads: Sequence[IO[bytes]]) -> None:
        before = visit.work
        visit.do(intake.take_files, uploads)
        work, page = visit.work, "data"
        if work.cohort is not before.cohort:
            page = "cohort"
        elif work.shown and not work.sequel and visit.page != "data":
            page = "findings"
        visit.destination = page

    offer_upload(label, "upload", take, accept_multiple_files=True)


def ask_about_sequel(visit: Visit) -> None:
    if visit.work.sequel:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info("This export lacks the earlier days. Is it the same participant's?")
            st.button("Append it to them", type="primary", on_click=act(updating.take_sequel, append=True))
            st.button("Use it alone", on_click=act(updating.take_sequel, append=False))
            if visit.work.sequel[0] == 0:
                st.button("No, open it as another participant", on_click=act(updating.open_sequel))
