"""A cohort for people to read: its findings in sentences, its tables as text, and the names that are shown."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Severity, warning
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.effects import readable_amount
from ssmimpute.basics.phrases import counted, joined, readable, share
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import INTERCEPT
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.naming.display import Display, shown, shown_data, with_readable_names
from ssmimpute.present.tables.fit import percent, rounded
from ssmimpute.wording.words import Audience

_NAMING_NOBODY = ("family-for-all", "trait-as-predictor", "too-few-to-borrow", "priors-unsettled")
CAVEAT = (
    "These links are averages over each participant's follow-up, and do not show causes. An error that affects "
    "everyone "
    "alike does not average out."
)


def sentences(cohort: Cohort, higher_is: str | None = None) -> dict[str, str]:
    """Returns the cohort's finding on each term."""
    found: dict[str, str] = {}
    if not cohort.results:
        return found
    first = next(iter(cohort.results.values()))
    outcome, measure = first.model.outcome, Measure.of(first, Display(higher_is=higher_is))
    terms = {term.label for result in cohort.results.values() for term in result.model.terms}
    for row in cohort.summary.dropna(subset="estimate").itertuples():
        name = cohort._average_name(row.term)
        mean, limits = readable(row.estimate), _span(row.lower, row.upper)
        # For a level far from zero, two significant digits may make both limits look equal.
        if row.column == INTERCEPT:
            mean = rounded(row.estimate, row.se)
            limits = " to ".join(rounded(own, row.se) for own in (row.lower, row.upper))
        finding = f"the {name.lower()} is {mean}"
        if row.column != INTERCEPT and not name.startswith("Carry-over"):
            amount = readable(cohort._amounts.get(row.column, 1.0))
            rise = f"a rise of {amount} in '{cohort._term_name(row.term)}'" if row.term in terms else f"'{name}'"
            finding = f"{rise} goes with {outcome} {measure.effect(row.estimate)}"
        evidence = "clear evidence" if row.lower * row.upper > 0 else "no clear evidence"
        verdict = "" if row.column == INTERCEPT else f" That is {evidence} of a link."
        found[row.term] = (
            f"Over {counted(row.participants, 'participant')}, {finding} on average "
            f"({percent(cohort.level)} interval {limits}).{verdict} {_differences(row)}"
        )
    return found


def who_differs(cohort: Cohort, term: str) -> str:
    """Returns sentences on how the term differs with each moderator.

    The text is empty if there are no moderators, or if their effects cannot be estimated separately.
    """
    said, rows = [], cohort.moderators.query("term == @term").dropna(subset="estimate")
    for row in rows.itertuples():
        trait, _, group = row.moderator.partition(LEVEL)
        amount, who = 1.0, f"For people whose {trait} is '{group}' rather than '{row.against}'"
        if not row.against:
            values = cohort._moderating[row.moderator].dropna()
            amount = np.ptp(values) if values.nunique() == 2 else readable_amount(values)
            who = f"With each {readable(amount)} more of '{row.moderator}'"
            if values.nunique() == 2:
                who = f"For people whose {trait} is {values.max():g} rather than {values.min():g}"
        estimate, lower, upper = (readable(amount * own, sign=True) for own in (row.estimate, row.lower, row.upper))
        said.append(
            f"{who}, it differs by {estimate} ({percent(cohort.level)} interval {lower} to {upper}): "
            f"{'a' if row.lower * row.upper > 0 else 'no'} clear difference."
        )
    if said and (explained := rows["explained"].iloc[0]) >= 0:
        said.append(f"That explains about {round(explained, 1):.0%} of the spread between people.")
    return " ".join(said)


def moderator_table(cohort: Cohort) -> pd.DataFrame:
    """Returns the estimates of the meta-regression as a table of text."""
    table = cohort.moderators.dropna(subset="estimate")
    explained = table["explained"].mask(table["term"].duplicated())
    columns = {
        "Term": table["term"].map(cohort._average_name),
        "Moderator": table["moderator"]
        + table["against"].map(lambda own: f", against {own}" if own else ", per 1").astype("str"),
        "Difference": table["estimate"].map(readable),
        f"{percent(cohort.level)} interval": list(map(_span, table["lower"], table["upper"])),
        "Spread explained by all": explained.map("{:.0%}".format, na_action="ignore").fillna(""),
    }
    return pd.DataFrame(columns)


def _differences(row: Any) -> str:
    if row.tau_lower == 0:
        return f"People do not clearly differ, though they may typically lie up to {readable(row.tau_upper)} from that."
    return (
        "People differ: for a new participant it would probably lie from "
        f"{_span(row.prediction_lower, row.prediction_upper)}."
    )


def _span(lower: float, upper: float) -> str:
    return f"{readable(lower)} to {readable(upper)}"


def summary_table(cohort: Cohort) -> pd.DataFrame:
    """Returns the random-effects summary as a table of text."""
    rows, level = [], percent(cohort.level)
    for row in cohort.summary.to_dict("records"):
        text = {name: rounded(value, row["se"]) for name, value in row.items() if isinstance(value, float)}
        numbers = (
            text["estimate"],
            f"{text['lower']} to {text['upper']}",
            f"{text['prediction_lower']} to {text['prediction_upper']}",
            f"{text['tau']} ({text['tau_lower']} to {text['tau_upper']})",
            f"{row['i_squared']:.0%}",
        )
        cells = numbers if text["se"] else ("too few", "", "", "", "")
        rows.append((cohort._average_name(row["term"]), str(row["participants"]), *cells))
    names = [
        "Term",
        "Participants",
        "Mean",
        f"{level} interval",
        "A new participant",
        "Spread between people",
        "Not due to chance",
    ]
    return pd.DataFrame(rows, columns=names)


def participant_table(cohort: Cohort) -> pd.DataFrame:
    """Returns each participant's follow-up and the status of their fit as a table of text."""
    table = cohort.participants
    text = table[["start", "end"]].astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell))
    return pd.DataFrame(
        {
            "Participant": table["participant"],
            "From": text["start"],
            "To": text["end"],
            "Length": table["days"].astype("string").fillna(""),
            "Missing": table["missing"].map(share, na_action="ignore").fillna(""),
            "Fit": table["status"],
            "Reason or warnings": table["reason"] + table["warnings"],
        }
    )


def aliases(names: list[str], display: Display) -> dict[str, str]:
    """Returns the name to show for each participant.

    If identifiers are hidden, participants are numbered in a scrambled order that does not follow their names.
    """
    if not display.hide_identifier:
        return {name: name for name in names}
    scrambled = sorted(names, key=lambda name: zlib.crc32(name.encode()))
    return {name: f"No. {number}" for number, name in enumerate(scrambled, start=1)}


def shown_entries(entries: Mapping[str, Entry], display: Display, *, plain: bool = False) -> dict[str, Entry]:
    """Returns the entries by alias, converted to the display's column names and day numbering."""
    display, found = replace(display, events=()), {}
    for name, alias in aliases(list(entries), display).items():
        entry = entries[name]
        own = with_readable_names(display, entry.prepared.model) if plain and entry.prepared else display
        data = entry.data and shown_data(entry.data, own, plain=plain)
        result = entry.result and shown(entry.result, own, plain=plain)[0]
        unread = Audience(anonymous=display.hide_identifier, study_days=display.study_days)
        found[alias] = replace(entry, data=data, result=result, audience=data.audience if data else unread)
    return found


def shown_cohort(cohort: Cohort, display: Display | None, *, plain: bool = False) -> Cohort:
    """Returns the cohort converted to the display's names and day numbering, for use in any figure or table.

    If `plain` is true, it is worded for clinicians.
    """
    if display is None or (replace(display, events=()) == Display() and not plain):
        return cohort
    notices = cohort._reading_notices
    if display.hide_identifier and (kept := [own for own in notices if own.code in _NAMING_NOBODY]) != list(notices):
        notices = (*kept, warning("hidden-reading-notices"))
    model = with_data_choices(cohort.model, by_participant={}) if display.hide_identifier else cohort.model
    entries = shown_entries(cohort._entries, display, plain=plain)
    return replace(cohort, model=model, _entries=entries, _reading_notices=notices)


def shared_doubts(entries: Mapping[str, Entry]) -> list[str]:
    """Returns each data warning that several participants have, once, as it is worded for the first of them."""
    found: dict[str, list[str]] = {}
    for data in (entry.prepared for entry in entries.values() if entry.prepared):
        for notice in (own for own in data.notices if own.severity == Severity.WARNING):
            found.setdefault(repr([notice.code, notice.values.get("column")]), []).append(data.scope.word(notice))
    return [f"For {counted(len(texts), 'participant')}: {texts[0]}" for texts in found.values() if texts[1:]]


def grouped_refusals(entries: Mapping[str, Entry]) -> list[str]:
    """Returns a line for each reason why participants were not fitted.

    Where the details differ between participants, it gives those of the first as an example.
    """
    groups: dict[object, dict[str, str]] = {}
    for name, entry in entries.items():
        if refusal := entry.refusal:
            is_free_text = "message" in refusal.values or "questions" in refusal.values
            kind = re.sub(r"[\d.,]+", "", entry.reason) if is_free_text else (refusal.code, refusal.term)
            groups.setdefault(kind, {})[name] = entry.reason
    lines = []
    for reasons in sorted(groups.values(), key=len, reverse=True):
        first, reason = next(iter(reasons.items()))
        example = f"For example, for {first}: " * (len({*reasons.values()}) > 1)
        lines.append(f"Participant{'s' * (len(reasons) > 1)} {joined(reasons)}. {example}{reason}")
    return lines


def fitted_share(cohort: Cohort) -> str:
    return f"{len(cohort.results):,} of {counted(len(cohort._entries), 'participant')} fitted"


def cohort_text(cohort: Cohort) -> str:
    cohort = replace(cohort, _without_intercept=True)
    lines = [f"{fitted_share(cohort)}.", *(f"Not fitted: {line}" for line in grouped_refusals(cohort._entries))]
    tables = [summary_table(cohort), *([moderator_table(cohort)] if cohort._moderators else [])]
    return "\n\n".join(["\n".join(lines), *(table.to_string(index=False) for table in tables if len(table))])
