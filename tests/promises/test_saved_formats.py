"""Saved analyses of every format open whole, and the newest format is as its page describes it."""

import io
import json
import re
import zipfile

import pytest

import ssmimpute
from ssmimpute.workspace.intake import take_files
from ssmimpute.workspace.saving import saved_bytes
from ssmimpute.workspace.work import Workspace
from tests.helpers import FIXTURES, ROOT, upload
from tests.promises import record
from tests.promises.compare import differences
from tests.promises.record import RELEASE, recorded

FORMAT_2, FORMAT_3 = (FIXTURES / "formats" / f"analysis-v{version}" for version in (2, 3))


def _saved_again(path):
    return saved_bytes(take_files(Workspace(), [upload(path.name, path.read_bytes())]))


@pytest.mark.parametrize("name", ["joined.ssmimpute", "sampled.ssmimpute"])
def test_format_1_loses_nothing_when_it_is_saved_again_in_the_newest_format(name, tmp_path):
    (tmp_path / name).write_bytes(_saved_again(RELEASE / name))
    assert differences(record.saved_answers(tmp_path / name), recorded("saved")[name]) == []


def test_a_run_of_format_1_forecasts_as_it_did():
    path = RELEASE / "joined.ssmimpute"
    run = take_files(Workspace(), [upload(path.name, path.read_bytes())]).shown
    assert differences(ssmimpute.forecast(run.result), record.digest(run.extras["forecast"]), random=[""]) == []


@pytest.mark.parametrize("folder", [FORMAT_2, FORMAT_3], ids=["format 2", "format 3"])
def test_each_sample_opens_with_every_table(folder):
    now, then = record.saved_answers(folder / "sample.ssmimpute"), recorded("saved", folder)["answers"]
    if folder == FORMAT_2:  # That run's posterior is outdated, and the check for measurement error needs one.
        del then["run integrated"]["checks"]
    assert differences(now, then, random=["integrated.effects.accumulated"]) == []


@pytest.mark.parametrize(("folder", "outdated"), [(FORMAT_2, {"integrated"}), (FORMAT_3, set())])
def test_a_forecast_refits_only_an_outdated_run_and_says_so(folder, outdated, recwarn):
    then = recorded("saved", folder)["forecasts"]
    for name, result in ssmimpute.load(folder / "sample.ssmimpute").runs.items():
        recwarn.clear()
        assert differences(ssmimpute.forecast(result), then[name], random=[""]) == []
        assert any("earlier release" in str(own.message) for own in recwarn) == (name in outdated)


def _keys(value):
    """Those of the schema, and not those that are a user's names or a notice's values."""
    free = ("values", "labels", "units", "bounds", "references", "calendar_columns", "suspected_codes", "origin")
    free += ("predictor_draws", "behind", "extras")
    if isinstance(value, dict):
        for key, item in value.items():
            yield key
            yield from () if key in free else _keys(item)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item)


def test_the_newest_format_is_strict_json_with_no_key_that_its_page_lacks():
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    with zipfile.ZipFile(io.BytesIO(_saved_again(FORMAT_3 / "sample.ssmimpute"))) as archive:
        index = json.loads(archive.read("analysis.json"), parse_constant=refuse)
    page = (ROOT / "docs" / "saved-analyses.md").read_text(encoding="utf-8")
    documented = {word for span in re.findall("`([^`]+)`", page) for word in re.findall(r"\w+", span)}
    keys = set(_keys(index))
    assert {"lag_paths", "linearisation", "contested", "r_hat", "other_owners", "start"} < keys
    assert keys <= documented
