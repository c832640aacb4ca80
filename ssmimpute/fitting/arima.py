"""Imputation by the best ARIMA model of the outcome alone."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from ssm_core import Completion, Design, FloatArray, Options

_HIGHEST_ORDER = 3


def best_arima(design: Design, options: Options) -> Completion:
    options.progress(0.1, "Choosing an ARIMA model")
    centre, spread = np.nanmean(design.y), np.nanstd(design.y)
    mean, variance = _smoothed(((design.y - centre) / spread).tobytes())
    return Completion.single(design, centre + spread * mean, spread * np.sqrt(np.maximum(variance, 0)))


@lru_cache(maxsize=1)  # A comparison asks twice in a row: for the linear and for the state space analysis.
def _smoothed(values: bytes) -> tuple[FloatArray, FloatArray]:
    """Selects an ARIMA model for the series in `values`, and returns its smoothed mean and variance on each day.

    The series is differenced if a KPSS test rejects stationarity. AR or MA terms are then added while the AICc falls.
    `values` is bytes so that the call can be cached.
    """
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # Slow to import, and seldom needed.
    from statsmodels.tsa.stattools import kpss

    y = np.frombuffer(values)
    seen = y[~np.isnan(y)]

    def fitted(ar: FloatArray, ma: FloatArray) -> tuple[float, FloatArray, FloatArray, Any]:
        model = SARIMAX(y, order=(ar.size, differences, ma.size), concentrate_scale=True)
        best = np.append(ar, ma)
        if best.size:
            best = model.fit(best, disp=0, return_params=True, factr=1e10)
        count = best.size + 1
        criterion = -2 * model.loglike(best) + 2 * count * seen.size / (seen.size - count - 1)
        return np.nan_to_num(criterion, nan=np.inf), best[: ar.size], best[ar.size :], model

    # statsmodels warns of every rough candidate, and the criterion already judges those.
    with warnings.catch_warnings(action="ignore"):
        differences = int(kpss(seen, nlags="auto")[1] < 0.05)
        criterion, ar, ma, model = fitted(np.empty(0), np.empty(0))
        while ar.size + ma.size < _HIGHEST_ORDER:
            try:
                larger = min(fitted(np.append(ar, 0.0), ma), fitted(ar, np.append(ma, 0.0)), key=lambda found: found[0])
            except (np.linalg.LinAlgError, ValueError):  # The smaller model sits on the edge of stability.
                break
            if larger[0] >= criterion:
                break
            criterion, ar, ma, model = larger
        smoothed = model.smooth(np.append(ar, ma), return_ssm=True)
    loading = smoothed.design[0, :, 0]
    return loading @ smoothed.smoothed_state, np.einsum("i,ijt,j->t", loading, smoothed.smoothed_state_cov, loading)
