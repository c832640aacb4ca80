"""The roster for a weekly meeting: a line and a small plot for each person, with those who need a look on top."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.roster import last_day, roster
from ssmimpute.analyses.effects import is_indicator
from ssmimpute.analyses.recent import Lately, at_its_end
from ssmimpute.basics.phrases import counted, joined
from ssmimpute.model.checks import Time
from ssmimpute.present.cohort.summary import shown_entries
from ssmimpute.present.documents.html import render
from ssmimpute.present.figures.style import padded_range
from ssmimpute.present.findings.lately import NO_ALARM, false_flags, lasting_since, recent_level, since, status
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.naming.display import Display

KEY = (
    "Dots are answers, and the shaded end is the recent stretch. The dashed line is the usual level, and a dotted one "
    "is the level before a lasting change."
)
UNREAD, ASKED = "Not read", "Question"
# The flags with their colours, in the order in which the roster lists them.
_IN_ORDER = [
    (("Worse", "Higher", "Lower"), "#d55e00"),
    (("Worst so far", "Highest so far", "Lowest so far"), "#d55e00"),
    *(((flag,), "#b8860b") for flag in (ASKED, "Silent", "Answering less", UNREAD)),
    (("Possibly worse", "Possibly higher", "Possibly lower"), "#b8860b"),
    (("Still worse", "Still higher", "Still lower"), "#b8860b"),
    (("Better",), "#009e73"),
    *(((flag,), "#7d8390") for flag in ("Too few answers", "Steady", "Finished", "Not started")),
]
COLOURS = {flag: colour for flags, colour in _IN_ORDER for flag in flags}
_RANKS = {flag: rank for rank, (flags, _) in enumerate(_IN_ORDER) for flag in flags}
# _NAMES_ON_A_PAGE is a number of characters, for the people who are only named.
_ROWS_ON_A_PAGE, _NAMES_ON_A_PAGE, _DOUBTS_ON_A_PAGE = 17, 900, 2
_WIDTH, _HEIGHT, _STRETCHES = 330, 44, 7  # A sparkline's size in pixels, and its span in recent stretches.
_COLUMNS = ["Participant", "Flag", "Since", "Recent months", "Usual", "Recent", "Last answer"]


class Roster(NamedTuple):
    """The roster's table, with the texts that go above and below it."""

    # Text cells, indexed by the participant's position among the shown entries. The column `Recent months` holds SVG.
    table: pd.DataFrame
    title: str
    tally: str  # A sentence that counts the participants with each flag.
    chance: str  # A sentence on how many false flags to expect.

    @property
    def notes(self) -> str:
        return f"{KEY} {self.chance} {NO_ALARM}"

    @staticmethod
    def colour_of(flag: str) -> str:
        return COLOURS[flag]


def roster_of(entries: Mapping[str, Entry], display: Display, as_of: Time | None = None) -> Roster:
    """Builds the roster as of one day. A participant whose follow-up has finished is shown with their last months."""
    shown = shown_entries(entries, display, plain=True)
    people = roster(shown, as_of)
    # Check everyone before treating the outcome as yes/no: one person may use only 0 and 1 of a longer scale.
    measure = Measure("", all(is_indicator(own.data.table.iloc[:, 0]) for own in people.values()), display.higher_is)
    rows = [
        (
            _row(name, people[name], measure)
            if name in people
            else {"Participant": name, "Flag": ASKED if entry.data else UNREAD}
        )
        | {"Open question": entry.reason if entry.data and entry.data.questions else ""}
        for name, entry in shown.items()
    ]
    columns = _COLUMNS + ["Open question"] * any(row["Open question"] for row in rows)
    table = pd.DataFrame(rows, columns=[*columns, "urgency"])
    table = table.assign(rank=table["Flag"].map(_RANKS)).sort_values(["rank", "urgency"], kind="stable")
    first = next(iter(people.values()), None)
    when, time = "each one's last day", as_of or last_day(entries)
    if first and time:
        when = (
            ("the chosen day" if as_of else "the export's last day")
            if display.study_days
            else first.data.calendar.written(time)
        )
    counts = table["Flag"].value_counts(sort=False)
    tally = (
        ", ".join(f"{count} {'with a question' if flag == ASKED else flag.lower()}" for flag, count in counts.items())
        + "."
    )
    title = f"{first.data.model.outcome if first else 'Answers'} as of {when}"
    return Roster(table[columns].astype(object).fillna(""), title, tally, false_flags(list(people.values())))


def _row(name: str, lately: Lately, measure: Measure) -> dict[str, object]:
    calendar = lately.data.calendar
    flag, own = status(lately, measure), at_its_end(lately) if lately.is_finished else lately
    last = "none" if lately.last_answer is None else calendar.name(lately.last_answer)
    ago = (
        f" ({counted(lately.silent, calendar.unit)} ago)" if lately.is_silent and lately.last_answer is not None else ""
    )
    return {
        "Participant": name,
        "Flag": flag,
        "Since": lasting_since(lately) if flag.startswith("Still") else since(lately),
        "Recent months": _sparkline(own, COLOURS[flag]),
        **{
            key: "" if np.isnan(value) else measure.value(value)
            for key, value in (("Usual", own.found.usual), ("Recent", recent_level(own)))
        },
        "Last answer": last + ago,
        "urgency": lately.silent if flag in ("Silent", "Finished") else -np.nan_to_num(lately.found.evidence),
    }


def _sparkline(lately: Lately, colour: str) -> str:
    """Returns a small SVG plot of the latest answers, with a vertical axis that spans all that person's answers."""
    answers, span = lately.data.table.iloc[:, 0].to_numpy(dtype=float), _STRETCHES * lately.steps
    low, high = padded_range(answers)

    def x(day: float) -> str:
        return f"{_WIDTH * (day - lately.as_of + span - 0.5) / span:.1f}"

    def y(value: float) -> str:
        return f"{2 + (_HEIGHT - 4) * (high - value) / (high - low):.1f}"

    start, found = lately.as_of - lately.steps + 0.5, lately.found
    days = np.flatnonzero(np.isfinite(answers[: max(lately.as_of + 1, 0)]))
    levels = {"4 3": found.usual, "1 3": found.before_lasting if found.lasting else np.nan}
    return render(
        "sparkline.svg",
        width=_WIDTH,
        height=_HEIGHT,
        colour=colour,
        shaded_from=x(start),
        levels=[(y(level), dashes) for dashes, level in levels.items() if np.isfinite(level)],
        dots=[(x(day), y(answers[day])) for day in days[days > lately.as_of - span]],
        recent=np.isfinite(found.recent) and (x(max(start, (found.onset or -np.inf) - 0.5)), y(recent_level(lately))),
    )


def review_page(found: Roster, doubts: list[str], *, synthetic: bool = False) -> str:
    """Returns the roster as a web page that fits on one sheet of A4, with the data warnings in `doubts`.

    Participants who do not fit in the table are only listed by name, grouped by their flag.
    """
    first, rest = found.table[:_ROWS_ON_A_PAGE], found.table[_ROWS_ON_A_PAGE:]
    if len(doubts) > _DOUBTS_ON_A_PAGE:
        doubts = [
            *doubts[: _DOUBTS_ON_A_PAGE - 1],
            f"The app lists {len(doubts) - _DOUBTS_ON_A_PAGE + 1} more warnings.",
        ]
    others = []
    for flag, names in rest.groupby("Flag", sort=False)["Participant"]:
        listed = names[(names.str.len() + 2).cumsum() <= _NAMES_ON_A_PAGE // rest["Flag"].nunique()]
        more = [f"{len(names) - len(listed):,} more"] * (len(listed) < len(names))
        others.append(f"{flag}: {joined([*listed, *more])}.")
    in_rows = found._replace(table=first[_COLUMNS])
    return render("review.html", title=found.title, synthetic=synthetic, doubts=doubts, roster=in_rows, others=others)
