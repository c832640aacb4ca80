"""Refusals that one of the model's `[data]` choices can answer."""

from collections.abc import Sequence

from ssm_core.errors import SSMImputeError


class OpenQuestion(SSMImputeError):
    """The app asks `question` and offers `answers`. Elsewhere the message names the key to set."""

    def __init__(self, question: str, key: str, answers: Sequence[str]) -> None:
        super().__init__(question, key, tuple(answers))
        self.question, self.key, self.answers = question, key, tuple(answers)

    def __str__(self) -> str:
        options = " or ".join(f'"{answer}"' for answer in self.answers[:3])
        flag = " On the command line, use --participant." * (self.key == "participant")
        return f"{self.question} Say so under [data] in a model file: {self.key} = {options}.{flag}"
