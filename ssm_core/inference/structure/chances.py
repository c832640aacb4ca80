"""The probability of a change in each searched term on each day, under proper priors for its date and its size.

Each accepted change, and one further change in each term, is compared with the same model without it. Let E be the
evidence (twice the log likelihood ratio), and r the size's prior variance divided by its sampling variance. Then twice
the log Bayes factor is E r / (1 + r) − log(1 + r).
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ssm_core.arrays import FloatArray, interpolated
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.filtering import with_guesses
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.inference.structure.switches import lag_columns, switch_evidence
from ssm_core.model.changes import Change, without
from ssm_core.model.dynamics import Liveliness
from ssm_core.model.specification import NOISE
from ssm_core.summary import ChangePoint, Summary

# Prior standard deviations of a change's size.
_LEVEL_SIZE = 1.0  # In standard deviations of a one-step error.
_SLOPE_SIZE = 0.5  # In standard deviations of a one-step error, per standard deviation of the predictor.
_LAG_SIZE = 0.3
_NOISE_SIZE = 0.5  # On the log of the noise's standard deviation.
# The size's prior is an equal mixture of two widths. Under the narrow one alone, a huge change would seem improbable.
_WIDTHS = np.array([1.0, 3.0])
_WORTH_A_REFIT = 4.0


def with_chances(summary: Summary, state: State, searcher: Searcher) -> Summary:
    """Add to `summary` the probability of each learned change, and of a change in each searched term by day.

    A term's (days,) probabilities sum to its expected number of changes.
    """
    design = state.structure.design
    terms = sorted({*design.searched_terms, *design.auto_terms})
    if not terms:
        return summary
    weigher = _Weigher(state, searcher)
    chances = {term: _probabilities(weigher.further(weigher.state, term))[0] for term in terms}
    changes = list(summary.change_points)
    for number, change in enumerate(changes):
        if np.isfinite(change.threshold):
            shares = weigher.accepted(change)
            chances |= {term: np.minimum(chances[term] + own, 1.0) for term, own in shares.items()}
            changes[number] = replace(change, chance=float(shares[change.term].sum()))
    return replace(summary, change_points=tuple(changes), change_chances=chances)


def level_chances(state: State, changes: Iterable[ChangePoint], searcher: Searcher) -> dict[Change, float]:
    """Return the posterior probability of each learned change in the intercept."""
    weigher = _Weigher(state, searcher)
    learned = (own for own in changes if own.term == 0 and np.isfinite(own.threshold))
    return {Change(0, own.day): float(weigher.accepted(own)[0].sum()) for own in learned}


def _probabilities(*log_odds: FloatArray) -> FloatArray:
    """Convert the (days,) log odds of mutually exclusive explanations, each against no change, to probabilities."""
    return np.exp(np.array(log_odds) - np.logaddexp(0.0, logsumexp(log_odds)))


def _log_odds(evidence: FloatArray, ratio: FloatArray, days: int | None = None) -> FloatArray:
    """Return the (days,) log posterior odds of a change on each day against none.

    `evidence` and `ratio` are E and r of the module docstring. The prior odds of a change are even, and are spread
    equally over `days` days: by default, those with finite evidence.
    """
    possible = np.isfinite(evidence)
    ratios = np.multiply.outer(_WIDTHS**2, ratio)
    factors = (np.where(possible, evidence, 0.0) * ratios / (1 + ratios) - np.log1p(ratios)) / 2
    return np.where(possible, np.logaddexp(*factors) - np.log(2 * max(days or possible.sum(), 1)), -np.inf)


class _Weigher:
    """Weighs changes in one fitted model. Its log odds are (days,), for a change on that day against none."""

    def __init__(self, state: State, searcher: Searcher) -> None:
        self._searcher, self._design = searcher, state.structure.design
        if {*self._design.searched_terms, *self._design.auto_terms} & {*state.structure.lag_terms}:
            state = State(with_guesses(state.structure, state.parameters), state.parameters)
        self.state = searcher.refit(state)
        self._step_ratio = float(state.structure.layout.step_ratio(self.state.parameters))

    def further(self, state: State, term: int) -> FloatArray:
        """Return the log odds of one more change in `term`.

        With an `auto` intercept the predictor is centred, so a slope gets no credit for what a change of level would
        explain.
        """
        centred = self._design.open_baseline and term > 0
        evidence, ratio = self._scan(state, term, centred=centred)
        # The scan understates the evidence, since drift and ρ had absorbed part of the change.
        if not centred and (top := evidence.max()) > _WORTH_A_REFIT:
            gain = self._searcher.adding(state, Change(term, int(evidence.argmax()))).fit - state.fit
            evidence = evidence * max(gain / top, 1.0)
        return _log_odds(evidence, ratio)

    def accepted(self, found: ChangePoint) -> dict[int, FloatArray]:
        """Return the (days,) probabilities of the accepted change `found`, keyed by term.

        Where a change of level near that date competes with it, the result also has that change's probabilities, under
        the intercept's key 0.
        """
        term = found.term
        held = self.state.with_changes(without(self.state.changes, Change(term, found.day)))
        layout = held.structure.layout
        lively = layout.parts(held.parameters)._replace(drift=layout.parts(layout.start(0.0, Liveliness.LIVELY)).drift)
        unchanged = self._searcher.refit(held, [held.parameters, *([lively.packed()] if layout.drifts else [])])
        relative = found.probabilities / (found.probabilities[found.day] or found.probabilities.max())
        with np.errstate(divide="ignore"):
            evidence = self.state.fit - unchanged.fit + 2 * np.log(relative)
        ratio = self._scan(held, term, centred=False, sizes_only=True)[1]
        odds = {term: _log_odds(evidence, ratio, self.state.placement.open_days((), term).sum())}
        if term > 0 and (self._design.open_baseline or 0 in self._design.searched_terms):
            near = np.abs(np.arange(self._design.days) - found.day) < self._design.shortest_period
            odds[0] = np.where(near, self.further(unchanged, 0), -np.inf)
        return dict(zip(odds, _probabilities(*odds.values()), strict=True))

    def _scan(
        self, state: State, term: int, *, centred: bool, sizes_only: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return (days,) arrays of the evidence E, which is −inf where the term cannot change, and of the ratio r."""
        structure, placement = state.structure, state.placement
        is_open = placement.open_days(state.changes, term)
        if term == NOISE:
            before = self._design.fitted_days.cumsum()
            ratio = _NOISE_SIZE**2 * 2 * before * (1 - before / before[-1])
            if sizes_only or not is_open.any():
                return np.full(ratio.size, -np.inf), ratio
            on_grid = switch_evidence(structure, state.parameters, placement, term)
            return np.where(is_open, interpolated(np.where(np.isinf(on_grid), np.nan, on_grid)), -np.inf), ratio
        breaks = lag_columns(structure, term) if term in structure.lag_terms else structure.breaks
        evidence, precision = placement.sized_scan(breaks, term, centred=centred)
        regressor = structure.data.regressors[term]
        stretch = 1.0 if centred else regressor.loading_scale / regressor.base_scale
        variance = self._step_ratio * (_SLOPE_SIZE * stretch if term else _LEVEL_SIZE) ** 2
        if term in self._design.lag_terms:
            variance = (_LAG_SIZE * stretch) ** 2 / build.regression(structure, state.parameters).noise_variance
        return np.where(is_open, evidence, -np.inf), precision * variance
