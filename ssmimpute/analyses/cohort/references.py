"""Gives each categorical predictor one reference level for the whole cohort, so that indicators are comparable."""

from collections import Counter

import pandas as pd

from ssmimpute.analyses.cohort.members import Members
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.numbers import answers_in, share_of_numbers
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.cells.words import folded


def with_shared_references(model: Model, members: Members) -> Model:
    """Returns the model with a reference level for each categorical predictor that has none.

    It chooses the level that most participants have, and breaks a tie by the level's total count.
    """
    chosen, choices = dict(model.data.reference), model.data
    for name in model.predictors:
        columns = [
            table[own]
            for member in members.by_name.values()
            for table in member.tables
            for own in table
            if folded(own) == folded(name)
        ]
        numeric = all(pd.api.types.is_numeric_dtype(cells) or share_of_numbers(cells) > 0.5 for cells in columns)
        if (
            setting(chosen, name)
            or setting(choices.scores, name)
            or (numeric and not setting(choices.categories, name))
        ):
            continue
        people, uses = Counter[str](), Counter[str]()
        for cells in columns:
            own = Counter(map(folded, answers_in(cells, setting(choices.missing, name, ()))))
            people.update(own.keys())
            uses.update(own)
        if uses:
            chosen[name] = max(sorted(uses), key=lambda level: (people[level], uses[level]))
    return with_data_choices(model, reference=chosen)
