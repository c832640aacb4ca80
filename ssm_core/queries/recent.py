"""Tests whether the last days differ from the months before them.

A fit of the whole series has already adapted its intercept and its ρ to a recent change. So the answers get a small
separate model: a usual level, an AR(1) state plus noise, and a shift from some onset. It is fitted to normal scores.
Its threshold comes from simulated steady series with the same gaps and ties, so it holds in every family.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, ndtri, softmax, stdtrit

from ssm_core.arrays import FloatArray, IntArray

FALSE_FLAGS = 0.04  # The false alarm rate: the share of steady series that are flagged.
# In multiples of the recent window: the oldest onset that counts as recent, and how far back the usual level reaches.
_OLDEST_ONSET, _MEMORY = 6.5, 20
_USUAL_AGE = 1.2  # The prior on a change's age falls off beyond this multiple of the recent window.
_FEWEST_USUAL, _FEWEST_FOR_A_FLAG, _SHARE_FOR_STEADY = 15, 3, 1 / 3
_MOST_ANSWERS = 400
_SHIFT_SD = 1.5  # The prior sd of the shift, in standard deviations of the answers.
# Each row is a noise model: the AR(1) state's persistence, its share of the variance, and the row's prior weight.
_NOISES = np.array(
    [
        *((0.0, 1.0, 2.0), (0.2, 1.0, 2.0), (0.35, 1.0, 2.0), (0.5, 1.0, 2.0), (0.65, 1.0, 2.0), (0.8, 1.0, 1.0)),
        *((0.92, 1.0, 1.0), (0.7, 0.6, 1.0), (0.85, 0.3, 0.5), (0.9, 0.6, 0.5)),
    ]
)
_SURELY_STEADY, _SURELY_CHANGED = 0.0, 6.0  # Log Bayes factors that need no simulation.
_AS_GOOD_AS_UNTIED = 0.97
# In a sharp run, each answer lies `_FAR` sds from the mean of the earlier answers, and the run's mean lies `_SHARP`
# standard errors from it.
_FAR, _SHARP = 2.0, 3.5
_LAST_FEW = 5
# A lasting change needs this squared t statistic, and this size in standard deviations of the answers.
_LASTING_EVIDENCE, _LASTING_SIZE = 20.0, 0.5
_LEANING = 1.25  # In standard deviations of the usual answers: a difference too large to be called no change.
_STILL_FAR = 1.0  # A lasting change is reported while the level stays this many earlier sds from the earlier mean.
_RARE_EXTREME = 0.05  # The largest share of earlier answers that may equal one which is called the highest ever.
_SERIES, _SEED = 1000, 0


class Recent(NamedTuple):
    """The comparison of the recent answers' mean, `recent`, with the mean of the earlier ones, `usual`."""

    usual: float = np.nan
    recent: float = np.nan
    lower: float = np.nan  # `lower` and `upper` are the limits of the interval for recent − usual.
    upper: float = np.nan
    direction: int | None = None  # 1 is a rise, −1 a fall, 0 steady. None if there are too few answers to say.
    onset: int | None = None
    evidence: float = np.nan  # The log Bayes factor for a shift.
    since_onset: float = np.nan  # The mean of the answers from the onset on.
    may_be_older: bool = False  # The onset is the earliest that was tried.
    has_returned: bool = False  # The last few answers are near the usual level again.
    usual_from: int | None = None  # The first and the last answered day of the usual level.
    usual_to: int | None = None
    lasting_since: int | None = None  # The day of the last change that is too old to count as recent, if any.
    before_lasting: float = np.nan  # The answers' mean in the period before that change.
    lasting: int = 0  # The sign of that change, if it was large and the recent answers are still far from before it.
    leaning: int = 0  # The sign of a large difference that is not flagged, because it may be due to chance.
    extreme: int = 0  # With too few answers to judge: 1 if a recent one is the highest ever, and −1 if the lowest.


def recent_change(answers: FloatArray, steps: int, level: float) -> Recent:
    """Compares the last `steps` days with the usual level, which reaches back to the last lasting change at most.

    `answers` end on the day in question, and are NaN where there is none.
    """
    days = np.flatnonzero(~np.isnan(answers))
    is_recent = days >= answers.size - steps
    changes = _lasting_changes(days[-_MOST_ANSWERS:], answers, steps)
    first = max([answers.size - _MEMORY * steps, *changes])
    found = _against_usual(days[days >= first][-_MOST_ANSWERS:], answers, steps, level)
    if changes:
        before = answers[max([days[-_MOST_ANSWERS:][0], *changes[:-1]]) : changes[-1]]
        old_level, least = float(np.nanmean(before)), _STILL_FAR * np.nanstd(before)
        sign = 1 if found.usual > old_level else -1
        is_far = sign * (found.usual - old_level) > least and sign * (found.recent - old_level) > least
        found = found._replace(lasting_since=changes[-1], before_lasting=old_level, lasting=sign * int(is_far))
    if found.direction is None:
        found = found._replace(extreme=_extreme(answers[days[~is_recent]], answers[days[is_recent]]))
    return found


def _extreme(earlier: FloatArray, recent: FloatArray) -> int:
    for sign in (1, -1) if recent.size and earlier.size >= _LAST_FEW else ():
        furthest = (sign * recent).max()
        if furthest >= (sign * earlier).max() and np.mean(sign * earlier == furthest) <= _RARE_EXTREME:
            return sign
    return 0


def _lasting_changes(days: IntArray, answers: FloatArray, steps: int) -> list[int]:
    """Finds the steps in the answers' level that are too old to count as recent, by binary segmentation.

    It uses no fit, so that a roster, which comes before any fit, has the same usual level as each person's own page.
    """
    if days.size < 2 * _FEWEST_USUAL:
        return []
    values, count = answers[days], np.arange(_FEWEST_USUAL, days.size - _FEWEST_FOR_A_FLAG + 1)
    gains = np.cumsum(values - values.mean())[count - 1] ** 2 / (count * (1 - count / days.size))
    cut = int(count[gains.argmax()])
    before, after = values[:cut], values[cut:]
    residuals = np.concatenate([before - before.mean(), after - after.mean()])
    is_large = abs(after.mean() - before.mean()) > _LASTING_SIZE * residuals.std()
    if not (is_large and gains.max() > _LASTING_EVIDENCE * _long_run_variance(residuals)):
        return []
    is_old = answers.size - days[cut] > _OLDEST_ONSET * steps
    has_a_level = np.sum(days[cut:] < answers.size - steps) >= _FEWEST_USUAL
    earlier, later = (_lasting_changes(own, answers, steps) for own in (days[:cut], days[cut:]))
    return [*earlier, *[int(days[cut])] * bool(is_old and has_a_level), *later]


def _long_run_variance(residuals: FloatArray) -> float:
    """Estimate n times the variance of a mean of n residuals, as the larger of the AR(1) and Bartlett estimates."""
    lags = np.arange(min(_FEWEST_USUAL, residuals.size // 4))
    covariances = np.array([residuals[lag:] @ residuals[: residuals.size - lag] for lag in lags]) / residuals.size
    rho = np.clip(covariances[1] / max(covariances[0], 1e-300), 0.0, 0.95)
    bartlett = 2 * covariances @ (1 - lags / lags.size) - covariances[0]
    return float(max(covariances[0] * (1 + rho) / (1 - rho), bartlett))


def _against_usual(days: IntArray, answers: FloatArray, steps: int, level: float) -> Recent:
    """Compare the last `steps` days with the earlier ones. Only the answered days listed in `days` are used."""
    start = answers.size - steps
    values, is_recent = answers[days], days >= start

    def means(is_usual: np.ndarray) -> Recent:
        usual, recent = (float(own.mean()) if own.size else np.nan for own in (values[is_usual], values[is_recent]))
        first, last = map(int, days[is_usual][[0, -1]]) if is_usual.any() else (None, None)
        return Recent(usual, recent, usual_from=first, usual_to=last)

    if is_recent.sum() < _FEWEST_FOR_A_FLAG or (~is_recent).sum() < _FEWEST_USUAL:
        return means(~is_recent)
    steady = 0 if is_recent.sum() >= _SHARE_FOR_STEADY * steps else None
    if np.ptp(values) == 0:
        return means(~is_recent)._replace(lower=0.0, upper=0.0, direction=steady)

    scan = _Scan(days, answers.size, steps)
    scores = ndtri((scipy.stats.rankdata(values) - 0.375) / (values.size + 0.25))
    correlations = _correlations(days)
    fits = [
        scan.likelihoods(own, rho * share, scores[:, None])
        for own, (rho, share, _) in zip(correlations, _NOISES, strict=True)
    ]
    # Each noise model is weighted with a shift allowed, or else a recent change would be mistaken for higher
    # persistence.
    weights = softmax([steady[0] + np.logaddexp(0, logsumexp(gains)) for steady, gains in fits] + np.log(_NOISES[:, 2]))
    correlation = np.tensordot(weights, correlations, 1)
    likelihoods = partial(scan.likelihoods, correlation, float(weights @ _NOISES[:, :2].prod(axis=1)))
    gains = likelihoods(scores[:, None])[1][:, 0]
    evidence, onset = float(logsumexp(gains)), int(scan.onsets[(gains - scan.log_prior).argmax()])
    is_usual = days < min(onset, start)
    sign = int(np.sign(scores[days >= onset].mean() - scores[days < onset].mean()))
    # An older shift counts only while it lasts.
    is_flagged = sign * np.divide(*_difference(scores, is_usual, is_recent, correlation)) > (onset < start)
    is_flagged &= sign * (values[is_recent].mean() - values[is_usual].mean()) > 0 and evidence > _SURELY_STEADY
    if is_flagged and evidence < _SURELY_CHANGED:
        by_chance = logsumexp(likelihoods(_steady_series(scores, correlations, weights))[1], axis=0)
        is_flagged = np.mean(by_chance >= evidence) <= FALSE_FLAGS
    if (run := _sharp_run(values, is_recent, correlation)) and not (is_flagged and sign == run[0]):
        (sign, first), is_flagged, evidence = run, True, max(evidence, _SURELY_CHANGED)
        onset, is_usual = int(days[first]), ~is_recent
    if not is_flagged:
        is_usual = ~is_recent
    change, se = _difference(values, is_usual, is_recent, correlation)
    reach = se * stdtrit(max(is_usual.sum() / 3, 5), (1 + level) / 2)
    found = means(is_usual)._replace(lower=change - reach, upper=change + reach, direction=steady, evidence=evidence)
    if not is_flagged:
        return found._replace(leaning=int(np.sign(change)) * bool(abs(change) > _LEANING * values[is_usual].std()))
    since = values[days >= onset]
    return found._replace(
        direction=sign,
        onset=onset,
        since_onset=float(since.mean()),
        may_be_older=bool(onset == scan.onsets[-1] < start),
        has_returned=bool(sign * (since[-_LAST_FEW:].mean() - found.usual) < sign * (since.mean() - found.usual) / 4),
    )


def _sharp_run(values: FloatArray, is_recent: np.ndarray, correlation: FloatArray) -> tuple[int, int] | None:
    """Find a final run of answers far from the usual level. Returns its sign and its first index, or None.

    The scan allows for only one shift, and works on ranks. So a spell in the opposite direction just before such a run
    would hide the run from the scan.
    """
    earlier = values[~is_recent]
    apart = (values - earlier.mean()) / max(earlier.std(), values.std() / 2)
    sign = int(np.sign(apart[-1]))
    first = int(np.flatnonzero(~is_recent | (sign * apart <= _FAR))[-1]) + 1
    if values.size - first < _FEWEST_FOR_A_FLAG:
        return None
    return (sign, first) if sign * apart[first:].mean() > _SHARP * np.sqrt(correlation[first:, first:].mean()) else None


def _correlations(days: IntArray) -> FloatArray:
    """Return the answers' correlation matrix under each row of `_NOISES`, as (noises, answers, answers)."""
    apart = np.abs(days[:, None] - days)
    lags = np.arange(apart.max() + 1)
    return np.array([np.where(lags, share * rho**lags, 1.0)[apart] for rho, share, _ in _NOISES])


class _Scan:
    """Computes the Bayes factor for a shift at each onset that leaves enough answers on both sides.

    An old onset needs little prior weight, because many days of data can support it.
    """

    def __init__(self, days: IntArray, size: int, steps: int) -> None:
        ages = np.unique(np.geomspace(1, _OLDEST_ONSET * steps, 60).round()).astype(int)
        before = np.searchsorted(days, size - ages)
        ages = ages[(before >= _FEWEST_USUAL) & (days.size - before >= _FEWEST_FOR_A_FLAG)]
        if not ages.size:
            ages = np.array([size - days[-_FEWEST_FOR_A_FLAG]])
        prior = np.diff(ages, prepend=ages[0] - 1) / (1 + (ages / (_USUAL_AGE * steps)) ** 4)
        self.onsets, self.log_prior = size - ages, np.log(prior / prior.sum())
        self._since = np.maximum(days[:, None] - self.onsets + 1, 0)

    def likelihoods(
        self, correlation: FloatArray, carry_over: float, scores: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Evaluate each column of the (answers, series) normal `scores`.

        Returns the (series,) log likelihoods without a shift, and the (onsets, series) log Bayes factors for a shift
        plus each onset's log prior.
        """
        factor, half = np.linalg.cholesky(correlation), (len(scores) - 1) / 2
        columns = [np.ones((len(scores), 1)), 1 - min(carry_over, 0.7) ** self._since, scores]  # A shift builds up.
        white = solve_triangular(factor, np.hstack(columns), lower=True, check_finite=False)
        level, rest = white[:, 0], white[:, 1:]
        shifts, own = np.hsplit(rest - np.outer(level, level @ rest / (level @ level)), [self.onsets.size])
        squares = np.maximum(np.einsum("as,as->s", own, own), 1e-12)
        precision = np.einsum("ak,ak->k", shifts, shifts)[:, None] + _SHIFT_SD**-2
        steady = -np.log(level @ level) / 2 - np.log(factor.diagonal()).sum() - half * np.log(squares)
        gains = -half * np.log1p(-((shifts.T @ own) ** 2) / precision / squares) - np.log(precision * _SHIFT_SD**2) / 2
        return steady, gains + self.log_prior[:, None]


def _steady_series(scores: FloatArray, correlations: FloatArray, weights: FloatArray) -> FloatArray:
    """Simulate (answers, series) scores with no shift, from the noise models in proportion to their `weights`.

    If the observed `scores` have many ties, each series is those scores rearranged into the rank order of a simulated
    state.
    """
    rng, ranked, states = np.random.default_rng(_SEED), np.sort(scores), []
    seen = np.corrcoef(ranked, ndtri((np.arange(scores.size) + 0.5) / scores.size))[0, 1] ** 2
    for (rho, share, _), own, count in zip(_NOISES, correlations, rng.multinomial(_SERIES, weights), strict=True):
        if count:  # Ties hide a part of the state's correlation. The bound keeps it a correlation matrix.
            raised = min(1 / seen, 0.98 * (1 + rho) / (2 * rho * share + 1e-9))
            factor = np.linalg.cholesky(raised * own + (1 - raised) * np.eye(scores.size))
            states.append(rng.standard_normal((count, scores.size)) @ factor.T)
    series = np.vstack(states)
    if seen < _AS_GOOD_AS_UNTIED:
        np.put_along_axis(series, series.argsort(axis=1), ranked, axis=1)
    return series.T


def _difference(
    values: FloatArray, usual: np.ndarray, recent: np.ndarray, correlation: FloatArray
) -> tuple[float, float]:
    """Return the recent mean minus the usual mean, and its standard error under `correlation`.

    The variance is that of the usual answers, averaged with that of the recent ones if the latter is larger.
    """
    contrast, own = recent / recent.sum() - usual / usual.sum(), correlation[np.ix_(usual, usual)]
    variance = values[usual].var() / (1 - own.mean())
    variance = max(variance, (variance + values[recent].var(ddof=1)) / 2, 1e-12)
    return float(contrast @ values), float(np.sqrt(variance * contrast @ correlation @ contrast))
