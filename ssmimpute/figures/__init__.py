"""Plotly figures of prepared data and of results."""

from ssmimpute.figures.data import gaps, series
from ssmimpute.figures.results import convergence, imputation, trajectories

__all__ = ["convergence", "gaps", "imputation", "series", "trajectories"]
