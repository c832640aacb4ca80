"""Escapes users' text where Streamlit would read it as Markdown, and masks hidden identifiers."""

import re

from pages.widgets.state import current_visit

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links, arrows and :icons: are found after escapes are undone, so an invisible joiner splits them.
_STILL_LIVE = re.compile(r"(?<=www)(?=\.)|(?=@)|(?<=:)(?=\S)|(?<=[-<>~])(?=[->=])", re.IGNORECASE)


def discreet(text: str) -> str:
    """Masks identifiers in the text if they are hidden, except on the Data page, which always shows them."""
    visit = current_visit()
    return text if visit.page == "data" else visit.work.discreet(text)


def literal(text: str) -> str:
    text = discreet(text)
    return _PUNCTUATION.sub(r"\\\g<0>", _STILL_LIVE.sub("\u2060", " ".join(text.split())))
