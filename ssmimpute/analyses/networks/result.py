"""`Network`, and the tables that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ssm_core import FloatArray, NetworkEstimates, Notice
from ssmimpute.data.preparation import Prepared

TEMPORAL, CONTEMPORANEOUS = "temporal", "contemporaneous"
NETWORK_TABLES = ("edges", "people", "imputed", "draws")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """What `network` returns. Every interval in its tables holds the probability `level`."""

    edges: pd.DataFrame  # For several participants, these are the group's.
    people: pd.DataFrame  # Each participant's own edges.
    imputed: pd.DataFrame
    draws: pd.DataFrame
    converged: bool
    level: float
    seed: int
    hours: float | None  # By prompt, the interval over which the lagged links are reported.
    refusals: Mapping[str, str] = field(default_factory=dict)  # Why a participant of a group was left out.
    # The last two fields are internal. In a group, `data` are those of the participant with the most answers.
    data: Prepared
    notices: tuple[Notice, ...]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Network of {len(self.columns)} columns: {state}, warnings: {len(self.warnings)}>"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.data.model.columns

    @property
    def is_group(self) -> bool:
        return "tau" in self.edges

    @property
    def warnings(self) -> list[str]:
        return self.data.scope.warnings(self.notices)


def tables_of(
    found: NetworkEstimates, people: Mapping[str, Prepared], level: float, imputations: int
) -> dict[str, pd.DataFrame]:
    """Returns the `NETWORK_TABLES`. In those of the imputations, only a group's have a column `participant`."""
    columns = next(iter(people.values())).model.columns
    edges = _edge_table(columns, found.edges(level), **({"tau": found.spreads} if found.is_group else {}))
    own = {name: _edge_table(columns, found.own_edges(row, level)) for row, name in enumerate(people)}
    tables = {"edges": edges, "people": _stacked(own if found.is_group else dict.fromkeys(people, edges))}
    imputed, draws = {}, {}
    for row, (name, data) in enumerate(people.items()):
        seen, size = data.table.to_numpy(float).T.ravel(), data.calendar.size
        cells = pd.DataFrame({"column": np.repeat(columns, size), "time": np.tile(data.calendar.times, len(columns))})
        band, completed = (
            np.where(np.isnan(seen), part.mT.reshape(len(part), -1), seen)
            for part in (found.imputed(row, level), found.draws(row, imputations))
        )
        imputed[name] = cells.assign(observed=seen, estimate=band[0], lower=band[1], upper=band[2])
        draws[name] = cells.take(np.tile(cells.index, imputations)).assign(value=completed.ravel())
        draws[name].insert(0, "imputation", np.repeat(np.arange(1, imputations + 1), len(cells)))
    for key, parts in {"imputed": imputed, "draws": draws}.items():
        tables[key] = _stacked(parts).iloc[:, 0 if found.is_group else 1 :]
    return tables


def _edge_table(columns: Sequence[str], intervals: FloatArray, **more: FloatArray) -> pd.DataFrame:
    """`intervals` has the shape (3, kinds, targets, sources). Each partial correlation is listed once."""
    kind, source, target = np.indices(intervals.shape[1:]).reshape(3, -1)
    kind, source, target = (own[(kind == 0) | (source < target)] for own in (kind, source, target))
    estimate, lower, upper = intervals[:, kind, target, source]
    names = {"kind": np.take([TEMPORAL, CONTEMPORANEOUS], kind), "source": np.take(columns, source)}
    numbers = {"estimate": estimate, "lower": lower, "upper": upper, "clear": lower * upper > 0}
    others = {name: own[kind, target, source] for name, own in more.items()}
    return pd.DataFrame(names | {"target": np.take(columns, target)} | numbers | others)


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["participant"]).reset_index(0).reset_index(drop=True)
