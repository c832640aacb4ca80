"""Words what a fit by prompt says of the hours within a day."""

import pandas as pd

from ssmimpute.analyses.rhythm import daily_rhythm
from ssmimpute.basics.phrases import amount_of, readable, share
from ssmimpute.fitting.result import Result
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.tables.fit import percent

PARTS = {
    "level": "The slow level",
    "days": "Good and bad days",
    "rhythm": "The time of day",
    "predictors": "The predictors",
    "state": "Passing moods",
    "error": "Noise in answering",
}
WITHIN_DAY_KEY = "The shading and the lines are plausible ranges. Passing moods and noise are hard to tell apart."


def parts_of(result: Result) -> pd.DataFrame:
    """Returns each part's share of the variance, under its plain name."""
    table = result.within_day.set_index("quantity").reindex(list(PARTS)).rename(index=PARTS)
    return table[table["upper"] > 1e-3]


def within_day_cards(result: Result, measure: Measure) -> dict[str, str]:
    largest = parts_of(result).sort_values("estimate").iloc[-1]
    cards = {
        "Over the day": _rhythm_sentence(result, measure),
        "How long a mood lasts": half_life_sentence(result),
        "What varies most": f"{largest.name}: about {share(largest['estimate'])} of the variation in the answers.",
    }
    unknown = "The fit did not converge, so this cannot be told."
    return {heading: text if result.converged else unknown for heading, text in cards.items() if text}


def half_life_sentence(result: Result) -> str:
    """Returns an empty text if the model has no carry-over."""
    table, within = result.within_day.set_index("quantity"), result.record.summary.within_day
    if not within or "half_life" not in table.index:
        return ""
    estimate, lower, upper = table.loc["half_life"]
    text = (
        f"Half of a passing high or low in {result.model.outcome} is gone after about {amount_of(estimate, 'hours')} "
        f"({percent(result.level)} interval {readable(lower)} to {readable(upper)})."
    )
    is_too_short = lower < within.usual_gap / 3
    return text + f" Prompts {amount_of(within.usual_gap, 'hours')} apart cannot time a shorter one." * is_too_short


def _rhythm_sentence(result: Result, measure: Measure) -> str:
    rhythm = daily_rhythm(result)
    low, high = (rhythm.loc[row] for row in (rhythm["estimate"].idxmin(), rhythm["estimate"].idxmax()))
    if low["upper"] >= high["lower"]:
        return f"{result.model.outcome} shows no clear rhythm over the day."
    at_low, at_high = (f"{round(own['hour']) % 24}:00" for own in (low, high))
    return (
        f"{result.model.outcome} is at its {measure.extreme(1)} around {at_high}: about "
        f"{measure.difference(high['estimate'] - low['estimate'])} than around {at_low}."
    )
