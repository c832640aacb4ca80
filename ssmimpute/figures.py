"""The public figures. Each function returns a plotly figure."""

from ssmimpute.present.figures.analyses import fading, forecast, residual_checks, residuals, sensitivity, with_events
from ssmimpute.present.figures.cohort import cohort_changes, cohort_gaps, cohort_trajectories
from ssmimpute.present.figures.cohort_forest import cohort_forest
from ssmimpute.present.figures.comparison import forest, imputations, overlay
from ssmimpute.present.figures.course import course
from ssmimpute.present.figures.data import gaps, series
from ssmimpute.present.figures.network import network
from ssmimpute.present.figures.questions import curves, effect
from ssmimpute.present.figures.results import convergence, exploration, imputation, trajectories
from ssmimpute.present.figures.simulation import study_change_points, study_estimates
from ssmimpute.present.figures.within_day import daily_rhythm

__all__ = [
    "cohort_changes",
    "cohort_forest",
    "cohort_gaps",
    "cohort_trajectories",
    "convergence",
    "course",
    "curves",
    "daily_rhythm",
    "effect",
    "exploration",
    "fading",
    "forecast",
    "forest",
    "gaps",
    "imputation",
    "imputations",
    "network",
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
