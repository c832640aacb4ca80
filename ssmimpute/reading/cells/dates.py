"""Parses one cell of text as a date, a time of day and an offset from UTC."""

import datetime
import re
import unicodedata
from math import nan
from typing import NamedTuple

from dateutil import parser

EPOCH = datetime.date(1970, 1, 1)
YEAR_MONTH_DAY = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_TAIL = r"(?:[T ,_@]+(?:at )?(\d{1,2}(?:[:._h]\d\d|\d{3}| ?[AaPp]\.?[Mm]).*)|Z| UTC)?"
_THREE_NUMBERS = re.compile(rf"(?:[^\W\d]+\.?,? )?(\d{{1,4}})[-/. 年년]+(\d\d?)[-/. 月월]+(\d{{1,4}})[.日일]?{_TAIL}")
_COMPACT = re.compile(rf"(\d{{4}})(\d\d)(\d\d){_TAIL}")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:._h]?(\d\d)(?:[:._]?(\d\d(?:\.\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt)?\s*(?:([-+])(\d\d?)[:_]?(\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK_IN_TEXT = re.compile(r"(?<!\d)\d\d?:\d\d(:\d\d(\.\d+)?)?(\s*[ap]\.?m\.?)?\s*(z\b|utc|gmt)?\s*([-+]\d\d:?\d\d)?")
# How each month starts in English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = {
    "jan": "jan|ene|gen",
    "feb": "feb|fev",
    "mar": "mar|maa|mrt|mrz|maer",
    "apr": "apr|avr|abr",
    "may": "may|mai|mag|mei",
    "jun": "jun|juin|giu",
    "jul": "jul|juil|lug",
    "aug": "aug|aou|ago",
    "sep": "sep|set",
    "oct": "oct|okt|ott|out",
    "nov": "nov",
    "dec": "dec|dez|dic",
}


class Stamp(NamedTuple):
    day: float = nan  # Days since 1970.
    seconds: float = nan  # Since midnight.
    offset: float = nan  # Seconds ahead of UTC.


def has_open_order(cell: str) -> bool:
    """Whether the cell is a date of three numbers whose order is ambiguous, as no four-digit year comes first."""
    return bool((match := _THREE_NUMBERS.fullmatch(cell)) and len(match[1]) < 4)


def read_stamp(cell: str, order: str) -> Stamp:
    """Parses a cell as a date with an optional time. All fields are NaN if it is not a date.

    `order` is a key of `YEAR_MONTH_DAY`. It applies to numeric dates that do not start with a four-digit year.
    """
    try:
        if len(cell) == 10 and cell[4] == cell[7] == "-" and cell[:4].isdigit() and cell.isascii():  # The usual case.
            return Stamp((datetime.date.fromisoformat(cell) - EPOCH).days)
        if match := _THREE_NUMBERS.fullmatch(cell) or _COMPACT.fullmatch(cell):
            year, month, day = (match[i + 1] for i in YEAR_MONTH_DAY["year-first" if len(match[1]) == 4 else order])
            century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
            return _stamp(datetime.date(century + int(year), int(month), int(day)), match[4])
        if match := re.fullmatch(r"(\d{4})-?W(\d\d)(?:-?(\d))?", cell):
            return _stamp(datetime.date.fromisocalendar(int(match[1]), int(match[2]), int(match[3] or 1)), None)
        if len(cell) < 80 and re.search(r"\d", cell):
            return _with_month_name(cell)
    except (ValueError, OverflowError):
        pass
    return Stamp()


def read_month(cell: str) -> Stamp:
    """Parses a month such as 1969-01, 01/1969 or Jan 1969, and returns its first day."""
    if match := re.fullmatch(r"(\d{4})[-/M]?(\d\d)", cell):
        return read_stamp(f"{match[1]}-{match[2]}-01", "year-first")
    return read_stamp(f"01 {cell}", "day-first") if re.fullmatch(r"(\d\d?/|[^\W\d]+\.?[- ])\d{4}", cell) else Stamp()


def read_clock(cell: str) -> tuple[float, float]:
    """Parses a time of day into seconds since midnight and seconds ahead of UTC. Either is NaN if it is not given."""
    if not (match := _CLOCK.match(cell)):
        return nan, nan
    hour, minute, second, half, utc, sign, hours, minutes = match.groups()
    hour = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0.0 if utc else nan
    return (3600 * hour + 60 * int(minute or 0) + float(second or 0) if hour <= 24 else nan), offset


def _stamp(date: datetime.date, clock: str | None) -> Stamp:
    return Stamp((date - EPOCH).days, *(read_clock(clock) if clock else (nan, nan)))


def _with_month_name(cell: str) -> Stamp:
    text = unicodedata.normalize("NFKD", cell).encode("ascii", "ignore").decode().lower()
    clock = _CLOCK_IN_TEXT.search(text)
    words = re.findall(r"[a-z]+|\d+", re.sub(r"\(.*\)", "", _CLOCK_IN_TEXT.sub(" ", text)))
    months = {at: name for at, word in enumerate(words) for name, starts in _MONTHS.items() if re.match(starts, word)}
    if not months or sum(map(str.isdigit, words)) != 2:
        return Stamp()
    last = max(months)  # A weekday can start like a month, and comes before it.
    parts = [months[at] if at == last else word for at, word in enumerate(words) if at == last or word.isdigit()]
    # dateutil takes a part that the cell lacks from the default, so the date is complete only if two defaults agree.
    first, second = (
        parser.parse(" ".join(parts), default=datetime.datetime(2000 + n, n, n), dayfirst=True) for n in (1, 3)
    )
    return _stamp(first.date(), clock[0] if clock else None) if first == second else Stamp()
