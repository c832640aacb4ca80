"""One simulated series, fitted by every method."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssm_core import NOISE, Drifting, Options, Refusal, Simulated, Source, Summary, estimate, plainly_gaussian
from ssmimpute.fitting.methods import METHODS

LEVEL = 0.9  # As in the paper.


@dataclass(frozen=True)
class Series:
    scenario: str
    source: Source
    mechanism: str
    missing: float
    number: int
    methods: tuple[str, ...]
    imputations: int
    seed: int

    def __call__(self) -> dict[str, Any]:
        """By method: its estimates and change points, or its refusal. Only lists and numbers, fit for JSON."""
        simulated = self.source.simulate(self._generator("data"), self.mechanism, self.missing)
        fits = {}
        for method in self.methods:
            # Both analyses of a baseline share its imputations.
            options = Options(self._generator(method.partition("+")[0]), self.imputations, daily=False)
            try:
                design = simulated.design if method == "exact" else plainly_gaussian(simulated.design)
                summary = estimate(design, METHODS[method], options).summary
            except Refusal as refusal:
                refused = {"refusal": refusal.notice.to_json(), "converged": False}
                fits[method] = refused | {"notices": [], "estimates": [], "changes": []}
                continue
            changes = [
                [simulated.design.term(change.term).name, change.day + 1]
                for change in summary.change_points
                if np.isfinite(change.threshold)
            ]
            fits[method] = {
                "converged": bool(summary.converged),
                "notices": [notice.to_json() for notice in summary.notices],
                "estimates": _rows(simulated, summary),
                "changes": changes,
            }
        truth = {
            simulated.design.term(term).name: [day + 1 for day in simulated.change_points.get(term, ())]
            for term in range(NOISE, len(simulated.design.terms))
            if simulated.design.term(term).dynamics.learns
        }
        return {"fits": fits, "true_changes": truth}

    def _generator(self, purpose: str) -> np.random.Generator:
        """Depends on nothing but this series and the purpose, so adding cells or methods changes no other."""
        name = f"{self.scenario}|{self.mechanism}|{self.missing:g}|{purpose}"
        return np.random.default_rng([self.seed, self.number, zlib.crc32(name.encode())])


def _rows(simulated: Simulated, summary: Summary) -> list[list[Any]]:
    """A stepped coefficient is judged in the middle of each true period, whatever periods were found."""
    design, rows = simulated.design, []
    for index, (term, truth) in enumerate(zip(design.terms, simulated.coefficients, strict=True)):
        edges = np.array([0, *simulated.change_points.get(index, ()), design.days])
        for number, day in enumerate((edges[:-1] + edges[1:]) // 2, start=1):
            found = next(
                c for c in summary.coefficients if c.period.term == index and c.period.start <= day <= c.period.end
            )
            label = term.name + (f", period {number}" if edges.size > 2 else "")
            true = simulated.levels[index, day] if isinstance(term.dynamics, Drifting) else truth[day]
            rows.append([label, float(true), found.estimate, found.se, *found.limits(LEVEL)])
    return rows
