"""All methods by name: our three estimators, and the comparators, which pair an imputer with an analysis."""

from collections.abc import Sequence

from ssm_core import (
    ESTIMATORS,
    Comparator,
    Estimator,
    chained_equations,
    last_observation,
    linear_interpolation,
    mean_imputation,
    no_imputation,
    spline_interpolation,
)
from ssmimpute.fitting.arima import best_arima
from ssmimpute.model.checks import some_of

_IMPUTERS = {
    "complete-cases": no_imputation,
    "mean": mean_imputation,
    "locf": last_observation,
    "interpolation": linear_interpolation,
    "spline": spline_interpolation,
    "mice": chained_equations,
    "arima": best_arima,
}
COMPARATORS = {
    f"{name}+{analysis}": Comparator(imputer, linear=analysis == "linear")
    for name, imputer in _IMPUTERS.items()
    for analysis in ("linear", "ssm")
} | {"spliced+ssm": Comparator(no_imputation, spliced=True)}
METHODS: dict[str, Estimator] = {**ESTIMATORS, **COMPARATORS}


def chosen_methods(names: str | Sequence[str]) -> tuple[str, ...]:
    return tuple(METHODS) if names in ("all", ["all"]) else some_of(names, list(METHODS), "method")
