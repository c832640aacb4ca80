"""Stretches of a participant's calendar, in words."""

from ssmimpute.reading.calendar import Calendar

_BY_MONTH_FROM = 180  # In a follow-up of at least this many days, dates are given as months.


def roughly(calendar: Calendar, day: int) -> str:
    """Names a day by its month if the follow-up is long, and exactly if it is short."""
    if calendar.dated and (calendar.index[-1] - calendar.index[0]).days >= _BY_MONTH_FROM:
        return f"{calendar.index[day]:%B %Y}"
    return calendar.name(day)


def between(calendar: Calendar, start: int, end: int) -> str:
    """Words the period from `start` to `end`, such as "from March to May 2017"."""
    first, last = roughly(calendar, start), roughly(calendar, end)
    if first == last:
        return f"in {last}" if last != calendar.name(end) else f"on {last}"
    if calendar.dated and calendar.index[start].year == calendar.index[end].year:
        first = first.rpartition(" ")[0] or first
    return f"from {first} to {last}"


def period(calendar: Calendar, start: int, end: int) -> str:
    """Says "until" or "since" at the ends of the follow-up, and nothing for the whole of it."""
    if start == 0:
        return "" if end == calendar.size - 1 else f"until {roughly(calendar, end)}"
    return f"since {roughly(calendar, start)}" if end == calendar.size - 1 else between(calendar, start, end)


def during(unit: str) -> str:
    """Returns the preposition that goes with a calendar's unit, as in "on a day"."""
    return {"day": "on", "prompt": "at"}.get(unit, "in")
