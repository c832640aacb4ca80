"""Reads Beiwe's logs into one row per call or text, with columns that can be totalled by day in any time zone.

Hashed phone numbers never leave this module. Contacts are numbered 1, 2, … in the order of their first appearance.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError, logged, question, remark
from ssmimpute.basics.limits import check_shape
from ssmimpute.reading.origin import noted

CONTACT = "hashed phone number"
KINDS = {"calls": "call type", "texts": "sent vs received"}
_SECONDS = "duration in seconds"
_NEGLIGIBLE = 0.02  # Up to this share of damaged rows hardly lowers a count, and raises no question.
# For each column: the kind of row that counts toward it, the amount that such a row adds, and the column's label.
COLUMNS = {
    "calls": {
        "calls_out": ("outgoing", "count", "calls made"),
        "calls_in": ("incoming", "count", "calls answered"),
        "calls_missed": ("missed", "count", "calls not answered"),
        "minutes_out": ("outgoing", "minutes", "of calls made"),
        "minutes_in": ("incoming", "minutes", "of calls answered"),
        "people_called": ("outgoing", "contact", "distinct people"),
        "people_calling": ("incoming", "contact", "distinct people"),
    },
    "texts": {
        "texts_out": ("sent", "count", "SMS and MMS sent"),
        "texts_in": ("received", "count", "SMS and MMS received"),
        "people_texted": ("sent", "contact", "distinct people"),
        "people_texting": ("received", "contact", "distinct people"),
    },
}


def log_of_files(files: Iterable[tuple[re.Match[str], bytes]], stream: str, name: str) -> pd.DataFrame:
    """Reads all files of the calls or the texts into one table. `files` yields each one's parsed path and content.

    A file without valid rows adds one empty row, since it still shows that the log was running in that hour.
    """
    wanted = ["timestamp", CONTACT, KINDS[stream], *[_SECONDS] * (stream == "calls")]
    rows, count, broken = list[tuple[str | None, ...]](), 0, 0
    for place, content in files:
        header, *lines = content.decode("utf-8-sig", "replace").splitlines() or [",".join(wanted)]
        names = header.replace('"', "").split(",")
        if not set(wanted) <= set(names):
            raise SSMImputeError(
                f"'{place.string}' in '{name}' lacks the header of Beiwe's {stream}. Download it again, or remove it."
            )
        positions, count = list(map(names.index, wanted)), count + 1
        records = [line.replace('"', "").split(",") for line in lines if line.strip() and line != header]
        # Android omits the "time sent" cell of a sent text.
        widths = {len(names), len(names) - (names[-1] == "time sent")}
        sound = [cells for cells in records if len(cells) in widths and cells[positions[0]].isdecimal()]
        broken += len(records) - len(sound)
        rows += [(place["participant"], *(cells[position] for position in positions)) for cells in sound]
        if not sound:
            hour = np.datetime64(f"{place['date']}T{place['clock'].replace('_', ':')}", "ms")
            rows.append((place["participant"], str(hour.astype(int)), *[""] * (len(wanted) - 1)))
        check_shape(len(rows), 1, name)
    table = log_of(pd.DataFrame(rows, columns=["participant", *wanted], dtype="str").dropna(axis=1, how="all"), stream)
    kind = question if broken > _NEGLIGIBLE * len(rows) else remark
    damage = [kind("beiwe-broken-rows", rows=broken, stream=stream, only_with=list(COLUMNS[stream]))] if broken else []
    return noted(table, logged("beiwe-log", files=count, stream=stream), *damage)


def log_of(raw: pd.DataFrame, stream: str, person: str | None = "participant") -> pd.DataFrame:
    """Converts a raw log to a table with a timestamp and the stream's `COLUMNS`.

    A row holds 0 in the columns that it does not count toward. `person` names the column of participants.
    """
    owner = raw[person] if person in raw else pd.Series(0, raw.index)
    kind = raw[KINDS[stream]].astype("str").str.strip().str.lower()
    pairs = raw[CONTACT].groupby([owner, raw[CONTACT]], sort=False, dropna=False).ngroup()
    pairs = pairs.where(raw[CONTACT].astype("str").fillna("").str.strip().ne(""))  # An MMS may have no number.
    amounts = {"count": 1.0, "contact": pairs.groupby(owner, dropna=False).rank(method="dense").fillna(0.0)}
    if stream == "calls":
        amounts["minutes"] = pd.to_numeric(raw[_SECONDS], errors="coerce") / 60
    moments = pd.to_datetime(pd.to_numeric(raw["timestamp"], errors="coerce"), unit="ms", errors="coerce")
    table = pd.DataFrame({person: owner} if person in raw else {})
    table["timestamp"] = moments.dt.floor("s").dt.strftime("%Y-%m-%d %H:%M:%S") + "+00:00"
    combine, labels = {}, {column: label for column, (*_, label) in COLUMNS[stream].items()}
    for column, (direction, amount, _) in COLUMNS[stream].items():
        table[column] = np.where(kind.str.startswith(direction), amounts[amount], 0.0)
        combine[column] = "distinct" if amount == "contact" else "sum"
    table.attrs = {}
    return noted(table, combine=combine, labels=labels, logs=list(combine))
