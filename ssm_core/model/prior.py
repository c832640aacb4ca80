"""A cohort's prior for one participant: a normal distribution for each quantity that participants share.

For counts and censored answers, the quantities are in the family's natural units. Ordinal answers have no such units.
Their slopes are therefore per standard deviation of the noise, the noise itself is not shared, and the level is on the
scale of the answers.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ssm_core.arrays import FloatArray


class Key(NamedTuple):
    """Identifies a quantity that a cohort shares. The `kind` is one of these:

        level        the long-run mean of the state
        coefficient  the average over time of the coefficient of `term`
        noise        the log sd of the noise and any measurement error together
        error        log(the measurement error's sd / the noise sd), as in `Layout`

    For the drift of `term`, the `kind` is the name of its dynamics, and the quantity is its log scale as in `Layout`.
    """

    kind: str
    term: str = ""

    @property
    def is_reported(self) -> bool:
        """Whether the quantity appears in a cohort's summary."""
        return self.kind in (LEVEL.kind, COEFFICIENT)

    @property
    def is_a_scale(self) -> bool:
        """Whether the quantity is the log scale of a drift or of the measurement error."""
        return not self.is_reported and self != NOISE_SIZE


LEVEL, NOISE_SIZE, ERROR_SIZE = Key("level"), Key("noise"), Key("error")
COEFFICIENT = "coefficient"


class Normal(NamedTuple):
    mean: float
    sd: float

    def log_density(self, values: FloatArray) -> FloatArray:
        """Return the log density at `values`, up to a constant."""
        return -(((values - self.mean) / self.sd) ** 2) / 2


@dataclass(frozen=True)
class Prior:
    """Independent normal priors, by quantity. A quantity that is not listed gets a vague prior."""

    priors: Mapping[Key, Normal] = field(default_factory=dict)

    def without(self, key: Key) -> "Prior":
        return Prior({own: prior for own, prior in self.priors.items() if own != key})

    def renamed(self, names: Mapping[str, str]) -> "Prior":
        """Rename the terms by the mapping `names`, and drop the priors on terms that it does not list."""
        kept = {key: own for key, own in self.priors.items() if not key.term or key.term in names}
        return Prior({key._replace(term=names.get(key.term, "")): own for key, own in kept.items()})

    def to_json(self) -> list[list[str | float]]:
        return [[*key, *prior] for key, prior in self.priors.items()]

    @classmethod
    def from_json(cls, rows: list[list[str | float]]) -> "Prior":
        return cls({Key(str(kind), str(term)): Normal(float(mean), float(sd)) for kind, term, mean, sd in rows})
