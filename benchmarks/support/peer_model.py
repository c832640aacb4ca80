"""The non-stationary scenario with its breaks given, as statsmodels state space models.

The outcome is part of the state, so the Kalman likelihood is exact across gaps. The first day's outcome is
observed, and both sides condition on it.
"""

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ssm_core.arrays import FloatArray


class Peer(MLEModel):
    """The parameters are ρ, the intercept's step variance W, and V. `slopes` is (days, columns).

    With `in_state`, the slopes are diffuse states, as ours are. Otherwise they are further parameters,
    which makes each likelihood cheaper and the optimiser's task harder.
    """

    def __init__(self, y: FloatArray, slopes: FloatArray, *, in_state: bool) -> None:
        size = 2 + in_state * slopes.shape[1]
        super().__init__(np.append(np.nan, y[1:]), k_states=size, k_posdef=2)
        self._y, self._slopes, self._in_state = y, slopes, in_state
        self._next_day = np.roll(slopes, -1, axis=0)
        start = Initialization(size)
        start.set(0, "known", constant=y[:1], stationary_cov=[[0.0]])
        start.set((1, size), "diffuse")
        self.ssm.initialize(start)
        transition = np.eye(size)
        transition[0, 1] = 1.0
        if in_state:
            transition = np.repeat(transition[:, :, None], y.size, axis=2)
            transition[0, 2:] = self._next_day.T
        self["design"], self["transition"] = np.eye(1, size), transition
        self["selection"] = np.eye(size, 2) + np.eye(size, 2, 1)  # The intercept's step reaches the outcome too.

    @property
    def start_params(self) -> FloatArray:
        """From least squares on the differences of complete days, which takes out the drifting intercept."""
        rows = np.diff(np.column_stack([self._y[1:], self._y[:-1], self._slopes[1:]]), axis=0)
        rows = rows[~np.isnan(rows).any(axis=1)]
        found, (squares,), *_ = np.linalg.lstsq(rows[:, 1:], rows[:, 0])
        variance = squares / len(rows)
        return np.array([found[0], variance / 2, variance / 4, *([] if self._in_state else found[1:])])

    def transform_params(self, unconstrained: FloatArray) -> FloatArray:
        return np.concatenate([np.tanh(unconstrained[:1]), unconstrained[1:3] ** 2, unconstrained[3:]])

    def untransform_params(self, constrained: FloatArray) -> FloatArray:
        return np.concatenate([np.arctanh(constrained[:1]), np.sqrt(constrained[1:3]), constrained[3:]])

    def update(self, params: FloatArray, **options: bool) -> None:
        params = super().update(params, **options)
        self["transition", 0, 0], self["state_cov", 1, 1], self["state_cov", 0, 0] = params[:3]
        if not self._in_state:
            self["state_intercept"] = np.array([self._next_day @ params[3:], np.zeros(self.nobs)])
