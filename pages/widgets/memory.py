"""Keeps each visit in the server's memory, so that a reload finds it again.

Finding a visit takes two secrets: the browser's, in a cookie, and the tab's, in the address. So an address that is
copied to another browser does not show the data.
"""

import secrets
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

KEPT_HOURS = 12
_MOST_VISITS = 20
_SWEEP_SECONDS = 60
_COOKIE = "ssmimpute"
_Visit = TypeVar("_Visit")
_visits: dict[tuple[str, str], tuple[float, Any]] = {}
_lock = threading.Lock()


def recalled(new: Callable[[], _Visit]) -> _Visit:
    state = st.session_state
    if "visit" not in state:
        browser, tab = st.context.cookies.get(_COOKIE, ""), st.query_params.get("tab", "")
        with _lock:
            _forget_old()
            found = _visits.get((browser, tab))
        state["secrets"] = (
            browser if browser.isalnum() else secrets.token_hex(16),
            tab if found else secrets.token_hex(8),
        )
        state["visit"] = found[1] if found else new()
    return state["visit"]


def remember(*, holds_data: bool) -> None:
    """Stores the visit if it holds data, and writes its secrets to the address and the cookie.

    Call it on every run, because a change of page clears the address.
    """
    browser, tab = key = st.session_state["secrets"]
    with _lock:
        _visits.pop(key, None)
        if holds_data:
            _visits[key] = (time.time(), st.session_state["visit"])
        _forget_old()
    if st.query_params.get("tab") != tab:
        st.query_params["tab"] = tab
    with st.container(key="invisible"):
        st.html(
            f"<script>document.cookie = '{_COOKIE}={browser}; path=/; SameSite=Strict'</script>",
            unsafe_allow_javascript=True,
        )


def _forget_old() -> None:
    for number, (key, (seen, _)) in enumerate(reversed(list(_visits.items()))):
        if number >= _MOST_VISITS or time.time() - seen > 3600 * KEPT_HOURS:
            _, visit = _visits.pop(key)
            if time.time() - seen > 3600 * KEPT_HOURS:
                visit.forget()  # Clear the visit, since a tab that was left open still refers to it.


def _sweep() -> None:
    """Forgets old visits periodically, since an idle server runs no page that would do so."""
    while True:
        time.sleep(_SWEEP_SECONDS)
        with _lock:
            _forget_old()


threading.Thread(target=_sweep, daemon=True, name="forgets idle visits").start()
