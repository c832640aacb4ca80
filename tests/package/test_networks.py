"""Networks of several series, for one participant and for a group."""

import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import ssmimpute
from benchmarks.support import symptoms as worlds
from benchmarks.support.symptoms import LINKS, NAMES
from ssmimpute import Display, SSMImputeError, figures
from ssmimpute.analyses.networks import chains
from ssmimpute.cli import main
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.exports.network import network_files
from tests.helpers import refused


def matrix(edges, kind="temporal", column="estimate"):
    own = edges[edges["kind"] == kind].pivot(index="target", columns="source", values=column)
    return own.reindex(index=NAMES, columns=NAMES).to_numpy(float)


@pytest.fixture(scope="module")
def table():
    return worlds.symptoms(np.random.default_rng(0))


@pytest.fixture(scope="module")
def found(table):
    return ssmimpute.network(table, NAMES)


@pytest.fixture(scope="module")
def people():
    table = worlds.group(np.random.default_rng(0), 12)
    return pd.concat([table, table[:3].assign(participant="left")], ignore_index=True)


@pytest.fixture(scope="module")
def group(people):
    done = {}
    return ssmimpute.network(people, NAMES, data={"step": "prompt"}, workers=1, resume=done), done


def test_complete_series_give_the_least_squares_of_statsmodels():
    series = worlds.vector_autoregression(np.random.default_rng(0), LINKS, 1500)
    edges = ssmimpute.network(pd.DataFrame(series, columns=NAMES).assign(day=range(1500)), NAMES).edges
    theirs = VAR(series / series.std(axis=0)).fit(1)
    np.testing.assert_allclose(matrix(edges), theirs.coefs[0], atol=0.02)
    reach = (matrix(edges, column="upper") - matrix(edges, column="lower")) / 2
    np.testing.assert_allclose(reach, 1.96 * theirs.stderr[1:].T, rtol=0.2)
    precision, below = np.linalg.inv(theirs.sigma_u), np.tril_indices(4, -1)
    partial = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.testing.assert_allclose(matrix(edges, "contemporaneous")[below], partial[below], atol=0.01)


def test_ratings_and_yes_or_no_with_gaps_and_drift_give_the_links_of_their_states():
    table = worlds.symptoms(np.random.default_rng(1), 1200)
    table = table.assign(a=pd.qcut(table["a"], 5, labels=False), c=pd.qcut(table["c"], 2, labels=False))
    found = ssmimpute.network(table, NAMES)
    np.testing.assert_allclose(matrix(found.edges), worlds.standardised(LINKS), atol=0.14)
    assert set(found.draws.query("column == 'a'")["value"]) == set(range(5))


def test_hidden_answers_lie_in_their_bands_and_given_ones_stay(table):
    hidden = table["b"].notna() & (table.index % 4 == 0)
    found = ssmimpute.network(table.assign(b=table["b"].mask(hidden)), NAMES, level=0.9, imputations=7)
    own = found.imputed.query("column == 'b'").reset_index()
    assert 0.8 < table["b"].between(own["lower"], own["upper"])[hidden].mean() < 0.99
    assert (own["estimate"] - table["b"])[hidden].std() < 0.85 * table["b"].std()
    draws = found.draws.query("column == 'b'").pivot(index="time", columns="imputation", values="value")
    assert list(draws.nunique(axis=1) > 1) == list(own["observed"].isna())


def test_the_units_do_not_matter_and_the_seed_fixes_the_result(table, found):
    again = ssmimpute.network(table.assign(a=1000 * table["a"] - 3e4), NAMES)
    pd.testing.assert_frame_equal(again.edges, found.edges, atol=1e-6)
    assert not ssmimpute.network(table, NAMES, seed=1).edges.equals(found.edges)


@pytest.mark.parametrize(
    ("code", "change", "columns"),
    [
        ("network-constant", lambda own: own.assign(c=3.0), ["c"]),
        ("network-collinear", lambda own: own.assign(d=own["a"] + own["b"]), ["a", "b", "d"]),
        ("network-collinear", lambda own: own.assign(c=own["a"].rank()), ["a", "c"]),
        ("network-too-few-answers", lambda own: own.assign(d=own["d"][:20]), ["d"]),
        ("network-apart", lambda own: own.assign(a=own["a"][::2], d=own["d"][1::2]), ["a", "d"]),
    ],
)
def test_a_refusal_names_the_columns(table, code, change, columns):
    with refused(code, columns=columns):
        ssmimpute.network(change(table), NAMES)


def test_other_bad_input_gets_a_message(table, people):
    with pytest.raises(SSMImputeError, match="2 to 12"):
        ssmimpute.network(table, "a")
    with pytest.raises(SSMImputeError, match="needs 3 participants"):
        ssmimpute.network(people[:120], NAMES)
    daily = people.assign(d=people["time"].dt.day * 0.5)
    with refused("network-daily", columns=["d"]):
        ssmimpute.network(daily, NAMES, data={"step": "prompt"})


def test_a_sampler_that_has_not_settled_says_so_everywhere(table, monkeypatch):
    monkeypatch.setattr(chains, "_SWEEPS", 6)
    monkeypatch.setattr(chains, "_MOST_ROUNDS", 1)
    found = ssmimpute.network(table, NAMES)
    assert not found.converged
    assert "had not settled" in json.loads(network_files(found, Display())["network.json"])["warnings"][0]
    assert "not converged" in figures.network(found).to_json()


def test_a_group_has_a_mean_a_spread_and_each_persons_own_network(group):
    found, _ = group
    np.testing.assert_allclose(matrix(found.edges), worlds.standardised(LINKS), atol=0.17)
    assert (found.hours, found.converged, list(found.refusals)) == (2.0, True, ["left"])
    assert 0.04 < matrix(found.edges, column="tau").mean() < 0.14
    own = found.people.groupby(["kind", "source", "target"], sort=False)["estimate"]
    np.testing.assert_allclose(own.mean(), found.edges["estimate"], atol=1e-6)
    assert (own.std().to_numpy() < found.edges["tau"]).all()  # They are drawn toward the mean.


def test_a_group_resumes_without_running_again(people, group, monkeypatch):
    found, done = group
    monkeypatch.setattr(chains, "run_segment", lambda *_, **__: pytest.fail("It ran again."))
    assert ssmimpute.network(people, NAMES, data={"step": "prompt"}, workers=1, resume=done).people.equals(found.people)


def test_hidden_identifiers_stay_out_of_the_files(group):
    assert "p11" in "".join(network_files(group[0], Display()).values())
    assert "p11" not in "".join(network_files(group[0], Display(hide_identifier=True)).values())


def test_a_network_is_saved_and_shown(table, found, tmp_path):
    result, display = ssmimpute.fit(table, {"outcome": "a"}), Display(labels={"b": "<i>Worry</i>"})
    ssmimpute.save(tmp_path / "n.ssmimpute", table, {"fit": result}, network=found)
    saved = ssmimpute.load(tmp_path / "n.ssmimpute")
    pd.testing.assert_frame_equal(saved.network.draws, found.draws)
    assert ssmimpute.network(saved.tables, NAMES).edges.equals(saved.network.edges)
    for page in (ssmimpute.report(result, display, network=found), slides(result, display, network=found)):
        assert "about 1 may look clear by chance" in page
        assert "<i>Worry" not in page
    with pytest.raises(SSMImputeError, match="other data"):
        ssmimpute.save(tmp_path / "n.ssmimpute", table.assign(b=-table["b"]), {"fit": result}, network=found)


def test_the_command_writes_what_python_gives(table, found, tmp_path, capsys):
    table.to_csv(tmp_path / "d.csv", index=False)
    assert main(["network", str(tmp_path / "d.csv"), "--columns", "a,b,c,d", "--out", str(tmp_path / "out")]) == 0
    written = pd.read_csv(tmp_path / "out" / "network-edges.csv")
    np.testing.assert_allclose(written["estimate"], found.edges["estimate"], atol=1e-6)
    assert "Strongest link" in capsys.readouterr().out


def test_good_and_bad_days_and_a_rhythm_are_no_lagged_links():
    clear = []
    for seed in range(4):
        rng, (day, beep) = np.random.default_rng(seed), np.divmod(np.arange(360), 6)
        a, b = rng.normal(size=60)[day] + rng.normal(size=(2, 360)) + 1.5 * (beep % 3 == [[0], [1]])
        table = pd.DataFrame({"day": day, "beep": beep, "a": a, "b": b})
        clear += list(ssmimpute.network(table, ["a", "b"], data={"step": "prompt"}).edges["clear"])
    assert sum(clear) <= 3
