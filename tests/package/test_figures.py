import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssm_core.inference.posterior import maximise as optimise
from ssmimpute import figures
from ssmimpute.present.figures.thinning import thin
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


@pytest.mark.parametrize("dated", [False, True])
def test_a_long_series_is_thinned_to_its_extremes_and_zooming_brings_back_every_day(dated):
    rng = np.random.default_rng(0)
    mood = np.where(rng.random(60_000) < np.repeat([0.1, 0.7], 30_000), np.nan, rng.normal(size=60_000))
    mood[[0, 12_344, 12_345, 12_346, -1]] = 0, 0, 9, 0, 0
    time = pd.date_range("1850-01-01", periods=mood.size) if dated else pd.RangeIndex(mood.size)
    data = ssmimpute.prepare(pd.DataFrame({"mood": mood}, time.rename("day")), {"outcome": "mood", "time": "day"})
    figure = figures.series(data)
    assert thin(figure)
    assert max(len(trace.x) for trace in figure.data) < 3000
    assert (np.nanmax(figure.data[1].y), np.nanmin(figure.data[1].y)) == (9, np.nanmin(mood))
    grey = figure.data[0].x
    shares = ((grey[2::5] - grey[::5]) / (grey[5] - grey[0])).reshape(2, -1).mean(axis=1)
    assert shares == pytest.approx([0.1, 0.7], abs=0.01)
    figure = figures.series(data)
    assert not thin(figure, (data.calendar.time(12_000), data.calendar.time(13_000)))
    np.testing.assert_array_equal(figure.data[1].y[5:-5], mood[12_000:13_001])
