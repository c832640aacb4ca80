"""The Kalman filter, the source of filtered estimates, without a loop over days.

Static coefficients get their exact diffuse prior by augmentation (de Jong 1991): the filter carries
the state's mean as a linear function of them. So a "mean" here has a first column for the constant
part and one more for each static coefficient. Variances are for V = 1.
"""

from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.gaussian import band
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.gaussian.model import GaussianModel

_RANK_TOLERANCE = 1e-10  # On the pivots of an information matrix scaled to unit diagonal.


@dataclass(frozen=True)
class StateSpace:
    """state_t = transition_t state_(t−1) + inputs_t (1, b) + N(0, disturbance_t), from a zero state.

    The state holds the outcome and its lags, then each path and its lags, and then the same of any other series.
    The `values` are those of the entries in `positions`, in the order of a day's equations.
    """

    values: FloatArray  # (days, series), NaN where missing
    error_variances: FloatArray  # (days, series)
    positions: list[int]
    counted: BoolArray  # (days,) the days whose values enter the likelihood
    transition: FloatArray  # (days, state, state)
    inputs: FloatArray  # (days, state, 1 + count)
    disturbance: FloatArray  # (days, state, state)
    path_positions: tuple[int, ...]


@dataclass(frozen=True)
class States:
    mean: FloatArray  # (days, state, 1 + count)
    covariance: FloatArray  # (days, state, state), given b


@dataclass(frozen=True)
class Filtered:
    before_the_outcome: States  # Given the earlier days, and the series that come before the outcome on that day.
    updated: States
    # (1 + count, 1 + count, days): sum of squares, so far, of the standardised prediction errors.
    squares: FloatArray


def state_space(model: GaussianModel, columns: FloatArray) -> StateSpace:
    """Write `model` in state space form. The coefficients and levels of any other equations must be held fixed."""
    days, others = model.y.size, model.others
    opening, count = np.arange(days) < model.first, len(others.missing) if others else 0
    memories = dict.fromkeys(range(OUTCOME, count), 1) | {OUTCOME: max([1, *model.lags])}
    for series, lag in others.cells if others else ():
        memories[series] = max(memories[series], lag)
    sizes = [memories.pop(OUTCOME), *(path.memory for path in model.paths), *memories.values()]
    starts = np.cumsum([0, *sizes]).tolist()
    # The position in the state of each other series, and then of the outcome.
    places = [*starts[1 + len(model.paths) : -1], 0]

    # Each entry of the state as weights on the last state, on (1, b), and on the day's independent shocks.
    weights = np.zeros((days, starts[-1], starts[-1] + 1 + len(columns) + len(sizes)))
    transition, inputs, shocks = np.split(weights, [starts[-1], -len(sizes)], axis=2)
    transition[:] = np.eye(starts[-1], k=-1)
    transition[:, starts[:-1]] = 0.0

    def link(target: int, source: int, lag: int, weight: FloatArray) -> None:
        if lag:
            transition[:, target, source + lag - 1] += weight
        else:
            weights[:, target] += weight[:, None] * weights[:, source]

    def add_other(series: int) -> None:
        assert others
        later, own = np.arange(days) > 0, places[series]
        inputs[:, own, 0] = others.offsets[series]
        shocks[:, own, starts.index(own)] = np.where(later, others.noise_sd[series], 1.0) * model.other_variance**0.5
        for (source, lag), weight in zip(others.cells, others.links[series], strict=True):
            if weight:
                link(own, places[source], lag, weight * later)

    before = others.before if others else 0
    for series in range(before):
        add_other(series)
    y, opening_mean = model.y, np.full(days, model.opening_mean)
    opening_variance = np.full(days, model.opening_variance)
    if model.answer_variance is not None:  # A noisy answer on an opening day is that day's prior.
        noisy = opening & ~np.isnan(y) & (model.answer_variance > 0)
        opening_mean[noisy], opening_variance[noisy] = y[noisy], model.answer_variance[noisy]
        y = np.where(noisy, np.nan, y)
    inputs[:, 0, 0], inputs[:, 0, 1:] = np.where(opening, opening_mean, model.offset), (columns * ~opening).T
    shocks[:, 0, 0] = np.where(opening, np.sqrt(opening_variance), model.noise_scale)
    for lag, rho in zip(model.lags, model.rho, strict=True):
        link(0, 0, lag, rho * ~opening)
    for index, path in enumerate(model.paths, start=1):
        own = starts[index]
        transition[:, own, own : own + len(path.whitening) - 1] = (-path.whitening[1:] / path.whitening[0]).T
        shocks[:, own, index] = 1 / path.whitening[0]
        link(0, own, 0, path.loading * ~opening)
    for (source, lag), weight in zip(others.cells, others.outcome_links, strict=True) if others else ():
        if weight.any():
            link(0, places[source], lag, weight * ~opening)
    for series in range(before, count):
        add_other(series)

    values = np.where(others.missing.T, np.nan, 0.0) if others else np.empty((days, 0))
    errors = 0.0 if model.answer_variance is None else model.answer_variance
    return StateSpace(
        values=np.insert(values, before, y, axis=1),
        error_variances=np.insert(np.zeros(values.shape), before, errors, axis=1),
        positions=[*places[:before], 0, *places[before:-1]],
        counted=~opening,
        transition=transition.copy(),
        inputs=inputs.copy(),
        disturbance=shocks @ shocks.mT,
        path_positions=tuple(starts[1 : 1 + len(model.paths)]),
    )


def kalman_filter(space: StateSpace, covariances: tuple[FloatArray, FloatArray] | None = None) -> Filtered:
    """Run the filter. `covariances`, from `filtered_covariances`, do not depend on the inputs and may be reused."""
    before, after = covariances or filtered_covariances(space)
    (days, size, _), transition, read = space.inputs.shape, space.transition, space.positions
    whitening, known = _whitening(space, before), np.zeros((days, len(read), space.inputs.shape[2]))
    known[:, :, 0] = np.nan_to_num(space.values)
    pulls = before[:, :, read] @ whitening.mT  # The state's covariance with each standardised prediction error.
    gains = pulls @ whitening
    # Given the gains, the updated means follow a linear recursion: one triangular band system.
    right = space.inputs + gains @ (known - space.inputs[:, read])
    kept, recursion = transition - gains @ transition[:, read], np.zeros((days, size, 2 * size))
    for entry in range(size):
        recursion[:-1, entry, size - entry : 2 * size - entry] = -kept[1:, :, entry]
    updated = band.substitute(recursion.reshape(days * size, -1).T, right.reshape(days * size, -1).T)
    updated = np.ascontiguousarray(updated.T).reshape(right.shape)
    predicted = space.inputs.copy()
    predicted[1:] += transition[1:] @ updated[:-1]
    errors, earlier = whitening @ (known - predicted[:, read]), np.s_[: read.index(0)]
    pulls = pulls[:, :, earlier]
    return Filtered(
        States(predicted + pulls @ errors[:, earlier], before - pulls @ pulls.mT),
        States(updated, after),
        np.cumsum(np.moveaxis(errors.mT @ errors, 0, -1) * space.counted, axis=2),
    )


def filtered_covariances(space: StateSpace) -> tuple[FloatArray, FloatArray]:
    """Return the state's (days, state, state) covariances before and after each day's observations.

    They are computed by a parallel prefix scan (Särkkä and García-Fernández 2021).
    """
    transition, disturbance, whitening = space.transition, space.disturbance, _whitening(space, space.disturbance)
    pulls, seen = disturbance[:, :, space.positions] @ whitening.mT, whitening @ transition[:, space.positions]
    after = _prefixes(transition - pulls @ seen, disturbance - pulls @ pulls.mT, seen.mT @ seen)
    before = disturbance.copy()
    before[1:] += transition[1:] @ after[:-1] @ transition[1:].mT
    return before, after


def _whitening(space: StateSpace, covariance: FloatArray) -> FloatArray:
    """Return (days, series, series) matrices that standardise each value's error given the day's earlier values.

    The row of a missing value is zero.
    """
    seen, identity = ~np.isnan(space.values), np.eye(len(space.positions))
    own = covariance[:, space.positions][:, :, space.positions] + identity * space.error_variances[:, None]
    own = np.where(seen[:, None] & seen[:, :, None], own, identity)
    return (own**-0.5 if own.shape[1] == 1 else np.linalg.inv(np.linalg.cholesky(own))) * seen[:, :, None]


def _prefixes(carry: FloatArray, added: FloatArray, information: FloatArray) -> FloatArray:
    """Return the filtered covariance after each day, by recursively joining pairs of neighbouring spans of days.

    A span maps the covariance P before it to carry (P⁻¹ + information)⁻¹ carryᵀ + added. Two neighbouring spans join
    into one of the same form, which halves their number at each level.
    """
    if len(carry) == 1:
        return added
    identity, early, late = np.eye(carry.shape[1]), np.s_[: len(carry) - 1 : 2], np.s_[1::2]
    inverse = np.linalg.inv(identity + added[early] @ information[late])
    through = inverse @ carry[early]
    found = added.copy()
    found[late] = _prefixes(
        carry[late] @ through,
        carry[late] @ inverse @ added[early] @ carry[late].mT + added[late],
        through.mT @ information[late] @ carry[early] + information[early],
    )
    so_far, rest = found[1:-1:2], np.s_[2::2]
    found[rest] += carry[rest] @ np.linalg.solve(identity + so_far @ information[rest], so_far) @ carry[rest].mT
    return found


class StaticPosterior:
    """The posterior of the static coefficients b on each day, from `Filtered.squares` or just its last day.

    Gaussian elimination runs on all days at once, and skips a coefficient until the data identify it.
    """

    def __init__(self, squares: FloatArray) -> None:
        size = np.sqrt(np.einsum("iit->it", squares))
        # A column that is still all rounding error must not be scaled up into information.
        self._size = size = np.where(size > 1e-7 * size[1:].max(axis=0), size, 1.0)[1:]
        information, score = squares[1:, 1:] / size[:, None] / size, -squares[0, 1:] / size
        self._multipliers, self._variances = [], np.empty_like(size)
        for step in range(len(size)):
            pivot, rest = information[step, step], np.s_[step + 1 :]
            self._variances[step] = 1 / np.where(pivot > _RANK_TOLERANCE, pivot, np.inf)
            self._multipliers.append(multipliers := information[step, rest] * self._variances[step])
            information[rest, rest] -= multipliers[:, None] * information[step, rest]
            score[rest] -= multipliers * score[step]
        self._means = self._variances * score

    def moments(self, linear: FloatArray, own_variance: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """Return the mean and variance of linear_t · (1, b) plus independent noise of variance `own_variance`.

        Both are NaN until the data identify that combination.
        """
        weights = np.ascontiguousarray(linear.T[1:]) / self._size
        scale = np.abs(weights).max(axis=0)
        for step, multipliers in enumerate(self._multipliers):
            weights[step + 1 :] -= multipliers * weights[step]
        undefined = (np.abs(weights) * (self._variances == 0)).max(axis=0) > 1e-6 * scale
        mean = linear[:, 0] + (weights * self._means).sum(axis=0)
        variance = own_variance + (weights**2 * self._variances).sum(axis=0)
        return np.where(undefined, np.nan, mean), np.where(undefined, np.nan, variance)
