"""Reads R's .rds and .RData files, and converts each column according to its R class. No R code is run."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rdata.conversion import DEFAULT_CLASS_MAP, convert
from rdata.parser import RObject, RObjectType

from ssm_core import SSMImputeError, logged
from ssmimpute.reading.cells.hours import clock_text
from ssmimpute.reading.grid import Sheets
from ssmimpute.reading.origin import noted
from ssmimpute.reading.r_parser import parsed
from ssmimpute.reading.statistical import no_answer_codes, typed

_Attributes = Mapping[str, Any]
_NUMBERS = (RObjectType.REAL, RObjectType.INT)


def r_sheets(content: bytes, name: str) -> Sheets:
    """Returns the data frames in an .rds file, which holds one object, or an .RData file, which holds any number.

    Matrices, and tables nested in lists, are offered only if there is no data frame at the top level.
    """
    data = parsed(content)
    file = _RFile(name, data.extra.encoding or "utf-8")
    found = dict(file.tables("", data.object))
    frames = {path: table for path, table in found.items() if "$" not in path and table.info.type == RObjectType.VEC}
    if not found:
        raise SSMImputeError(f"'{name}' holds no data frame. Save one with saveRDS() or save().")
    return {path: partial(file.table, table) for path, table in (frames or found).items()}


class _RFile(NamedTuple):
    name: str
    encoding: str  # The encoding of the strings that do not state one.

    def tables(self, path: str, value: RObject) -> Iterator[tuple[str, RObject]]:
        """Yields each data frame and each matrix with column names in `value`, under its name in R, such as a$b."""
        classes = self._attribute(value, "class") if value.info.type == RObjectType.VEC else None
        if (classes is not None and "data.frame" in classes) or self._column_names(value):
            yield path, value
        else:
            for key, item in self._pairs(value) if value.info.type == RObjectType.LIST else self._items(value):
                yield from self.tables(f"{path}${key}" if path else key, item)

    def table(self, frame: RObject, _: object) -> pd.DataFrame:
        """Converts a data frame or a matrix. A column that cannot be read, such as a list, is left out and logged."""
        if titles := self._column_names(frame):
            cells = _floats(frame.value).reshape(len(titles), -1).T
            return typed(pd.DataFrame(cells, columns=titles), self.name)
        names, columns, labels, left_out, no_answers = [], [], {}, [], {}
        for title, column in self._items(frame):
            try:
                columns.append(_one_dimensional(self._converted(column)))
            except Exception:  # The library raises errors of every kind on what it does not know.
                left_out.append(title)
                continue
            names.append(title)
            if (label := self._attribute(column, "label")) is not None:
                labels[title] = str(label[0])
            no_answers[title] = no_answer_codes(self._value_labels(column))
        table = pd.concat(columns, axis=1).set_axis(names, axis=1) if columns else pd.DataFrame()
        log = [logged("unread-columns", columns=left_out)] if left_out else []
        return noted(typed(table, self.name), *log, labels=labels, no_answers=no_answers)

    def _value_labels(self, column: RObject) -> dict[Any, str]:
        """Returns the label of each numeric code, from the attribute in which the haven package keeps them."""
        labels = dict(self._pairs(column.attributes)).get("labels")
        if labels is None or labels.info.type not in _NUMBERS or (texts := self._attribute(labels, "names")) is None:
            return {}
        return dict(zip(_floats(labels.value), map(str, texts), strict=True))

    def _column_names(self, value: RObject) -> list[str]:
        """Returns the column names of a numeric matrix, or an empty list if `value` is none or has no names."""
        sides = dict(self._pairs(value.attributes)).get("dimnames") if value.info.type in _NUMBERS else None
        if sides is None or len(sides.value) != 2 or sides.value[1].info.type != RObjectType.STR:
            return []
        return list(map(str, self._converted(sides.value[1])))

    def _converted(self, value: RObject) -> Any:
        return convert(value, _CLASSES, default_encoding=self.encoding)

    def _pairs(self, pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
        while pairs is not None and pairs.info.type == RObjectType.LIST:
            yield str(self._converted(pairs.tag)) if pairs.tag else "", pairs.value[0]
            pairs = pairs.value[1]

    def _attribute(self, value: RObject, name: str) -> Any:
        return next((self._converted(own) for key, own in self._pairs(value.attributes) if key == name), None)

    def _items(self, value: RObject) -> Iterator[tuple[str, RObject]]:
        if value.info.type == RObjectType.VEC and (names := self._attribute(value, "names")) is not None:
            yield from zip(map(str, names), value.value, strict=True)


def _one_dimensional(values: Any) -> pd.Series:
    """Returns an R vector as a series. A matrix of one column, as scale() gives, counts as a vector."""
    if isinstance(values, list | dict | pd.DataFrame):
        raise TypeError
    values = getattr(values, "data", values) if hasattr(values, "dims") else values
    if np.ndim(values) == 2:
        values = np.squeeze(values, axis=1)
    if isinstance(values, np.ma.MaskedArray):  # Whole numbers stay whole, as a long identifier must.
        values = pd.Series(values.data).convert_dtypes().mask(np.ma.getmaskarray(values))
    return pd.Series(values).reset_index(drop=True)


def _floats(values: Any) -> np.ndarray:
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is an unusual NaN.


def _dates(days: Any, _: _Attributes) -> Any:
    return pd.to_datetime(_floats(days), unit="D").array


def _moments(seconds: Any, attributes: _Attributes) -> Any:
    """Converts POSIXct times.

    Without a zone, R meant that of the computer. The file does not record that zone, so UTC is used.
    """
    zone = attributes.get("tzone", [""])[0]
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).tz_convert(zone or "UTC").array


def _calendar_times(parts: Mapping[str, Any], _: _Attributes) -> Any:
    own = {"year": "year", "month": "mon", "day": "mday", "hour": "hour", "minute": "min", "second": "sec"}
    table = pd.DataFrame({key: _floats(parts[part]) for key, part in own.items()})
    return pd.to_datetime(table.assign(year=table["year"] + 1900, month=table["month"] + 1), errors="coerce").array


def _clocks(seconds: Any, _: _Attributes) -> Any:
    return pd.Series(_floats(seconds)).map(clock_text, na_action="ignore").astype("str").array


def _long_integers(bits: Any, _: _Attributes) -> np.ndarray:
    """Converts bit64's integers, which are stored in the bits of doubles, with the lowest integer for NA."""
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
