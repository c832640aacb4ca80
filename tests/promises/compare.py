"""Lists how today's answers differ from recorded ones. A table may gain columns, and nothing else."""

import html
import re

import numpy as np

from ssmimpute import Model
from tests.promises.record import digest

_ROUNDING = 2e-4  # Of a column's largest value: another BLAS ends an optimiser's last step elsewhere.
_MONTE_CARLO = 0.1  # Of the width of the row's interval.
_SENTENCES = ("dynamics.evidence", "checks.verdict", "checks.next_step")  # Each release words these afresh.


def differences(answers, recorded, *, random=()):
    """`random` holds patterns for places such as "effects.accumulated_lower".

    Numbers in such a place come from random draws, so they need only be close. In its text they may be any.
    """

    def walk(now, then, place):
        if isinstance(then, dict) and "columns" in then:
            other_rows = now["rows"] != then["rows"]
            has_columns = list(now["columns"])[: len(then["columns"])] == list(then["columns"])
            if other_rows or not has_columns:
                yield f"{place}: {now['rows']} rows of {list(now['columns'])}, and had {then['rows']}"
                return
            for name, cells in then["columns"].items():
                own = f"{place}.{name}"
                slack = _slack(then["columns"], name) if any(re.search(one, own) for one in random) else None
                if own.endswith(_SENTENCES):
                    continue
                if then["rows"] and now["kinds"][name] != then["kinds"][name]:
                    yield f"{own}: of kind {now['kinds'][name]}, and was {then['kinds'][name]}"
                elif not _same_cells(now["columns"][name], cells, slack):
                    pairs = zip(now["columns"][name], cells, strict=True)
                    yield f"{own}, now and then: {[(new, old) for new, old in pairs if new != old]}"
        elif isinstance(then, dict) and isinstance(now, dict):
            for key, item in (own for own in then.items() if own[0] != "findings"):  # Those only word the tables.
                yield from walk(now[key], item, f"{place}.{key}") if key in now else [f"{place}.{key} is gone"]
        elif place.endswith("model"):  # It is written in the newest version.
            if Model.load(now.encode()) != Model.load(then.encode()):
                yield f"{place}: {now!r}, and was {then!r}"
        elif place.endswith("warnings") and isinstance(then, list):
            if len(now) != len(then) or not all(map(set.issubset, map(_numbers, now), map(_numbers, then))):
                yield f"{place}: {now!r}, and was {then!r}"
        elif not (_same_cells([now], [then], None) if isinstance(then, float) else now == then):
            yield f"{place}: {now!r}, and was {then!r}"

    return list(walk(digest(answers), recorded, ""))


def _slack(columns, name):
    """For an estimate or a limit, a share of its interval. Any other number may move by a quarter."""
    prefix = "accumulated_" if name.startswith("accumulated") else ""
    if not any(isinstance(cell, float) for cell in columns[name]):
        return 0.0
    if f"{prefix}lower" not in columns or name == "missing_information":
        return 0.25 * np.abs(np.array(columns[name], dtype=float))
    lower, upper = (np.array(columns[prefix + side], dtype=float) for side in ("lower", "upper"))
    return _MONTE_CARLO * (upper - lower)


def _same_cells(now, then, slack):
    if not any(isinstance(cell, float) for cell in then):
        return now == then or (slack is not None and _without_numbers(now) == _without_numbers(then))
    now, then = np.array(now, dtype=float), np.array(then, dtype=float)
    allowed = _ROUNDING * np.nanmax(np.abs(then)) + (0 if slack is None else np.nan_to_num(slack))
    return bool(np.all((np.abs(now - then) <= allowed) | (np.isnan(now) & np.isnan(then))))


def _numbers(warning):
    """A warning may be reworded, but it may not state a number that it did not have."""
    return set(re.findall(r"\d+(?:[.,]\d+)*", html.unescape(warning)))


def _without_numbers(cells):
    return [re.sub(r"[+−-]?\d[\d.,]*( points?)?", "#", str(cell)) for cell in cells]
