"""R's .rds and .RData files, with each column read as its class says. No R code is run."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import DEFAULT_CLASS_MAP, convert
from rdata.parser import RObject, RObjectType, parse_data

from ssm_core import SSMImputeError, logged
from ssmimpute.reading.cells.hours import clock_text
from ssmimpute.reading.cells.origin import noted
from ssmimpute.reading.grid import Sheets
from ssmimpute.reading.statistical import typed

_Attributes = Mapping[str, Any]


def r_sheets(content: bytes, name: str) -> Sheets:
    """An .rds file holds one object, and an .RData file any number by name. So may a list."""
    top = parse_data(content).object
    objects = {"": top} if _is_table(top) else dict(_pairs(top) if top.info.type == RObjectType.LIST else _items(top))
    tables = {key: partial(_table, own, name) for key, own in objects.items() if _is_table(own)}
    if not tables:
        raise SSMImputeError(f"'{name}' holds no data frame. Save one with saveRDS() or save().")
    return dict(tables)


def _table(frame: RObject, name: str, _: object) -> pd.DataFrame:
    """One column that cannot be read, such as a list, costs no other."""
    names, columns, labels, left_out = [], [], {}, []
    for title, column in _items(frame):
        try:
            columns.append(_one_dimensional(_converted(column)))
        except Exception:  # The library raises errors of every kind on what it does not know.
            left_out.append(title)
            continue
        names.append(title)
        if (label := _attribute(column, "label")) is not None:
            labels[title] = str(label[0])
    table = pd.concat(columns, axis=1).set_axis(names, axis=1) if columns else pd.DataFrame()
    log = [logged("unread-columns", columns=left_out)] if left_out else []
    return noted(typed(table, name), *log, labels=labels)


def _one_dimensional(values: Any) -> pd.Series:
    """A matrix of one column, as scale() gives, is that column."""
    if isinstance(values, list | dict | pd.DataFrame):
        raise TypeError
    values = getattr(values, "data", values) if hasattr(values, "dims") else values
    if np.ndim(values) == 2:
        values = np.squeeze(values, axis=1)
    if isinstance(values, np.ma.MaskedArray):  # Whole numbers stay whole, as a long identifier must.
        values = pd.Series(values.data).convert_dtypes().mask(np.ma.getmaskarray(values))
    return pd.Series(values).reset_index(drop=True)


def _converted(value: RObject) -> Any:
    return convert(value, _CLASSES, default_encoding="utf-8")


def _pairs(pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
    while pairs is not None and pairs.info.type == RObjectType.LIST:
        yield str(_converted(pairs.tag)) if pairs.tag else "", pairs.value[0]
        pairs = pairs.value[1]


def _attribute(value: RObject, name: str) -> Any:
    return next((_converted(own) for key, own in _pairs(value.attributes) if key == name), None)


def _items(value: RObject) -> Iterator[tuple[str, RObject]]:
    if value.info.type == RObjectType.VEC and (names := _attribute(value, "names")) is not None:
        yield from zip(map(str, names), value.value, strict=True)


def _is_table(value: RObject) -> bool:
    classes = _attribute(value, "class") if value.info.type == RObjectType.VEC else None
    return classes is not None and "data.frame" in classes


def _floats(values: Any) -> np.ndarray:
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is an unusual NaN.


def _dates(days: Any, _: _Attributes) -> Any:
    return pd.to_datetime(_floats(days), unit="D").array


def _moments(seconds: Any, attributes: _Attributes) -> Any:
    """Without a zone, R meant that of the computer, which the file does not record."""
    zone = attributes.get("tzone", [""])[0]
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).tz_convert(zone or "UTC").array


def _calendar_times(parts: Mapping[str, Any], _: _Attributes) -> Any:
    own = {"year": "year", "month": "mon", "day": "mday", "hour": "hour", "minute": "min", "second": "sec"}
    table = pd.DataFrame({key: _floats(parts[part]) for key, part in own.items()})
    return pd.to_datetime(table.assign(year=table["year"] + 1900, month=table["month"] + 1), errors="coerce").array


def _clocks(seconds: Any, _: _Attributes) -> Any:
    return pd.Series(_floats(seconds)).map(clock_text, na_action="ignore").astype("str").array


def _long_integers(bits: Any, _: _Attributes) -> np.ndarray:
    """bit64 keeps each one in the bits of a double, and its NA as the lowest."""
    numbers = np.asarray(bits, dtype=float).view(np.int64)
    return np.ma.masked_equal(numbers, np.iinfo(np.int64).min)


def _without_declared_codes(values: Any, attributes: _Attributes) -> Any:
    cells = _one_dimensional(values)
    is_missing = cells.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        is_missing |= cells.between(*attributes["na_range"])
    return cells.mask(is_missing).array


_CLASSES: dict[Any, Any] = {
    **DEFAULT_CLASS_MAP,
    "Date": _dates,
    "POSIXct": _moments,
    "POSIXlt": _calendar_times,
    "hms": _clocks,
    "ITime": _clocks,
    "integer64": _long_integers,
    "haven_labelled_spss": _without_declared_codes,
}
