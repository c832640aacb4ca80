"""Effects, events and checks as tables of text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ssmimpute.analyses.effects import effects
from ssmimpute.analyses.events import Event, events_near
from ssmimpute.basics.phrases import counted, readable
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.present.tables.fit import change_point_table, percent


def effect_table(result: Result) -> pd.DataFrame:
    """Returns `effects` as a table of text. Predictors with a curve are left out, as they have no single effect."""
    table, calendar = effects(result), result.data.calendar
    table = table[~table["column"].isin(Levers(result.data).curves)].reset_index(drop=True)

    def cells(columns: list[str]) -> pd.Series:
        rows = [[readable(value, sign=True) for value in row] for row in table[columns].to_numpy()]
        text = pd.Series(["{} ({} to {})".format(*row) for row in rows], dtype="str")
        return text.mask(table[columns[0]].isna(), np.where(table["estimate"].isna(), "no estimate", "withheld"))

    at_lag = table["lag"].map(lambda lag: f", {counted(lag, calendar.unit)} later" if lag else "").astype("str")
    first = cells(["estimate", "lower", "upper"]) + at_lag
    return pd.DataFrame(
        {
            "Predictor": table["column"],
            "From": [calendar.name_of(start) for start in table["start"]],
            "For a rise of": table["amount"].map(readable),
            f"Same {calendar.unit} ({percent(result.level)} interval)": first,
            f"Summed over all {calendar.unit}s": cells(["accumulated", "accumulated_lower", "accumulated_upper"]),
        }
    )


def changes_with_events(result: Result, events: Sequence[Event]) -> pd.DataFrame:
    table, near = change_point_table(result), events_near(result, events)
    return (
        table.assign(**{"Events in that range": ["; ".join(e.label for e in own) for own in near]}) if events else table
    )


def event_table(events: Sequence[Event]) -> pd.DataFrame:
    rows = [(event.label, str(event.start), "" if event.end is None else str(event.end)) for event in events]
    return pd.DataFrame(rows, columns=["Event", "From", "To"])


def check_table(checks: pd.DataFrame) -> pd.DataFrame:
    marks = checks["passed"].map({True: "✓ ", False: "⚠ "})
    return pd.DataFrame(
        {"Check": marks + checks["check"], "Verdict": checks["verdict"], "Next step": checks["next_step"]}
    )
