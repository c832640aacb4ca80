"""What a notice's positions refer to, and who is to read it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from ssm_core import Notice, Quantity, Refusal, Severity
from ssmimpute import voice
from ssmimpute.data.calendar import Calendar
from ssmimpute.model.spec import Model


@dataclass(frozen=True)
class Audience:
    names: Mapping[str, str] = field(default_factory=dict)  # By column, where it is shown under another.
    anonymous: bool = False  # Names of participants and of files are left out.
    study_days: bool = False  # Dates become day numbers.
    plain: bool = False  # Terms go by a clinician's words.
    dates: Calendar | None = None  # The calendar that numbers them.


@dataclass(frozen=True)
class Scope:
    """A notice that names no term, no day and not the outcome needs neither `model` nor `calendar`."""

    model: Model | None = None
    calendar: Calendar | None = None
    audience: Audience = field(default_factory=Audience)

    def word(self, subject: Notice | Quantity) -> str:
        return voice.word(subject, self)

    def warnings(self, notices: Iterable[Notice]) -> list[str]:
        return [self.word(notice) for notice in notices if notice.severity != Severity.LOG]

    def refusal(self, notice: Notice) -> Refusal:
        return Refusal(notice, self.word(notice))

    @contextmanager
    def wording_refusals(self) -> Iterator[None]:
        """Gives the core's refusals their message."""
        try:
            yield
        except Refusal as refusal:
            raise self.refusal(refusal.notice) from refusal.__cause__
