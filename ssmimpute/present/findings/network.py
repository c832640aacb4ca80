"""Words a network for clinicians, with readable names and without what is hidden."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ssmimpute.analyses.networks.result import CONTEMPORANEOUS, TEMPORAL, Network
from ssmimpute.basics.phrases import amount_of, capitalised, counted
from ssmimpute.data.preparation import Prepared
from ssmimpute.present.findings.periods import during
from ssmimpute.present.naming.display import Display, shown_data, with_readable_names
from ssmimpute.present.tables.text import gravest_first

NETWORK_KEY = "Orange: more goes with more. Blue: more goes with less. Only clear links are drawn. They are not causes."


@dataclass(frozen=True)
class NetworkStory:
    network: Network
    display: Display
    participant: str | None = None  # Whose own network in a group. By default, the group's.

    @cached_property
    def data(self) -> Prepared:
        data = self.network.data
        return shown_data(data, with_readable_names(self.display, data.model), units=False, plain=True)

    @property
    def names(self) -> tuple[str, ...]:
        return self.data.model.columns

    @cached_property
    def edges(self) -> pd.DataFrame:
        network, names = self.network, self.data.audience.names
        table = (
            network.edges
            if self.participant is None
            else network.people[network.people["participant"] == self.participant]
        )
        return table.assign(source=table["source"].map(names), target=table["target"].map(names))

    @property
    def links(self) -> pd.DataFrame:
        """The edges between two different columns."""
        return self.edges[self.edges["source"] != self.edges["target"]]

    @cached_property
    def strongest(self) -> pd.Series | None:
        """The largest clear lagged link, or else the largest clear one at the same time."""
        clear = self.links[self.links["clear"]].assign(size=lambda own: own["estimate"].abs())
        return clear.sort_values(["kind", "size"]).iloc[-1] if len(clear) and self.network.converged else None

    @property
    def warnings(self) -> list[str]:
        found = gravest_first(self.network.notices, self.data.scope)
        return [*found.grave, *found.notes]

    @property
    def headings(self) -> dict[str, str]:
        """The title of each kind of edge."""
        unit = self.data.calendar.unit
        later = f"From one {unit} to the next" + (f", {self._later}" if self.network.hours else "")
        return {TEMPORAL: later, CONTEMPORANEOUS: capitalised(f"{during(unit)} the same {unit}")}

    @property
    def cards(self) -> dict[str, str]:
        is_lagged = self.strongest is not None and self.strongest["kind"] == TEMPORAL
        return {"Strongest link" + " over time" * is_lagged: self._strongest(), "How sure": self._how_sure()}

    def sentence(self, edge: pd.Series) -> str:
        """Words one edge with its interval."""
        unit, way = self.data.calendar.unit, "higher" if edge["estimate"] > 0 else "lower"
        numbers = [f"{edge[name]:+.2f}".replace("-", "−") for name in ("estimate", "lower", "upper")]
        text = (
            f"Higher {edge['source']} is followed by {way} {edge['target']}, {self._later}"
            if edge["kind"] == TEMPORAL
            else f"Higher {edge['source']} goes with {way} {edge['target']} {during(unit)} the same {unit}"
        )
        differ = f" People differ from that by about {edge['tau']:.2f}." if "tau" in edge else ""
        return f"{text}: {numbers[0]} ({self.network.level:.0%} interval {numbers[1]} to {numbers[2]}).{differ}"

    @property
    def _later(self) -> str:
        hours = self.network.hours
        return f"{amount_of(hours, 'hours')} later" if hours else f"a {self.data.calendar.unit} later"

    def _strongest(self) -> str:
        if not self.network.converged:
            return "The fit did not converge, so this cannot be told."
        return (
            "No link is clear. Small ones may still be there."
            if self.strongest is None
            else self.sentence(self.strongest)
        )

    def _how_sure(self) -> str:
        cells, links = self.network.imputed, self.links
        if self.participant is not None:
            cells = cells[cells["participant"] == self.participant]
        steps = cells.groupby([name for name in ("participant", "time") if name in cells])["observed"].count()
        who = f"{counted(cells['participant'].nunique(), 'participant')} and " if "tau" in links else ""
        chance = (1 - self.network.level) * len(links)
        expected = "rarely would one" if chance < 0.35 else f"about {max(round(chance), 1)} may"
        return (
            f"{who}{counted(steps.size, self.data.calendar.unit)}, of which {(steps > 0).sum():,} have answers. Of "
            f"{len(links)} possible links, {links['clear'].sum()} came out clear, and {expected} look clear "
            "by chance." + " This participant's links are drawn toward the group's." * (self.participant is not None)
        )
