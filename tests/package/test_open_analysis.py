"""The app's hold on files and model, without a browser."""

import io

import numpy as np

from ssmimpute import Model
from ssmimpute.model.editing import with_term_changed
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis
from tests.helpers import diary

TABLE = diary()


def _file(table):
    return DataFile(io.StringIO(table.to_csv(index=False)))


def test_a_predictor_goes_with_its_file_and_never_passes_to_another():
    analysis = Analysis((_file(TABLE),), Model.default("mood", ["steps"]))
    for factor in (2, 3):
        analysis.join(_file(TABLE[["date"]].assign(steps=factor * TABLE["steps"])))
    analysis.choose_predictors(["steps", "steps (file 2)"])
    analysis.remove_file(1)
    assert analysis.model.predictors == ("steps",)


def test_a_categorical_predictor_follows_the_participant():
    places = [*np.resize(["home", "home", "work", "gym"], 60), *np.resize(["home", "home", "school"], 60)]
    analysis = Analysis(
        (_file(TABLE.assign(id=np.repeat(["A", "B"], 60), place=places)),), Model.default("mood", ["place"])
    )
    analysis.choose(participant="A")
    assert "The indicators of 'place' are compared with 'home'." in analysis.prepared().log
    assert analysis.portable_model.predictors == ("place",)
    analysis.model = with_term_changed(analysis.model, 3, lag=1)
    assert analysis.portable_model.predictors == ("place = gym", "place = work")
    analysis.choose(participant="B")
    assert [term.label for term in analysis.prepared().model.terms] == ["mood (lag 1)", "place = school"]
