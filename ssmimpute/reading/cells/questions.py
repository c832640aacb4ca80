"""Errors that one of the model's `[data]` choices can resolve. The app shows them as questions instead."""

import json
from collections.abc import Mapping, Sequence

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import listed

_FLAGS = {"participant": "--participant", "participant_column": "--participant-column", "sheet": "--sheet"}


class OpenQuestion(SSMImputeError):
    """Reading cannot go on until the user sets the choice `key` to one of the `answers`.

    `file` is the position of the file that the question is about, where 0 is the first.
    """

    def __init__(self, question: str, key: str, answers: Sequence[str], file: int = 0) -> None:
        super().__init__(question, key, tuple(answers), file)
        self.question, self.key, self.answers, self.file = question, key, tuple(answers), file

    def __str__(self) -> str:
        options = " or ".join(f'"{answer}"' for answer in self.answers[:3])
        table = "that file's [[data.join]]" if self.file else "[data]"
        flag = f" On the command line, use {_FLAGS[self.key]}." if self.key in _FLAGS and not self.file else ""
        return f"{self.question} Say so under {table} in a model file: {self.key} = {options}.{flag}"


class UnscoredWords(SSMImputeError):
    """A column holds words where numbers are needed. `scores` maps each word to a suggested score, or to None."""

    def __init__(self, column: str, scores: Mapping[str, float | None], row: str, has_numbers: bool = False) -> None:
        super().__init__(column, scores, row, has_numbers)
        self.column, self.scores = column, scores
        self.question = f"'{column}' holds words where numbers are needed: {listed(scores)}, first in {row}."
        # Whether the column holds only words, each with a suggested score.
        self.is_a_rating = not has_numbers and None not in scores.values()

    def __str__(self) -> str:
        pairs = [f"{_quoted(word)} = {'…' if score is None else f'{score:g}'}" for word, score in self.scores.items()]
        return (
            f"{self.question} Give each a score under [data] in a model file, or list it as missing there: "
            f"scores.{_quoted(self.column)} = {{ {', '.join(pairs[:8])} }}"
        )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
