"""The non-stationary scenario with its breaks given, as statsmodels state space models.

The outcome is part of the state, so the Kalman likelihood is exact across gaps. The outcomes that start the lags
are observed, and both sides condition on them.
"""

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ssm_core.arrays import FloatArray


class Peer(MLEModel):
    """The statsmodels model against which our speed is compared.

    Its parameters are each lag's ρ, the intercept's step variance W, and the noise variance V. `slopes` holds the
    regressors, with the shape (days, columns).

    With `in_state`, the slopes are diffuse states, as ours are. Otherwise they are further parameters, which makes each
    likelihood cheaper and the optimiser's task harder.
    """

    def __init__(self, y: FloatArray, slopes: FloatArray, *, in_state: bool, lags: int = 1) -> None:
        size = lags + 1 + in_state * slopes.shape[1]
        super().__init__(np.append(np.nan, y[lags:]), k_states=size, k_posdef=2)
        self._y, self._slopes, self._in_state, self._lags = y, slopes, in_state, lags
        self._next_day = np.roll(slopes, -1, axis=0)[lags - 1 :]
        start = Initialization(size)
        start.set((0, lags), "known", constant=y[:lags][::-1], stationary_cov=np.zeros((lags, lags)))
        start.set((lags, size), "diffuse")
        self.ssm.initialize(start)
        transition = np.eye(size)
        transition[:lags, :lags], transition[0, lags] = np.eye(lags, k=-1), 1.0
        if in_state:
            transition = np.repeat(transition[:, :, None], self.nobs, axis=2)
            transition[0, lags + 1 :] = self._next_day.T
        selection = np.zeros((size, 2))
        selection[0], selection[lags, 1] = 1.0, 1.0  # The intercept's step reaches the outcome too.
        self["design"], self["transition"], self["selection"] = np.eye(1, size), transition, selection

    @property
    def start_params(self) -> FloatArray:
        """Start values from least squares on differenced complete days. Differencing removes the intercept's drift."""
        lags = self._lags
        table = np.column_stack([*(np.roll(self._y, lag) for lag in range(lags + 1)), self._slopes])
        rows = np.diff(table[lags:], axis=0)
        rows = rows[~np.isnan(rows).any(axis=1)]
        found, (squares,), *_ = np.linalg.lstsq(rows[:, 1:], rows[:, 0])
        variance = squares / len(rows)
        return np.array([*found[:lags], variance / 2, variance / 4, *([] if self._in_state else found[lags:])])

    def transform_params(self, unconstrained: FloatArray) -> FloatArray:
        rho, roots, slopes = np.split(unconstrained, [self._lags, self._lags + 2])
        return np.concatenate([np.tanh(rho), roots**2, slopes])

    def untransform_params(self, constrained: FloatArray) -> FloatArray:
        rho, variances, slopes = np.split(constrained, [self._lags, self._lags + 2])
        return np.concatenate([np.arctanh(rho), np.sqrt(variances), slopes])

    def update(self, params: FloatArray, **options: bool) -> None:
        params, lags = super().update(params, **options), self._lags
        for lag in range(lags):
            self["transition", 0, lag] = params[lag]
        self["state_cov", 1, 1], self["state_cov", 0, 0] = params[lags : lags + 2]
        if not self._in_state:
            intercept = np.zeros((self.k_states, self.nobs), params.dtype)
            intercept[0] = self._next_day @ params[lags + 2 :]
            self["state_intercept"] = intercept
