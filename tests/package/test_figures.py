import numpy as np
import pytest

import ssmimpute
from ssm_core.inference import optimise
from ssmimpute import figures
from tests.helpers import diary, diary_model, model_of


def test_grey_covers_exactly_the_missing_days():
    data = ssmimpute.prepare(diary(), diary_model())
    corners = figures.series(data).data[0].x
    grey = [any(a < day < b for a, b in zip(corners[::5], corners[2::5], strict=True)) for day in data.table.index]
    assert grey == list(diary()["mood"].isna())
    assert sum(figures.gaps(data).data[1].y) == len(corners) // 5


def test_trajectories_show_the_tables_values_and_keep_names_as_text():
    table = diary().rename(columns={"steps": "<a href='x'>"})
    result = ssmimpute.fit(table, model_of("mood", "constant", ("<a href='x'>", 0, "random-walk")))
    figure, path = figures.trajectories(result), result.trajectories.query("term != 'intercept'")
    np.testing.assert_array_equal([trace.y for trace in figure.data[:3]], path[["upper", "lower", "estimate"]].T)
    assert "&lt;a href" in figure.layout.annotations[0].text


@pytest.mark.parametrize("draw", [figures.trajectories, figures.imputation, figures.convergence])
def test_a_figure_of_an_unconverged_fit_says_so(draw, monkeypatch):
    monkeypatch.setattr(optimise, "MAX_ITERATIONS", 1)
    figure = draw(ssmimpute.fit(diary(), diary_model(intercept="random-walk")))
    assert any("Did not converge" in note.text for note in figure.layout.annotations)
