"""Plotly figures of prepared data, results, comparisons, cohorts and simulation studies."""

from ssmimpute.figures.cohort import cohort_changes, cohort_forest, cohort_gaps, cohort_trajectories
from ssmimpute.figures.comparison import forest, imputations, overlay
from ssmimpute.figures.data import gaps, series
from ssmimpute.figures.meeting import fading, forecast, residual_checks, residuals, sensitivity, with_events
from ssmimpute.figures.results import convergence, exploration, imputation, trajectories
from ssmimpute.figures.simulation import study_change_points, study_estimates

__all__ = [
    "cohort_changes",
    "cohort_forest",
    "cohort_gaps",
    "cohort_trajectories",
    "convergence",
    "exploration",
    "fading",
    "forecast",
    "forest",
    "gaps",
    "imputation",
    "imputations",
    "overlay",
    "residual_checks",
    "residuals",
    "sensitivity",
    "series",
    "study_change_points",
    "study_estimates",
    "trajectories",
    "with_events",
]
