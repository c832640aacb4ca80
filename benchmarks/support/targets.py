"""Measured values with their Monte Carlo errors, and a table that judges them against targets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Figure:
    """One measured number, with its Monte Carlo error and its target range from `lowest` to `highest`."""

    name: str
    value: float
    error: float
    lowest: float = -np.inf
    highest: float = np.inf

    @property
    def missed(self) -> bool:
        """Whether the value lies more than two Monte Carlo errors outside the target."""
        return not self.lowest - 2 * self.error <= self.value <= self.highest + 2 * self.error

    def row(self) -> str:
        if np.isinf(self.lowest) and np.isinf(self.highest):
            target = verdict = ""
        else:
            target = (
                f"≤ {self.highest:g}"
                if np.isinf(self.lowest)
                else f"≥ {self.lowest:g}"
                if np.isinf(self.highest)
                else f"{self.lowest:g} to {self.highest:g}"
            )
            inside = self.lowest <= self.value <= self.highest
            verdict = "met" if inside else "MISSED" if self.missed else "within Monte Carlo error"
        value = format(self.value, ".1e" if 0 < abs(self.value) < 1e-4 else ".4f")
        return f"| {self.name} | {value} | {self.error:.4f} | {target} | {verdict} |"


def mean(name: str, values: ArrayLike, lowest: float = -np.inf, highest: float = np.inf) -> Figure:
    """Returns the mean of `values` with its standard error. `values` holds one independent number per series."""
    numbers = np.asarray(values, dtype=float)
    return Figure(name, numbers.mean(), numbers.std(ddof=1) / np.sqrt(numbers.size), lowest, highest)


def rmse(name: str, errors: ArrayLike, highest: float = np.inf) -> Figure:
    squares = mean(name, np.square(errors))
    root = float(np.sqrt(squares.value))
    return Figure(name, root, squares.error / (2 * root), highest=highest)


def show(title: str, figures: list[Figure]) -> bool:
    """Prints a Markdown table, and returns whether no target was missed."""
    print(f"\n### {title}\n\n| figure | measured | MC error | target | verdict |\n|---|---|---|---|---|")
    print("\n".join(figure.row() for figure in figures), flush=True)
    return not any(figure.missed for figure in figures)
