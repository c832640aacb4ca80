"""Refuses data that cannot support a design, and warns where it barely can."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, is_constant, lagged, runs
from ssm_core.model.design import FEWEST_TO_BORROW, Design
from ssm_core.model.dynamics import Auto, Drifting
from ssm_core.model.equations import LONGEST_WINDOW
from ssm_core.model.families.continuous import Censored, Gaussian, Student
from ssm_core.model.specification import NOISE
from ssm_core.model.stillness import without_silent_periods
from ssm_core.notices import Notice, Refusal, critical, warning

FEWEST_DAYS = 15
_FEWEST_PREDICTOR_DAYS = 10
_FEWEST_PERIOD_DAYS = 3
_FEWEST_PAIRS = 10
_FEWEST_TELLING = 10
_NEEDED_PER_UNKNOWN = 3
_WANTED_PER_UNKNOWN = 10
_LONG_GAP = 60
_MOST_GIGABYTES, _MATRIX_COPIES = 2.0, 4
_CROWDED = 0.15  # A warning is given if this share of the answers lies at one end of their scale.
_COLLINEAR = 1e-5  # The share of a column's spread that the others must leave unexplained.


def check_support(design: Design) -> list[Notice]:
    """Raise `Refusal` if the data cannot support the design, and otherwise return any warnings."""
    _check_size(design)
    design = without_silent_periods(design)
    _check_outcome(design)
    for position in (*range(len(design.terms)), NOISE):
        term = design.term(position)
        if term.column not in (None, design.outcome, *design.silent_predictors):
            _check_predictor(design, position)
        if term.dynamics.given:
            _check_periods(design, position, term.dynamics.given)
    _check_collinearity(design)
    return [*_thin_data_warnings(design), *_gap_warnings(design)]


def check_variance_identified(design: Design) -> None:
    """Raise `Refusal` if too few answers differ from the commonest one to identify the noise variance.

    A score that hardly ever leaves one value can drive the estimate of its noise to zero, and every slope then seems to
    be known exactly.
    """
    is_score = design.family in (Gaussian.name, Student.name, Censored.name)
    if design.telling_answers < (_FEWEST_TELLING / 2 if is_score and hardly_varies(design) else 1):
        raise Refusal(critical("few-telling-answers", found=design.telling_answers))


def _check_size(design: Design) -> None:
    """Refuse a model whose estimated memory use exceeds `_MOST_GIGABYTES`.

    The band matrix has a row for each path and day, and its width grows with the longest lag. Every `auto` term counts
    as a path, since selection tries one for each. Each series with gaps adds two rows a day, and the columns of its
    equation. The Kalman filter keeps a covariance matrix of all terms for each day.
    """
    paths = [term.dynamics for term in design.terms if isinstance(term.dynamics, Drifting | Auto)]
    others = [values for name, values in design.series.items() if name != design.outcome]
    gappy = sum(np.isnan(values).any() for values in others)
    windows = [min(own.size, LONGEST_WINDOW) for made in design.combinations.values() for own in made.weights.values()]
    reach = max([1, *design.lags, *(getattr(own, "order", 1) for own in paths)])
    reach = max([reach, 2, design.first + max(windows, default=1)]) if gappy else reach
    slots, coefficients = len(paths) + 2 * gappy + 1, 3 * gappy * len(others) // 2
    gigabytes = (
        _MATRIX_COPIES * 8 * design.days * max(slots * (slots * reach + coefficients + 1), len(design.terms) ** 2) / 1e9
    )
    if gigabytes > _MOST_GIGABYTES:
        raise Refusal(
            critical("too-large", terms=len(design.terms), paths=len(paths), needed=gigabytes, limit=_MOST_GIGABYTES)
        )


def _unknowns(design: Design) -> int:
    count = len(design.terms) + 1
    for term in (*design.terms, design.term(NOISE)):
        count += len(term.dynamics.given)
        if isinstance(term.dynamics, Drifting):
            count += len(term.dynamics.bounds())
    return count


def _needed_alone(design: Design) -> int:
    return max(FEWEST_DAYS, _NEEDED_PER_UNKNOWN * _unknowns(design))


def hardly_varies(design: Design) -> bool:
    """Whether all but a few answers are the same."""
    return design.telling_answers < min(_FEWEST_TELLING, int(design.fitted_days.sum()) / 2)


def _check_outcome(design: Design) -> None:
    found, usable = int((~np.isnan(design.y)).sum()), int(design.fitted_days.sum())
    if found == 0:
        raise Refusal(critical("empty-outcome"))
    needed = FEWEST_TO_BORROW if design.prior else _needed_alone(design)
    if usable < needed:
        raise Refusal(critical("too-few-days", found=found, needed=needed + found - usable))
    if is_constant(fitted := design.y[design.fitted_days]) and not (design.prior and design.prior.priors):
        raise Refusal(critical("constant-outcome", value=fitted[0]))


def _check_predictor(design: Design, term: int) -> None:
    values = design.values(design.terms[term])[design.fitted_days]
    needed = FEWEST_TO_BORROW if design.prior else _FEWEST_PREDICTOR_DAYS
    if (found := int((~np.isnan(values)).sum())) < needed:
        raise Refusal(critical("too-few-predictor-days", term, found=found, needed=needed))
    if is_constant(values):
        raise Refusal(critical("constant-predictor", term))


def _check_periods(design: Design, term: int, change_points: tuple[int, ...]) -> None:
    informative = design.fitted_days & (design.values(design.term(term)) != 0)
    code = "thin-period" if design.term(term).column is None else "thin-period-of-slope"
    for start, end in pairwise([0, *change_points, design.days]):
        if (found := int(informative[start:end].sum())) < _FEWEST_PERIOD_DAYS:
            raise Refusal(critical(code, term, (start, end - 1), found=found, needed=_FEWEST_PERIOD_DAYS))


def _check_collinearity(design: Design) -> None:
    """Refuse collinear terms, or an outcome that the terms determine exactly.

    The check uses the complete days only, because imputing the gaps would hide an exact relation.
    """
    lags = {term: design.values(design.terms[term]) for term in design.lag_terms}
    predictors = {
        index: design.values(term)
        for index, term in enumerate(design.terms)
        if index and index not in lags and term.column not in design.silent_predictors
    }
    outcome, sets = len(design.terms), [predictors, lags | predictors] if lags else [predictors]
    relations = [_first_relation(columns | {outcome: design.y}, design.fitted_days) for columns in sets]
    if any(relations):
        term, others = min(filter(None, relations), key=lambda relation: relation[0] == outcome)
        refusal = critical("computable-outcome") if term == outcome else critical("collinear", term)
        raise Refusal(refusal.with_values(others=others))


def _first_relation(columns: dict[int, FloatArray], days: BoolArray) -> tuple[int, list[int]] | None:
    """Find the first column that is a linear function of earlier ones. Returns its key and their keys, or None."""
    if len(columns) < 2:
        return None
    table = np.array(list(columns.values()))
    table = table.compress(days & ~np.isnan(table).any(axis=0), axis=1)
    if table.shape[1] < len(columns) + _FEWEST_PAIRS:  # So few days fit a relation by chance.
        return None
    varying = [not is_constant(row) for row in table]
    terms = [term for term, varies in zip(columns, varying, strict=True) if varies]
    centred = table[varying] - table[varying].mean(axis=1, keepdims=True)
    triangle = np.linalg.qr((centred / np.linalg.norm(centred, axis=1, keepdims=True)).T).R
    for index, term in enumerate(terms):
        if abs(triangle[index, index]) < _COLLINEAR:
            weights = np.linalg.solve(triangle[:index, :index], triangle[:index, index])
            return term, [other for other, weight in zip(terms, weights, strict=False) if abs(weight) > 1e-3]
    return None


def _gap_warnings(design: Design) -> Iterator[Notice]:
    yield from (warning("link-from-cohort", column=column) for column in design.silent_predictors)
    for column in (design.outcome, *(own for own in design.predictors if own not in design.silent_predictors)):
        missing = np.isnan(design.series[column])
        if column != design.outcome and (share := missing[design.fitted_days].mean()) > 0.5:
            yield warning("predictor-mostly-missing", column=column, share=share)
        gaps = runs(missing)
        start, end = gaps[np.diff(gaps).argmax()] if gaps.size else (0, 0)
        if end - start >= _LONG_GAP:
            yield warning("long-gap", days=(start, end - 1), column=column, length=end - start)


def _thin_data_warnings(design: Design) -> Iterator[Notice]:
    usable, telling = int(design.fitted_days.sum()), design.telling_answers
    if design.prior:
        if usable < _needed_alone(design) or hardly_varies(design):
            yield warning("rests-on-cohort")
    else:
        if usable < _WANTED_PER_UNKNOWN * _unknowns(design):
            yield warning("few-days", found=usable, unknowns=_unknowns(design))
        if hardly_varies(design):
            yield (critical if telling < _FEWEST_TELLING / 2 else warning)("few-telling-answers", found=telling)
    if (share := np.isnan(design.y).mean()) > 0.8:
        yield warning("outcome-mostly-missing", share=share)
    for term, lag in () if design.prior else zip(design.lag_terms, design.lags, strict=True):
        if (pairs := int((~np.isnan(design.y + lagged(design.y, lag))).sum())) < _FEWEST_PAIRS:
            yield warning("sign-unknown" if design.hides_sign_of_lag else "few-pairs", term, pairs=pairs)
    if design.days < 2 * design.shortest_period:
        for term in sorted(design.searched_terms, key=lambda term: term == NOISE):
            yield warning("no-room-for-change", term, shortest=design.shortest_period)


def misfit_warnings(design: Design) -> Iterator[Notice]:
    """Warn if answers that are modelled as continuous have only two values, or crowd at an end of their scale."""
    answers = design.y[~np.isnan(design.y)]
    if design.family not in (Gaussian.name, Student.name):
        return
    if np.unique(design.y[design.fitted_days]).size == 2:
        yield warning("two-valued-outcome")
    for end, bound in zip(("floor", "ceiling"), design.bounds.get(design.outcome, ()), strict=False):
        if (share := np.mean(answers == bound)) >= _CROWDED:
            yield warning("crowded-end", end=end, bound=bound, share=share)
