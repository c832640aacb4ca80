"""Works out how a model's predictors change when a column is raised, for effects and what-if questions."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import nearest
from ssmimpute.data import curves
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.preparation import Prepared
from ssmimpute.model.choices import Derived
from ssmimpute.reading.columns import matching_name

_PHASES = 4  # The most sets of evenly spaced days over which `ripples` averages, where a rise lasts longer than a day.
_FILLS = 12


class Levers:
    """The columns that a user can raise, and how a rise passes through derived columns to the predictors.

    The public methods take and return the names under which the columns are shown. An input of a derived column that
    has no such name keeps the name that it has in the data.
    """

    def __init__(self, data: Prepared) -> None:
        own = data.unshown or data
        self._outcome, self._shown = own.model.outcome, dict(zip(own.table, data.table, strict=True))
        self._data = own
        self._derived: list[tuple[Derived, list[str]]] = []
        for column in own.model.data.derived:
            parts = list(filter(None, (matching_name(name, self._values) for name in column.of)))
            if parts and len(parts) == len(column.of) and column.name != self._outcome:
                self._derived.append((column, parts))
        self._shown |= {name: data.audience.names.get(name, name) for name in own.inputs}
        # An auxiliary column moves no predictor, unless one is derived from it.
        self._idle = {self._outcome, *own.model.auxiliary} - {
            part for _, parts in self._derived for part in parts if part != self._outcome
        }

    @cached_property
    def _values(self) -> dict[str, pd.Series]:
        columns = (*self._data.inputs.items(), *self._data.table.items())
        return {name: cells.reset_index(drop=True) for name, cells in columns}

    @cached_property
    def curves(self) -> dict[str, dict[str, str]]:
        """For each column that has a curve, a mapping from the curve's predictors to their names in `curves.PARTS`."""
        found = {
            self._shown[parts[0]]: self._parts(column) for column, parts in self._derived if column.kind == "curve"
        }
        return {name: {self._shown[own]: part for own, part in parts.items()} for name, parts in found.items() if parts}

    def interactions(self, predictors: tuple[str, ...]) -> dict[str, list[str]]:
        """Returns the two factors of each product that has a factor among the `predictors`, with that factor first."""
        products = (
            (matching_name(column.name, self._shown), parts)
            for column, parts in self._derived
            if column.kind == "product"
        )
        found = {self._shown[name]: [self._shown[part] for part in parts] for name, parts in products if name}
        ordered = {name: sorted(parts, key=lambda part: part not in predictors) for name, parts in found.items()}
        return {name: parts for name, parts in ordered.items() if parts[0] in predictors}

    def names(self, predictors: tuple[str, ...]) -> list[str]:
        """Returns the `predictors`, with the basis columns of each curve replaced by the curve's input column."""
        bent = {part: name for name, parts in self.curves.items() for part in parts}
        return list(dict.fromkeys(bent.get(name, name) for name in predictors))

    @property
    def offered(self) -> list[str]:
        """The columns that a user is offered to raise.

        It leaves out the outcome, the auxiliary columns that nothing is derived from, and all derived columns except
        scores.
        """
        made = {
            name
            for column, _ in self._derived
            if column.kind != "score"
            for name in (column.name, *self._parts(column))
        }
        return [shown for name, shown in self._shown.items() if name not in (*self._idle, *made)]

    def find(self, name: str) -> str:
        names = [shown for own, shown in self._shown.items() if own not in self._idle]
        if (found := matching_name(str(name), names)) is None:
            remedy = nearest(name, self.offered) if self.offered else "Add it to the model first."
            raise SSMImputeError(f"'{name}' is neither a predictor of this fit, nor part of one. {remedy}")
        return found

    def observed(self, name: str) -> pd.Series:
        return self._values[self._own(name)]

    def moved(self, changes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Returns the rise on each day of the changed columns, and of every column that is derived from them.

        `changes` holds the (days,) amounts that are added to each column.
        """
        moved = {self._own(name): np.asarray(own, dtype=float) for name, own in changes.items()}
        for column, parts in self._derived:
            if not moved.keys().isdisjoint(parts):
                names = self._parts(column) or {matching_name(column.name, self._values) or "": ""}
                for name, level in (own for own in names.items() if own[0]):
                    rises = []
                    for before in self._filled(column, parts):
                        after = [values + moved.get(part, 0.0) for values, part in zip(before, parts, strict=True)]
                        then, now = (self._computed(column, parts, level, own) for own in (before, after))
                        rises.append(now - then)
                    moved[name] = moved.get(name, 0.0) + np.mean(rises, axis=0)
        return {self._shown[name]: own for name, own in moved.items() if name != self._outcome}

    def ripples(self, name: str, amount: float, start: int = 0, end: int | None = None) -> dict[str, np.ndarray]:
        """Returns how much each column rises 0, 1, 2, … days after `name` is raised by `amount` on a single day.

        Only a moving average carries the rise to later days. Since the result can depend on the day of the rise, it is
        averaged over days from `start` to `end`.
        """
        size = len(self.observed(name))
        reach = 1 + sum(column.window - 1 for column, _ in self._derived if column.kind == "moving-average")
        if not self._derived:
            return {name: np.array([amount])}
        sums, count = dict[str, np.ndarray](), 0
        for phase in range(0, reach, -(-reach // _PHASES)):
            days = np.arange(start + phase, size if end is None else end + 1, reach)
            days = days[days + reach <= size] if days.size and days[0] + reach <= size else days[:1]
            for column, own in self.moved({name: amount * np.isin(np.arange(size), days)}).items():
                later = np.pad(own, (0, reach))[days[:, None] + np.arange(reach)]
                sums[column] = sums.get(column, 0.0) + later.sum(axis=0)
            count += days.size
        return {column: own / count for column, own in sums.items()}

    def _filled(self, column: Derived, parts: list[str]) -> list[list[np.ndarray]]:
        """Returns one or more completed versions of a derived column's inputs, over which its rise is averaged.

        Missing values are set to the mean. A log or a curve is not linear, so it gets one version for each of `_FILLS`
        quantiles of the observed values instead.
        """
        first = self._values[parts[0]]
        if column.kind in ("log", "curve") and first.hasnans:
            fills = np.nanquantile(first, (np.arange(_FILLS) + 0.5) / _FILLS)
            return [[np.where(first.isna(), fill, first)] for fill in fills]
        return [[self._values[part].fillna(self._values[part].mean()).to_numpy() for part in parts]]

    def _own(self, name: str) -> str:
        """Returns the name in the data of the column that is shown as `name`."""
        return next(own for own, shown in self._shown.items() if shown == name)

    def _parts(self, column: Derived) -> dict[str, str]:
        names = {matching_name(column.name + LEVEL + part, self._values): part for part in curves.PARTS}
        return {name: part for name, part in names.items() if name and column.kind == "curve"}

    def _computed(self, column: Derived, parts: list[str], level: str, values: list[np.ndarray]) -> np.ndarray:
        """Computes a derived column from the `values` of its inputs, up to an additive constant.

        Scales and knots that come from the observed values stay as they were. `level` names a curve's basis column.
        """
        first, observed = values[0], self._values[parts[0]]
        match column.kind:
            case "curve":
                return curves.part_of(level, first, observed)
            case "product":
                return first * values[1]
            case "difference":
                return first - values[1]
            case "z-score":
                return first / (observed.std() or 1.0)
            case "moving-average":
                return np.convolve(first, np.ones(column.window) / column.window)[: first.size]
            case "log":  # Where a fall would make the log undefined, the lowest observed value is used.
                return np.log(np.where(first + column.add > 0, first, observed.min()) + column.add)
        signs = np.where(np.isin(column.of, column.reverse), -1.0, 1.0)
        return signs @ values / (len(parts) if column.total == "mean" else 1)
