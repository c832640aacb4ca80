"""The options of a fit."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from ssm_core import SSMImputeError
from ssmimpute.fitting.methods import METHODS
from ssmimpute.model.checks import check_choice, whole_number

MAX_IMPUTATIONS = 1000


@dataclass(frozen=True)
class Settings:
    """The options that determine a result, besides the data and the model."""

    method: str = "exact"
    seed: int = 0
    imputations: int = 20

    def __post_init__(self) -> None:
        check_choice(self.method, list(METHODS), "method")
        object.__setattr__(self, "seed", whole_number(self.seed, "The seed", 0, 2**63 - 1))
        count = whole_number(self.imputations, "The number of imputations", 2, MAX_IMPUTATIONS)
        object.__setattr__(self, "imputations", count)


def check_level(level: Any) -> None:
    if not isinstance(level, Real) or not 0.01 <= float(level) <= 0.9999:
        raise SSMImputeError(
            f"The level must lie between 0.01 and 0.9999, such as 0.95 for 95% intervals, not {level!r}."
        )
