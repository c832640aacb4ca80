"""Lists the columns and participants that the open files offer to a model.

That takes a pass over every row, so the `Survey` is reused while the files and their layout stay the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.participants import participants
from ssmimpute.model import editing
from ssmimpute.model.choices import CALENDAR_KINDS, DataChoices
from ssmimpute.model.spec import Model
from ssmimpute.reading.columns import time_columns
from ssmimpute.reading.files import DataFile


@dataclass(frozen=True, eq=False)
class Survey:
    files: tuple[DataFile, ...]
    measures: list[str]  # The columns that could be an outcome or a predictor.
    times: list[list[str]]  # The possible time columns of each file.
    people: list[str]
    _catalogue: Catalogue
    _layout: object

    @classmethod
    def of(cls, files: tuple[DataFile, ...], choices: DataChoices, known: "Survey | None" = None) -> "Survey":
        """Surveys the files, or returns `known` if that is of the same files and layout."""
        rules = [choices.of_file(position) for position in range(len(files))]
        layout = [
            (rule.sheet, rule.items, rule.participant_column, rule.clock, rule.items and rule.splitting_columns)
            for rule in rules
        ]
        if known and (known.files, known._layout) == (files, layout):
            return known
        found = Catalogue([file.table(rule.sheet) for file, rule in zip(files, rules, strict=True)], choices)
        by_file = (participants(own, rule.participant_column) for own, rule in zip(found.tables, rules, strict=True))
        people = next((list(names.unique()) for names in by_file if len(names)), [])
        measures = [name for name in found.raw if name in found.numeric or name in found.worded]
        return cls(files, measures, list(map(time_columns, found.tables)), people, found, layout)

    def catalogue(self, model: Model) -> Catalogue:
        return self._catalogue.with_derived(model.data.derived)

    def predictors(self, model: Model) -> list[str]:
        """Returns the model's predictors, with each categorical predictor in place of its indicators."""
        return list(dict.fromkeys(map(self.catalogue(model).base_name, model.predictors)))

    def offered(self, model: Model, *, calendar: bool = False) -> list[str]:
        """Returns the columns to choose from. If `calendar` is true, it adds those computed from the date."""
        derived = [column.name for column in model.data.derived]
        names = [
            *derived,
            *self.measures,
            model.outcome,
            *self.predictors(model),
            *(CALENDAR_KINDS if calendar else ()),
        ]
        return [name for name in dict.fromkeys(names) if name != model.time]

    def with_predictors(self, model: Model, names: Sequence[str]) -> Model:
        """Returns the model with these predictors.

        A categorical predictor that stays keeps its indicators and their settings.
        """
        base_name, columns = self.catalogue(model).base_name, []
        for name in names:
            columns += [own for own in model.predictors if base_name(own) == name] or [name]
        return editing.with_predictors(model, columns)
