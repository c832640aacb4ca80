"""Several fits of one participant, by name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssm_core import Progress, SSMImputeError, within
from ssmimpute.fitting.result import Result


@dataclass(frozen=True, eq=False)
class Runs(Mapping[str, Result]):
    """A mapping from names to results. A fit that the data could not support is in `refusals` instead."""

    _results: dict[str, Result]
    refusals: dict[str, str]

    @classmethod
    def of(cls, fits: Mapping[str, Callable[[Progress], Result]], progress: Progress) -> "Runs":
        results, refusals = {}, {}
        for done, (name, fit) in enumerate(fits.items()):
            try:
                results[name] = fit(within(progress, done / len(fits), (done + 1) / len(fits), f"{name}: "))
            except SSMImputeError as error:
                refusals[name] = str(error)
        if not results:
            raise SSMImputeError(next(iter(refusals.values()), "Choose at least one method."))
        return cls(results, refusals)

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def side_by_side(self, level: float = 0.95) -> pd.DataFrame:
        """Returns every run's coefficient in the middle of each period of each term of the first run."""
        first, rows = next(iter(self.values())), []
        reference = first.coefficients
        numbers = reference.groupby("term").cumcount() + 1
        periods = reference["term"].map(first.record.term_name) + np.where(
            reference["term"].duplicated(keep=False), ", period " + numbers.astype(str), ""
        )
        for name, result in self.items():
            own = result.at_level(level).coefficients
            for period, row in zip(periods, reference.itertuples(), strict=True):
                middle = row.start + (row.end - row.start) / 2
                found = own[(own["term"] == row.term) & (own["start"] <= middle)].tail(1)
                rows.append(found.assign(run=name, period=period, converged=result.converged))
        columns = ["run", "period", "term", "start", "end", "estimate", "se", "lower", "upper", "converged"]
        return pd.concat(rows, ignore_index=True)[columns]

    def wide(self, level: float = 0.95) -> pd.DataFrame:
        """Returns `side_by_side` in the paper's layout: a row for each term and period, and columns for each run."""
        table = self.side_by_side(level).set_index("period")
        numbers = ["estimate", "se", "lower", "upper", "converged"]
        parts = [own[numbers].add_prefix(f"{name} ") for name, own in table.groupby("run", sort=False)]
        first = table[table["run"] == next(iter(self))]
        return pd.concat([first[["start", "end"]], *parts], axis=1).reset_index()
