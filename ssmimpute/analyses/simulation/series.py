"""Simulates one series, and fits it by each of the chosen methods."""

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
        """Returns each method's estimates and change points, or its refusal, and the true change points.

        The value holds only plain types, so that it can be stored as JSON.
        """
        simulated = self.source.simulate(self._generator("data"), self.mechanism, self.missing)
        fits = {}
        for method in self.methods:
            # A comparator's "+ssm" and "+linear" versions get the same seed, and so the same imputations.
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
        """Returns a random generator that depends only on this series and on `purpose`.

        Adding cells or methods to a study therefore does not change the results of the others.
        """
        name = f"{self.scenario}|{self.mechanism}|{self.missing:g}|{purpose}"
        return np.random.default_rng([self.seed, self.number, zlib.crc32(name.encode())])


def _rows(simulated: Simulated, summary: Summary) -> list[list[Any]]:
    """Returns the label, true value, estimate, standard error and limits of each term in each true period.

    A coefficient with steps is judged in the middle of each true period, whichever periods the fit found.
    """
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
