import numpy as np
import pandas as pd
import pytest

import ssmimpute
from demo_data import make
from ssmimpute.workspace.demos import demos

DAILY = [demo for demo in demos() if demo.data.stem != "prompts"]


def test_the_files_are_what_the_script_writes(tmp_path):
    make.write(tmp_path)
    assert {demo.data.name for demo in demos()} <= {path.name for path in tmp_path.iterdir()}
    for path in tmp_path.iterdir():
        kept = demos()[0].data.parent / path.name
        if path.suffix == ".zip":  # Its bytes depend on the compressor's version.
            assert ssmimpute.read(path).equals(ssmimpute.read(kept))
        else:
            assert path.read_text() == kept.read_text(), path.name


def test_the_focal_participant_mirrors_the_papers_and_the_others_span_the_range():
    moods = [ssmimpute.prepare(ssmimpute.read(demo.data), demo.model).table["negative_mood"] for demo in DAILY]
    assert (moods[0].size, moods[0].isna().sum()) == (708, 164)
    assert all(mood.dropna().between(0, 32).all() for mood in moods)
    focal = pd.read_csv(demos()[0].data).dropna()
    items = focal[list(make.PARTICIPANTS["focal"].items)]
    assert (items.shape[1], items.max(axis=None), (items.sum(axis=1) == focal["negative_mood"]).all()) == (8, 4, True)
    rates = sorted(mood.isna().mean() for mood in moods)
    assert rates[0] < 0.1 < 0.9 < rates[-1]


@pytest.fixture(scope="module")
def fits():
    return [
        (ssmimpute.fit(ssmimpute.read(demo.data), demo.model, level=0.9), pd.read_csv(demo.truth)) for demo in DAILY
    ]


def test_the_fits_converge_and_find_the_true_number_of_changes(fits):
    assert any(term.dynamics == "periodic-stable" for result, _ in fits for term in result.model.all_terms)
    for result, truth in fits:
        assert result.converged
        stepped = [term.label for term in result.model.all_terms if term.dynamics == "periodic-stable"]
        assert [term for term in result.change_points["term"] if term in stepped] == [
            term for term in stepped for _ in range(truth[term].diff().ne(0).sum() - 1)
        ]


def test_nine_in_ten_of_the_true_coefficients_lie_in_their_90_percent_bands(fits):
    covered = []
    for result, truth in fits:
        for term, path in result.trajectories.groupby("term"):
            # In another family, only the carry-over has the units that the truth has.
            if result.family == "gaussian" or path["column"].iloc[0] == result.model.outcome:
                covered.append(truth[term].between(path["lower"].to_numpy(), path["upper"].to_numpy()).mean())
    assert 0.78 < np.mean(covered) < 0.98


def test_nine_in_ten_of_the_true_answers_lie_in_their_90_percent_bands(fits):
    covered = []
    for result, truth in fits:
        gaps = result.imputed.query("observed.isna()")
        covered.append(truth["negative_mood"][gaps.index].between(gaps["lower"], gaps["upper"]))
        assert covered[-1].mean() > 0.78
    assert 0.88 < pd.concat(covered).mean() < 0.96  # A band of whole answers covers a little more than it says.
