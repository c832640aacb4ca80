"""Describes what has changed between the fits of an earlier and a longer export."""

import numpy as np
import pandas as pd

from ssmimpute.analyses.recent import lately
from ssmimpute.basics.phrases import counted
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import INTERCEPT
from ssmimpute.present.findings.lately import sentence
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.naming.display import Display
from ssmimpute.present.tables.fit import with_errors
from ssmimpute.wording.description import DYNAMICS_IN_WORDS

_LAST_ANSWERS = 60


def changed_coefficients(old: Result, new: Result) -> pd.DataFrame:
    """Returns a table of text that sets each period of the new fit beside the old fit's estimate.

    The old estimate is that of the period which holds the new period's middle day, or else of the last period.
    """
    rows = []
    for row in new.coefficients.itertuples():
        own = old.coefficients[old.coefficients["term"] == row.term]
        before = pd.concat([own[:1], own[own["start"] <= row.start + (row.end - row.start) / 2]]).tail(1)
        before = before.reset_index(drop=True).reindex([0]).iloc[0]
        was, now = (_verdict(found) for found in ((before["lower"], before["upper"]), (row.lower, row.upper)))
        note = "moved" if abs(row.estimate - before["estimate"]) > 2 * before["se"] else ""
        if was != now:
            note = f"was {was}, now {now}"
        rows.append(
            (
                new.record.term_name(row.term),
                new.data.calendar.name_of(row.start),
                before["estimate"],
                before["se"],
                row.estimate,
                row.se,
                "" if row.term == INTERCEPT else note,
            )
        )
    table = pd.DataFrame(rows, columns=["Term", "From", "old", "old_se", "new", "new_se", "Change"])
    numbers = {
        title: with_errors(table[key], table[f"{key}_se"])
        for title, key in (("Before (std. error)", "old"), ("Now (std. error)", "new"))
    }
    return table[["Term"]].assign(From=table["From"], **numbers, Change=table["Change"])


def what_changed(old: Result, new: Result, display: Display | None = None) -> list[str]:
    """Returns sentences on how the new fit differs from the old one, starting with how the outcome has moved."""
    before, now = (result.imputed.set_index("time")["observed"] for result in (old, new))
    unit, added = new.data.calendar.unit, now[~now.index.isin(before.index)]
    found = [
        f"The {name} fit did not converge, so its numbers cannot be trusted."
        for name, r in (("old", old), ("new", new))
        if not r.converged
    ]
    measure, last = Measure.of(new, display or Display()), before.dropna().tail(_LAST_ANSWERS)
    if added.count():
        means = (measure.value(own.mean()) for own in (added, last))
        found.append("{} has averaged {} since the last export, after {} before it.".format(new.model.outcome, *means))
    found.append(sentence(lately(new.data), measure))
    found.append(f"The export adds {counted(len(added), unit)}, {added.count():,} with an outcome.")
    if revised := int((~np.isclose(before, now.reindex(before.index), rtol=1e-9, atol=0, equal_nan=True)).sum()):
        found.append(
            f"The outcome differs on {counted(revised, 'earlier ' + unit)}. Check that this is the same participant."
        )
    for one, other, template in (
        (new, old, "There is a new change in '{}' at {}."),
        (old, new, "The change in '{}' at {} is gone."),
    ):
        for change in one.change_points.itertuples():
            own = other.change_points[other.change_points["term"] == change.term]
            if not ((own["earliest"] <= change.latest) & (own["latest"] >= change.earliest)).any():
                found.append(template.format(one.record.term_name(change.term), one.data.calendar.name_of(change.time)))
    if not changed_coefficients(old, new)["Change"].any():
        found.append("No coefficient has moved by two standard errors, or gained or lost clear evidence.")
    kinds = {term.label: term.dynamics for term in old.chosen_model.all_terms}
    changed = [term for term in new.chosen_model.all_terms if kinds.get(term.label, term.dynamics) != term.dynamics]
    words = {kind: f"'{own.name}'" if new.data.audience.plain else kind for kind, own in DYNAMICS_IN_WORDS.items()}
    return found + [
        f"'{new.record.term_name(term.label)}' was {words[kinds[term.label]]}, and is now {words[term.dynamics]}."
        for term in changed
    ]


def _verdict(limits: tuple[float, float]) -> str:
    if pd.isna(limits[0]):
        return "not estimated"
    if limits[0] > 0:
        return "positive"
    return "negative" if limits[1] < 0 else "unclear"
