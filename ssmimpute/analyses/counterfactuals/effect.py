"""The answer to a counterfactual question, summarised from its draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError
from ssmimpute.analyses.events import Event
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
    """What `what_if` and `event_effect` return. Every interval holds the probability `level`."""

    daily: pd.DataFrame
    average: pd.DataFrame
    level: float
    warnings: list[str]
    _days: np.ndarray  # A mask of the days on which the change or the event applies.
    _notices: tuple[Notice, ...]
    _changes: Mapping[str, float] = field(default_factory=dict)
    _events: tuple[Event, ...] = ()
    _shape: str = "step"
    _has_feedback: bool = False
    _fingerprint: str = ""  # The fingerprint of the result from which the effect was computed.

    def __repr__(self) -> str:
        estimate, lower, upper = self.average.iloc[0]
        return f"<Effect: {estimate:.3g} ({lower:.3g} to {upper:.3g}) on average, warnings: {len(self.warnings)}>"


def check_converged(result: Result) -> None:
    if not result.converged:
        raise SSMImputeError("This fit did not converge, so it cannot tell an effect. Try a simpler model.")


def effect_of(result: Result, draws: np.ndarray, days: np.ndarray, notices: list[Notice], *, sign: int) -> Effect:
    """Summarises draws of the daily effect, with the shape (days, draws), as an `Effect`.

    The counterfactual course is the factual one plus `sign` times the median effect. `days` is a mask of the days over
    which the effect is averaged.
    """
    shares, names = [0.5, (1 - result.level) / 2, (1 + result.level) / 2], ("estimate", "lower", "upper")
    numbers, is_moved = np.zeros((3, len(draws))), draws.any(axis=1)
    numbers[:, is_moved] = np.sort(draws[is_moved], axis=1)[:, (np.array(shares) * draws.shape[1]).astype(int)].T
    factual = result.imputed["estimate"].to_numpy()
    scale = design_of(result.data, result.model).scale(result.model.outcome)
    courses = {"factual": factual, "counterfactual": np.clip(factual + sign * numbers[0], scale.lowest, scale.highest)}
    daily = pd.DataFrame({"time": result.data.calendar.index} | courses | dict(zip(names, numbers, strict=True)))
    average = pd.DataFrame([np.quantile(draws[days].mean(axis=0), shares)], columns=names)
    return Effect(
        daily,
        average,
        result.level,
        result.record.scope.warnings(notices),
        days,
        tuple(notices),
        _fingerprint=result.fingerprint,
    )
