"""An oracle that uses covariance matrices and no recursion, and random models to try it on."""

import numpy as np
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acf

from ssm_core.gaussian.model import GaussianModel, Path
from ssm_core.model.dynamics import Autoregressive, RandomWalk


def random_case(seed, days=45):
    """A model with any lags, paths and gaps, its static columns, and each path's covariance matrix."""
    rng = np.random.default_rng(seed)
    lags = [(), (1,), (1, 2), (1, 7), (3,)][seed % 5]
    x = rng.normal(2, 1, (2, days))
    steps, paths, covariances = np.arange(days), [], []
    for loading, order in zip([np.ones(days), *x], [(), (0,), (0, 2), (1, 0, 3)][seed % 4], strict=False):
        shape = rng.normal(0, 0.6, order)
        dynamics = Autoregressive(order) if order else RandomWalk()
        paths.append(Path(rng.choice([0.0, 1e-9, 0.05, 1.0, 8.0]) * loading, dynamics.whitening(shape, days)))
        polynomial = np.append(1, -dynamics.autoregression(shape))
        covariances.append(toeplitz(arma_acf(polynomial, [1], days)) if order else 1.0 + np.minimum.outer(steps, steps))
    y = rng.normal(size=days).cumsum()
    y[rng.random(days) < 0.3] = np.nan
    y[[np.s_[:0], np.s_[:6], np.s_[15:27], np.s_[-6:]][seed // 4 % 4]] = np.nan
    rho = rng.uniform(-0.3, 0.45, (len(lags), days) if seed % 3 == 0 else len(lags))
    offset, noise_scale = (rng.normal(size=days), rng.uniform(0.5, 2, days)) if seed % 7 < 3 else (0.0, 1.0)
    model = GaussianModel(y, lags, rho, tuple(paths), max(lags, default=seed % 2), 0.7, 5.0, offset, noise_scale)
    return model, np.vstack([np.ones(days), x]), covariances


class Dense:
    """Generalised least squares on the observed days, with V = 1."""

    def __init__(self, model, columns, covariances):
        days = model.y.size
        modelled, missing = np.arange(days) >= model.first, np.isnan(model.y)
        recursion = np.eye(days)
        for lag, rho in zip(model.lags, model.rho, strict=True):
            recursion -= (modelled * rho)[:, None] * np.eye(days, k=-lag)
        spread = np.linalg.inv(recursion)
        self.mean = spread @ np.where(modelled, model.offset, np.where(missing, model.opening_mean, model.y))
        self.design = spread @ (columns * modelled).T
        errors = np.zeros(days) if model.answer_variance is None else model.answer_variance
        opening = np.where(missing, model.opening_variance, errors)
        self.covariance = spread * np.where(modelled, model.noise_scale**2, opening) @ spread.T
        self.paths = []
        for path, covariance in zip(model.paths, covariances, strict=True):
            loading = spread * (path.loading * modelled)
            self.covariance += loading @ covariance @ loading.T
            self.paths.append((covariance, covariance @ loading.T))

        self.seen = seen = modelled & ~missing
        self.precision = np.linalg.inv((self.covariance + np.diag(errors))[np.ix_(seen, seen)])
        self.information = self.design[seen].T @ self.precision @ self.design[seen]
        centred = (model.y - self.mean)[seen]
        self.coefficients = np.linalg.solve(self.information, self.design[seen].T @ self.precision @ centred)
        self.residuals = centred - self.design[seen] @ self.coefficients
        self.squares = self.residuals @ self.precision @ self.residuals
        determinants = np.linalg.slogdet(self.information)[1] - np.linalg.slogdet(self.precision)[1]
        self.log_likelihood = -0.5 * ((seen.sum() - len(columns)) * np.log(2 * np.pi) + determinants + self.squares)

    def _given_data(self, mean, design, covariance, with_outcome):
        gain = with_outcome[:, self.seen] @ self.precision
        left = design - gain @ self.design[self.seen]
        return (
            mean + design @ self.coefficients + gain @ self.residuals,
            covariance - gain @ with_outcome[:, self.seen].T + left @ np.linalg.solve(self.information, left.T),
        )

    def outcome(self):
        """Mean and covariance matrix."""
        return self._given_data(self.mean, self.design, self.covariance, self.covariance)

    def path(self, slot):
        return self._given_data(0.0, np.zeros_like(self.design), *self.paths[slot])
