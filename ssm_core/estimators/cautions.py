"""Sentences on fits that ended somewhere doubtful, shared by the estimators."""

from ssm_core.arrays import FloatArray
from ssm_core.design import Design
from ssm_core.dynamics import LOG_SCALE_BOUNDS
from ssm_core.inference.problem import Problem
from ssm_core.results import Fit

NOT_CONVERGED = (
    "The fit did not converge, so its numbers cannot be trusted. "
    "Try a simpler model: fewer lags, or fewer coefficients that vary."
)


def boundary_cautions(problem: Problem, parameters: FloatArray) -> list[str]:
    """Variances whose best value lies at an end of their range."""
    design, sentences = problem.design, []
    for drift in problem.drifts:
        label = design.terms[drift.term].label
        if parameters[drift.position] < LOG_SCALE_BOUNDS[0]:
            sentences.append(
                f"The data show no sign that '{label}' varies: its best step variance is zero. "
                "Constant dynamics would describe it more simply."
            )
        elif parameters[drift.position] > LOG_SCALE_BOUNDS[1] - 1.5:
            sentences.append(
                f"The data cannot separate the noise from the movement of '{label}', so the noise "
                "variance is estimated near zero. Do not interpret the two variances on their own."
            )
    return sentences


def persistence_cautions(design: Design, fit: Fit) -> list[str]:
    """Lag coefficients whose sum may reach 1: the outcome then has no level to return to."""
    lags = [coefficient for coefficient in fit.coefficients if coefficient.period.term in design.lag_terms]
    # Neighbouring lags are negatively correlated, so the sum is about as sure as the surest of them.
    margin = min((lag.limits(0.95)[1] - lag.estimate for lag in lags), default=0.0)
    if sum(lag.estimate for lag in lags) + margin < 0.99:
        return []
    return [
        f"The carry-over of '{design.outcome}' may be as high as 1, as if it had no level to return to. "
        "If it has a trend, let the intercept follow a random walk; if it is a running total, use its changes."
    ]
