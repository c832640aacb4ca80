import pandas as pd
import pytest

import ssmimpute
from demo_data import make
from ssmimpute.workspace.demos import demos


def test_the_files_are_what_the_script_writes(tmp_path):
    make.write(tmp_path)
    for path in tmp_path.iterdir():
        kept = demos()[0].data.parent / path.name
        if path.suffix == ".zip":  # Its bytes depend on the compressor's version.
            assert ssmimpute.read(path).equals(ssmimpute.read(kept))
        else:
            assert path.read_text() == kept.read_text(), path.name


def test_the_focal_participant_mirrors_the_papers_and_the_others_span_the_range():
    moods = [ssmimpute.prepare(ssmimpute.read(demo.data), demo.model).table["negative_mood"] for demo in demos()]
    assert (moods[0].size, moods[0].isna().sum()) == (708, 164)
    assert all(mood.dropna().between(0, 32).all() for mood in moods)
    focal = pd.read_csv(demos()[0].data).dropna()
    items = focal[list(make.PARTICIPANTS["focal"].items)]
    assert (items.shape[1], items.max(axis=None), (items.sum(axis=1) == focal["negative_mood"]).all()) == (8, 4, True)
    rates = sorted(mood.isna().mean() for mood in moods)
    assert rates[0] < 0.1 < 0.9 < rates[-1]


@pytest.mark.parametrize("demo", demos(), ids=lambda demo: demo.data.stem)
def test_a_fit_recovers_the_true_values(demo):
    result, truth = ssmimpute.fit(ssmimpute.read(demo.data), demo.model, level=0.999), pd.read_csv(demo.truth)
    assert result.converged
    # A rating's coefficients are not in its state's units.
    for term, path in result.trajectories.groupby("term") if result.family == "gaussian" else ():
        assert truth[term].between(path["lower"].to_numpy(), path["upper"].to_numpy()).mean() > 0.97, term
    stepped = [term.label for term in result.model.all_terms if term.dynamics == "periodic-stable"]
    assert [term for term in result.change_points["term"] if term in stepped] == [
        term for term in stepped for _ in range(truth[term].diff().ne(0).sum() - 1)
    ]
    gaps = result.at_level(0.9).imputed.query("observed.isna()")
    assert 0.78 < truth["negative_mood"][gaps.index].between(gaps["lower"], gaps["upper"]).mean() <= 1
