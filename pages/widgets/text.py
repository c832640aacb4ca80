"""Shows users' text as text, where Streamlit would read it as Markdown."""

import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links, arrows and :icons: are found after escapes are undone, so an invisible joiner splits them.
_STILL_LIVE = re.compile(r"(?<=www)(?=\.)|(?=@)|(?<=:)(?=\S)|(?<=[-<>~])(?=[->=])", re.IGNORECASE)


def literal(text: str) -> str:
    return _PUNCTUATION.sub(r"\\\g<0>", _STILL_LIVE.sub("\u2060", " ".join(text.split())))
