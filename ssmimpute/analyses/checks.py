"""Diagnostic checks of a fit: its convergence, its residuals, measurement error and missing information."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from ssm_core import ERROR_EVIDENCE, Notice, Posterior, State, critical, error_evidence, remark, warning
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.model.editing import free_lags
from ssmimpute.model.spec import INTERCEPT

_FALSE_ALARMS = 0.02  # The false alarm rate of each check, low enough that most sound fits pass them all.
_FEWEST = 20
_LAGS = 14
_MOSTLY_MISSING = 0.7
# A cache: the evidence takes two refits, and the pages ask for it on every rerun.
_ERROR_EVIDENCE = WeakKeyDictionary[Posterior, float]()


class Verdict(NamedTuple):
    finding: Notice
    next_step: Notice | None = None  # None if the check passes.


def verdicts(result: Result) -> dict[str, Verdict]:
    """Runs every check that applies to the fit, and returns the verdicts by the name of the check."""
    found = {"convergence": _convergence(result)}
    if (count := residuals(result).count()) < _FEWEST:
        step = remark("add-data" if count else "use-own-estimator")
        found["residuals"] = Verdict(warning("few-residuals", count=count), step)
    else:
        found |= {name: check(result) for name, check in _OF_RESIDUALS.items()}
    if verdict := _measurement_error(result):
        found["measurement"] = verdict
    if not result.record.summary.within_day:
        found["information"] = _information(result)
    return found | ({"lines": _straightness(result)} if count >= _FEWEST and result.model.predictors else {})


def residuals(result: Result) -> pd.Series:
    """Returns each day's one-step prediction error as a normal score, or NaN on a day that has none."""
    observed, band = result.predictions.set_index("time")["observed"], result.record.summary.predictions.value
    return pd.Series(band.residuals(observed.to_numpy()) if band.mean.size else np.nan, observed.index)


def autocorrelation(result: Result) -> pd.DataFrame:
    """Returns the residuals' autocorrelation at each lag, over the pairs of days that both have a residual.

    A correlation beyond `limit` is significant after a Bonferroni correction over the lags.
    """
    errors = residuals(result)
    rows = [(lag, *_correlation(errors, errors.shift(lag))) for lag in range(1, _LAGS + 1)]
    table = pd.DataFrame(rows, columns=["lag", "correlation", "pairs"]).dropna()
    return table.assign(limit=scipy.stats.norm.isf(_FALSE_ALARMS / 2 / _LAGS) / np.sqrt(table["pairs"]))


def outliers(result: Result) -> pd.Series:
    errors = residuals(result).dropna()
    return errors[errors.abs() > scipy.stats.t.isf(_FALSE_ALARMS / 2 / max(len(errors), 1), max(len(errors), 2))]


def _correlation(one: pd.Series, other: pd.Series) -> tuple[float, int]:
    pairs = pd.DataFrame({"one": one.to_numpy(), "other": other.to_numpy()}).dropna()
    return (pairs["one"].corr(pairs["other"]) if len(pairs) >= 10 and pairs.nunique().min() > 1 else np.nan), len(pairs)


def _convergence(result: Result) -> Verdict:
    if result.converged:
        return Verdict(remark("check-converged"))
    return Verdict(critical("check-not-converged"), remark("simplify"))


def _memory(result: Result) -> Verdict:
    table, model, unit = autocorrelation(result), result.chosen_model, result.data.calendar.unit
    if table.empty:
        return Verdict(warning("autocorrelation-unknown"), remark("doubt-carry-over"))
    if (excess := table["correlation"].abs() / table["limit"]).max() <= 1:
        return Verdict(remark("no-autocorrelation"))
    lag, correlation = table.loc[excess.idxmax(), ["lag", "correlation"]]
    free = free_lags(model, model.outcome)
    if unit == "prompt":  # The carry-over has no further lag to add.
        step = remark("doubt-bands")
    elif lag % 7 == 0 and unit == "day" and not any(name.startswith("weekday") for name in model.predictors):
        step = remark("add-weekday")
    elif (table["correlation"] > 0).mean() > 0.85 and model.intercept.dynamics == "constant":
        step = remark("let-intercept-drift")
    else:
        step = remark("add-lag", column=model.outcome, lag=int(lag) if lag in free else free[0])
    return Verdict(warning("autocorrelation", lag=int(lag), correlation=correlation), step)


def _missed_lags(result: Result) -> Verdict:
    model, errors, scores = result.model, residuals(result), {}
    for column in model.predictors:
        values = result.data.table[column]
        for lag in free_lags(model, column)[:2]:
            # Regress out the lags that are in the model, so that only the new part of this lag is tested.
            known = pd.concat([values.shift(term.lag) for term in model.terms if term.column == column], axis=1)
            known = (known - known.mean()).fillna(0).to_numpy()
            shifted = values.shift(lag) - values.mean()
            new = shifted - known @ np.linalg.lstsq(known, shifted.fillna(0))[0]
            correlation, pairs = _correlation(errors, new)
            scores[column, lag] = np.nan_to_num(abs(correlation) * np.sqrt(pairs))
    if not scores or max(scores.values()) < scipy.stats.norm.isf(_FALSE_ALARMS / 2 / len(scores)):
        return Verdict(remark("no-missed-lag"))
    column, lag = max(scores, key=lambda key: scores[key])
    return Verdict(warning("missed-lag", column=column, lag=lag), remark("add-lag", column=column, lag=lag))


def _straightness(result: Result) -> Verdict:
    if (column := bending(result)) is None:
        return Verdict(remark("lines-fit"))
    return Verdict(warning("line-misfits", column=column), remark("add-curve", column=column))


def bending(result: Result) -> str | None:
    """Returns the predictor whose square is most significantly correlated with the residuals, or None if none is.

    The test uses White's standard error, so that a few extreme days do not decide it.
    """
    errors, levers, scores = residuals(result), Levers(result.data), {}
    for column in (name for name in result.model.predictors if name in levers.offered and name not in levers.curves):
        lag = min(term.lag for term in result.model.terms if term.column == column)
        pairs = pd.DataFrame(
            {"x": result.data.table[column].shift(lag).to_numpy(), "error": errors.to_numpy()}
        ).dropna()
        if pairs["x"].nunique() >= 3 and len(pairs) >= _FEWEST:
            x = scipy.stats.zscore(pairs["x"].to_numpy())
            bend, error = (own - np.polyval(np.polyfit(x, own, 1), x) for own in (x**2, pairs["error"].to_numpy()))
            scores[column] = abs(bend @ error) / np.sqrt(bend**2 @ error**2 + 1e-300)
    if not scores or max(scores.values()) < scipy.stats.norm.isf(_FALSE_ALARMS / 2 / len(scores)):
        return None
    return max(scores, key=scores.__getitem__)


def _stretches(result: Result) -> list[np.ndarray]:
    errors = residuals(result).dropna().to_numpy()
    return np.array_split(errors, int(np.clip(errors.size // 40, 2, 6)))


def _level(result: Result) -> Verdict:
    parts = _stretches(result)
    squares = sum(part.sum() ** 2 / part.size for part in parts) / np.concatenate(parts).var()
    if scipy.stats.chi2.sf(squares, len(parts)) > _FALSE_ALARMS:
        return Verdict(remark("level-holds"))
    drifts = result.record.fitted_model.intercept.dynamics == "random-walk"
    return Verdict(warning("level-wanders"), remark("let-intercept-step" if drifts else "let-intercept-vary"))


def _spread(result: Result) -> Verdict:
    parts = _stretches(result)
    if not scipy.stats.levene(*parts).pvalue < _FALSE_ALARMS:
        return Verdict(remark("spread-holds"))
    spreads = [part.std() for part in parts]
    step = remark("let-noise-step" if not result.model.noise.learns_changes else "place-noise-steps")
    step = remark("doubt-bands") if result.data.calendar.clock else step
    return Verdict(warning("spread-varies", least=min(spreads), most=max(spreads)), step)


def _shape(result: Result) -> Verdict:
    errors = residuals(result).dropna()
    skew, tails = scipy.stats.skew(errors), scipy.stats.kurtosis(errors)
    # A long series shows departures that are too small to matter.
    if scipy.stats.normaltest(errors).pvalue > _FALSE_ALARMS or (abs(skew) < 0.5 and abs(tails) < 1):
        return Verdict(remark("normal-errors"))
    if abs(skew) >= 0.5:
        return Verdict(warning("skewed-errors", skewness=skew), remark("take-the-log" if skew > 0 else "give-bounds"))
    step = remark(
        "try-student" if tails > 0 and result.family == "gaussian" and not result.data.calendar.clock else "doubt-bands"
    )
    return Verdict(warning("heavy-tails" if tails > 0 else "light-tails"), step)


def _outliers(result: Result) -> Verdict:
    if (found := outliers(result)).empty:
        return Verdict(remark("no-outliers"))
    furthest = result.data.calendar.index.get_indexer(found.abs().nlargest(5).index)
    return Verdict(warning("outliers", days=furthest, count=len(found)), remark("look-at-outliers"))


def _measurement_error(result: Result) -> Verdict | None:
    """Tests whether the fit would be better with measurement error.

    Returns None if the fit already has one, or if the test does not apply: the fit has no posterior, no lag of the
    outcome, or a drifting ρ.
    """
    posterior = result.record.fit.posterior
    if (
        not posterior
        or not (structure := posterior.structure).lag_terms
        or structure.lag_drifts
        or structure.layout.has_error
    ):
        return None
    if posterior not in _ERROR_EVIDENCE:
        heaviest = max(posterior.components, key=lambda component: component.weight)
        _ERROR_EVIDENCE[posterior] = error_evidence(
            State(structure.with_changes(heaviest.changes), heaviest.parameters)
        )
    if _ERROR_EVIDENCE[posterior] <= ERROR_EVIDENCE:
        return Verdict(remark("no-measurement-error"))
    return Verdict(warning("measurement-error"), remark("allow-measurement-error"))


def _information(result: Result) -> Verdict:
    table = result.coefficients
    slopes = table[table["term"] != INTERCEPT]
    shares = (slopes if len(slopes) else table).set_index("term")["missing_information"].dropna()
    if shares.empty:
        return Verdict(warning("information-unknown"), remark("use-exact"))
    if shares.max() <= _MOSTLY_MISSING:
        return Verdict(remark("information-kept", share=shares.max()))
    terms = list(shares.index[shares > _MOSTLY_MISSING].unique())
    return Verdict(warning("information-lost", share=shares.max(), terms=terms), remark("shift-missing-days"))


_OF_RESIDUALS = {
    "autocorrelation": _memory,
    "lags": _missed_lags,
    "level": _level,
    "spread": _spread,
    "shape": _shape,
    "outliers": _outliers,
}
