"""How a change in the outcome comes back to it through the predictors."""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.inference.posterior.posterior import Posterior
from ssm_core.model.equations import Input
from ssm_core.queries.equations import Equation, drawn_equations, spelled_out

_SEED = 0  # An integral should not change with the imputations' seed.
_MOST_KEPT = 0.99  # The cap on a series' coefficient on its own lag, so that its sum over all days converges.


class Link(NamedTuple):
    """The effect of the series `source`, or of the outcome, on a value `lag` days later."""

    source: int
    lag: int
    weight: FloatArray | float  # One for each draw, the first of them at the estimates.


class Feedback(NamedTuple):
    """The equations of the series through which the outcome can affect itself, in their order within a day.

    By default there are none. A series that is ordered after the outcome depends on the same day's outcome only because
    their noises are correlated. So it responds to the part of a change that has carried over from earlier days, and not
    to the part that a predictor has just added.
    """

    series: tuple[tuple[Link, ...], ...] = ()  # For each series, the links in its equation.
    before: int = 0  # How many of them come before the outcome.
    terms: tuple[tuple[int, Link], ...] = ()  # What the outcome's terms, other than its lags, multiply.

    def gains(self, slopes: dict[int, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return the long-run feedback gain for each draw, and the part of it that runs through same-day links.

        The gain is how much of a unit change in the outcome returns to the outcome through the predictors, summed over
        all days. `slopes` maps each term to the draws of its coefficient.
        """
        count, draws = len(self.series), max(own.size for own in slopes.values())
        kept, driven, felt = np.zeros((draws, count, count)), np.zeros((draws, count, 2)), np.zeros((draws, count + 1))
        for target, links in enumerate(self.series):
            for source, lag, weight in links:
                own = np.asarray(weight)[:draws]
                if source == OUTCOME:
                    driven[:, target] += own[:, None] * [1, lag == 0]
                else:
                    kept[:, target, source] += np.minimum(own, _MOST_KEPT) if source == target else own
        for term, (source, _, weight) in self.terms:
            felt[:, source] += slopes[term] * weight
        gain, shared = np.einsum("ds,dsk->kd", felt[:, :OUTCOME], np.linalg.solve(np.eye(count) - kept, driven))
        return gain + felt[:, OUTCOME], shared


def feedback_of(posterior: Posterior | None) -> Feedback:
    """Build the feedback links of a fit. Each weight holds the estimate, then one draw per row of `table_draws`."""
    if posterior is None:
        return Feedback()
    design, before, equations = posterior.structure.design, dict[str, Equation](), dict[str, Equation]()
    if design.feedback is not False:
        before, after = drawn_equations(posterior, len(posterior.table_draws) + 1, np.random.default_rng(_SEED))
        equations = before | after
    positions = {name: row for row, name in enumerate(equations)} | {design.outcome: OUTCOME}

    def links(own: Input, coefficient: FloatArray | float) -> list[Link]:
        parts = spelled_out(design, own).items()
        return [Link(positions[name], lag, coefficient * weight) for (name, lag), weight in parts if name in positions]

    series = tuple(
        tuple(link for own, coefficient in equation.coefficients.items() for link in links(own, coefficient))
        for equation in equations.values()
    )
    terms = tuple(
        (row, link)
        for row, term in enumerate(design.terms)
        if term.column in design.predictors
        for link in links(Input(str(term.column), term.lag), 1.0)
    )
    return Feedback(series, len(before), terms) if terms else Feedback()
