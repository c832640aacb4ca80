"""Ties widgets to the visitor's state, so that only the user changes the work.

Two habits of Streamlit would otherwise lose edits, or make some up:

- The browser sends every widget's value with each click. If the server gives a widget a new value while the page is
  being redrawn, the browser may send back the old one, which looks like an edit. So a widget is never given a new
  value. When the work no longer matches it, a new widget with another key takes its place.
- A further click can stop a callback halfway. So a callback only queues its edit, and the next run of a page does it.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import streamlit as st

from pages.widgets.state import Action, current_visit
from ssmimpute import Model, SSMImputeError
from ssmimpute.workspace import choosing

_serial_numbers = count()
_GONE = object()


class Mirror(NamedTuple):
    """A value that a widget shows, and what to call with the user's new one."""

    key: str
    value: Any
    on_change: Callable[[Any], None]
    # Where the widget is, if it can move. Its old copy stays on the page for a moment after a move, and the two must
    # not share a key.
    place: object = None


def tied(widget: Callable[..., Any], label: str, *arguments: Any, to: Mirror, **look: Any) -> Any:
    """Draws a Streamlit widget that shows `to.value`, and returns that value.

    A widget's list of options is passed after the label. A selectbox can be emptied only by choosing an option that is
    None. Any other empty value is ignored, because the Escape key also empties a selectbox.
    """
    kind, value, labels, accepts_none = widget.__name__, to.value, None, False
    if kind in ("selectbox", "radio", "pills", "segmented_control", "multiselect"):
        options = list(arguments[0])
        labels = list(map(look.get("format_func", str), options))
        is_several = kind == "multiselect" or look.get("selection_mode") == "multi"
        value = [own for own in value if own in options] if is_several else value if value in options else None
        if kind in ("selectbox", "radio"):
            look["index"], accepts_none = options.index(value) if value in options else None, None in options
        else:
            look["default"], accepts_none = value, not look.get("required")
    else:
        look["value"] = value

    drawn = st.session_state.setdefault("drawn-widgets", {})
    key, looks = drawn.get(to.key, (to.key, None))
    if looks != (labels, to.place) or st.session_state.get(key, _GONE) != value:
        key = f"{to.key}--{next(_serial_numbers)}"
        drawn[to.key] = key, (labels, to.place)
    widget(label, *arguments, key=key, on_change=_reporting(key, value, to.on_change, accepts_none), **look)
    return value


def _reporting(key: str, shown: Any, handle: Callable[[Any], None], accepts_none: bool = False) -> Callable[[], None]:
    """Returns a widget's callback, which queues `handle` for the new value if that differs from the one `shown`.

    The comparison is needed because Streamlit also calls back when the browser repeats the value of a widget that has
    been replaced.
    """

    def report() -> None:
        nonlocal shown
        value = st.session_state.get(key, shown)
        if value != shown and (value is not None or accepts_none):
            try:
                handle(value)
            except SSMImputeError:
                shown = value  # Remember the value, so that it is refused only once.
                raise
            shown = value

    return queued(report)


def queued(edit: Callable[[], None]) -> Callable[[], None]:
    """Returns a widget callback that queues the edit. The edit is applied at the top of the next run of a page."""
    return partial(current_visit().edits.append, edit)


def do(action: Action, *arguments: Any, **keywords: Any) -> None:
    """Applies one of the workspace's actions. Call it from inside an edit."""
    current_visit().do(action, *arguments, **keywords)


def act(action: Action, *arguments: Any, **keywords: Any) -> Callable[..., None]:
    """Returns an edit that does the action. A widget's new value becomes the action's last argument."""
    return partial(current_visit().do, action, *arguments, **keywords)


def edit(change: Callable[..., Model], *arguments: Any, **keywords: Any) -> Callable[..., None]:
    """Returns an edit that changes the open model with one of the functions in `model.editing`."""
    return act(choosing.edit_model, change, *arguments, **keywords)


def remembered(key: str, default: Any = None, *, among: Sequence[Any] | None = None) -> Mirror:
    """Returns a `Mirror` of a viewing choice, which is kept in the visit and is not part of the workspace.

    A choice that is no longer `among` the options is replaced by the default.
    """
    choices = current_visit().choices
    value = choices.get(key, default)
    if among is not None and not isinstance(value, list) and value not in among:
        value = default
    return Mirror(key, value, partial(choices.__setitem__, key))


def stable_key(*identity: object) -> str:
    """Returns a widget key for one item in a list, derived from the item's identity.

    With a key based on position, a late click could reach the item that has moved into that place.
    """
    return f"{zlib.crc32(repr(identity).encode()):08x}"


def offer_upload(label: str, key: str, take: Callable[[Any], None], **options: Any) -> None:
    """Draws a file uploader that empties itself after each upload, so that it never shows a stale file."""
    choices = current_visit().choices
    own_key = f"{key}#{choices.get('uploads', 0)}"

    def taken(upload: Any) -> None:
        choices["uploads"] = choices.get("uploads", 0) + 1
        take(upload)

    st.container(key=key).file_uploader(label, key=own_key, on_change=_reporting(own_key, None, taken), **options)


def offer_job(label: str, title: str, work: Callable[..., Any], finish: Callable[[Any], None], **options: Any) -> None:
    """Draws a button that starts slow work. While a conflicting job runs, the button is disabled and says why."""
    visit = current_visit()
    if running := visit.in_the_way_of(title):
        options |= {"disabled": True, "help": f"Wait until '{running}' has ended, or cancel it."}
    st.button(label, on_click=queued(partial(visit.start, title, work, finish)), **options)
