"""Programs written against release 0.2.0, and files stored with it, keep working."""

import numpy as np
import pytest

import ssmimpute
from tests.promises import record
from tests.promises.compare import MONTE_CARLO, differences
from tests.promises.record import CASES, DEMOS, METHODS, RELEASE, recorded

# Each demo and each method once. `-m exhaustive` runs the other pairs.
_USUAL = {
    *(f"{demo} {method}" for demo, method in zip(DEMOS[1:], METHODS[2:] + METHODS[:2], strict=True)),
    *("focal exact", "steady sampled", "new-treatment questions", "cohort", "study"),
}
_KEPT = [case for case in CASES if not case.endswith("auto")]
_FROM_JOINT_DRAWS = (r"effects\.accumulated_", r"findings\.text")
_FROM_THE_POSTERIOR = (r"forecast\.(estimate|lower|upper)",)
_BETWEEN_CHAINS = 0.2  # From seed to seed, a sampled limit has a standard deviation of up to 0.04 of its interval.
_FROM_THE_SAMPLER = (r"\.(estimate|se|lower|upper|accumulated|missing_information|ar1|verdict)$",)
_SINGLE_DRAWS = (r"draws\.value", r"iterations\.value", r"diagnostics\.(r_hat|effective_draws)")
# Corrected since: a sampled fit has the cautions of an integrated one, and its bands allow for uncertain dates.
_NEW_CAUTION = "The data show no sign that the coefficient of"
# Imputations of `exact` are whole numbers on a scale of whole numbers, and keep their mean near its ends.
_ON_THE_SCALE = (r"imputed(_predictors)?\.", r"sensitivity\.", r"tipping_points\.", r"hold_out\.")
_ROUNDED = (r"draws\.value", r"mice_table\.[a-z]")
_CORRECTED = {
    "focal sampled": (r"imputed\.(lower|upper)",),
    **dict.fromkeys(
        ("new-treatment exact", "new-treatment sampled"), (r"imputed_predictors\.lower",)
    ),  # Never below 0.
    "focal mice+ssm": (r"\.findings$",),  # It gains a change that is possible.
    "episodes questions": (r"sensitivity\.(lower|upper)", r"lost_below"),  # They pool a few draws, now rounded.
    "study": (r"fits\.warnings",),  # One verdict rests on the seed.
}
_NO_COPY = (r"\.draws$", r"\.settings$")  # Complete cases have no completed series.
_ADDED_WARNINGS = (_NEW_CAUTION, "Whether ", "The date ", "On ", "The band of")


def _without_additions(answers, then):
    """A log may gain lines, warnings may gain known kinds, and the checks a row."""
    if "log" in then:
        answers["log"] = answers["log"][: len(then["log"])]
        answers["checks"] = answers["checks"].query("check != 'Measurement error'")
        old = then["warnings"]
        answers["warnings"] = [own for own in answers["warnings"] if own in old or not own.startswith(_ADDED_WARNINGS)]
    return answers


@pytest.fixture(scope="module")
def tables():
    return recorded("tables")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in _USUAL else pytest.mark.exhaustive) for case in _KEPT]
)
def test_the_public_tables_are_as_recorded(case, tables):
    answers, skipped = _without_additions(CASES[case](), tables[case]), _CORRECTED.get(case, ())
    random, share = _FROM_JOINT_DRAWS, _BETWEEN_CHAINS if case.endswith("sampled") else MONTE_CARLO
    if case.endswith(("exact", "sampled", "questions", "comparisons")):
        random, skipped = random + _FROM_THE_POSTERIOR + _ON_THE_SCALE, skipped + _ROUNDED
    if case.endswith("sampled"):
        random, skipped = random + _FROM_THE_SAMPLER, skipped + _SINGLE_DRAWS
    if case.endswith("spliced+ssm"):
        skipped += _NO_COPY
    found = differences(answers, tables[case], random=random, skipped=skipped, routes=(r"\.iterations$",), share=share)
    assert not found, "\n".join(found)


def test_auto_has_been_corrected_but_keeps_its_tables_and_finds_the_same_change(tables):
    answers, then = record.digest(CASES["new-treatment auto"]()), tables["new-treatment auto"]
    for name in record.RESULT_TABLES:
        assert list(answers[name]["columns"])[: len(then[name]["columns"])] == list(then[name]["columns"])
    assert answers["change_points"]["columns"]["time"] == then["change_points"]["columns"]["time"]


@pytest.mark.parametrize("name", ["joined.ssmimpute", "sampled.ssmimpute"])
def test_a_saved_analysis_opens_with_every_table_and_sentence(name):
    assert differences(record.saved_answers(RELEASE / name), recorded("saved")[name]) == []


@pytest.mark.parametrize("path", sorted((RELEASE / "inputs").glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_file_is_written_again_as_it_was(path):
    assert ssmimpute.Model.load(path).to_toml() == path.read_text(encoding="utf-8").partition("\n")[2]


def test_every_public_name_flag_and_page_is_still_there():
    now, then = record.public_names(), recorded("names")
    assert set(then["names"]) <= set(now["names"])
    assert set(then["pages"]) <= set(now["pages"])
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command])


def test_every_call_still_means_the_same():
    now = record.public_names()["parameters"]
    for name, parameters in recorded("names")["parameters"].items():
        positional = [own for own in parameters if own[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(own in now[name] for own in parameters), name
        assert all(own in parameters or own[2] is not None for own in now[name]), f"{name} needs a new argument"


def test_the_comparison_sees_a_small_change(tables):
    table = ssmimpute.fit(*record._inputs("steady"), seed=1, imputations=3).coefficients
    then = tables["steady exact"]["coefficients"]
    assert differences(table, then) == []
    for changed in (table.assign(se=1.001 * table["se"]), table[1:], table.drop(columns="lag"), table.assign(term="")):
        assert len(differences(changed, then)) == 1


def test_rounding_does_not_decide_where_a_published_fit_that_starts_without_noise_ends():
    table, model = record._inputs("episodes")
    for size in (0.0, 1e-12, 1e-10, 1e-8):
        nudged = table.assign(calls=table["calls"] * (1 + size * np.sin(np.arange(len(table)))))
        fit = ssmimpute.fit(nudged, model, "ssmimpute", imputations=2)
        assert fit.log_likelihood == pytest.approx(-637.53, abs=0.01)
