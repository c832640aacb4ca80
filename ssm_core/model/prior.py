"""What other people say of one participant: a normal prior on each quantity that they share.

Counts and censored answers share them in the family's natural units. Ordinal answers have no such unit, so their slopes
are per standard deviation of the noise, which is not shared itself, and their level is the answers' own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ssm_core.arrays import FloatArray


class Key(NamedTuple):
    """A coefficient is its average over time. The noise is the log of its standard deviation, with any error.

    A drift has its dynamics for a `kind`. It and the error of measurement are as the layout has them.
    """

    kind: str
    term: str = ""

    @property
    def is_reported(self) -> bool:
        """In a cohort's summary."""
        return self.kind in (LEVEL.kind, COEFFICIENT)

    @property
    def is_a_scale(self) -> bool:
        """Of a drift, or of the measurement error."""
        return not self.is_reported and self != NOISE_SIZE


LEVEL, NOISE_SIZE, ERROR_SIZE = Key("level"), Key("noise"), Key("error")
COEFFICIENT = "coefficient"


class Normal(NamedTuple):
    mean: float
    sd: float

    def log_density(self, values: FloatArray) -> FloatArray:
        """Up to a constant."""
        return -(((values - self.mean) / self.sd) ** 2) / 2


@dataclass(frozen=True)
class Prior:
    """Whatever it has no prior on gets a vague one."""

    priors: Mapping[Key, Normal] = field(default_factory=dict)

    def without(self, key: Key) -> "Prior":
        return Prior({own: prior for own, prior in self.priors.items() if own != key})

    def renamed(self, names: Mapping[str, str]) -> "Prior":
        """Priors on terms that are not among the `names` are dropped."""
        kept = {key: own for key, own in self.priors.items() if not key.term or key.term in names}
        return Prior({key._replace(term=names.get(key.term, "")): own for key, own in kept.items()})

    def to_json(self) -> list[list[str | float]]:
        return [[*key, *prior] for key, prior in self.priors.items()]

    @classmethod
    def from_json(cls, rows: list[list[str | float]]) -> "Prior":
        return cls({Key(str(kind), str(term)): Normal(float(mean), float(sd)) for kind, term, mean, sd in rows})
