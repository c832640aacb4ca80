"""Turns notices into text, given the model and calendar that their positions refer to, and who is to read them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ssm_core import Notice, Quantity, Refusal, Severity
from ssmimpute.wording.sentences import sentence
from ssmimpute.wording.words import Context


@dataclass(frozen=True)
class Scope(Context):
    """Writes the text of notices for one model, calendar and audience."""

    def word(self, subject: Notice | Quantity) -> str:
        return sentence(subject, self)

    def warnings(self, notices: Iterable[Notice]) -> list[str]:
        return [self.word(notice) for notice in notices if notice.severity != Severity.LOG]

    def refusal(self, notice: Notice) -> Refusal:
        return Refusal(notice, self.word(notice))

    @contextmanager
    def wording_refusals(self) -> Iterator[None]:
        """Catches a `Refusal` from the core, which has a notice but no text, and raises it again with its message."""
        try:
            yield
        except Refusal as refusal:
            raise self.refusal(refusal.notice) from refusal.__cause__
