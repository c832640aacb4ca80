import zipfile

import pandas as pd
import pytest

import ssmimpute
from tests.helpers import diary, diary_model, people, zipped


def test_a_zip_goes_to_a_summary_a_participant_and_a_report(app, tmp_path):
    own = people() | {"*flat*": diary().assign(mood=2)}
    (tmp_path / "study.zip").write_bytes(zipped({f"{name}.csv": t.to_csv(index=False) for name, t in own.items()}))
    app.open("/cohort")
    app.upload("cohort-files", tmp_path / "study.zip")
    app.wait_for_plot("gap-map")
    app.click("Fit everyone")
    app.wait_for_plot("cohort-forest")
    app.sees("left out of the summary: '*flat*'")
    expected = ssmimpute.fit_cohort(own, diary_model(intercept="random-walk"), workers=1).summary
    app.tab("Side by side")
    app.wait_for_plot("cohort-trajectories")
    app.tab("Download")
    assert "Over 4 participants" in app.download("Download the report").read_text()
    with zipfile.ZipFile(app.download("All tables")) as tables:
        assert pd.read_csv(tables.open("summary.csv"))["upper"].tolist() == pytest.approx(expected["upper"].tolist())

    app.tab("Participants")
    row = app.wait_for_plot("gap-map").locator(".ytick", has_text="p3")
    row.scroll_into_view_if_needed()
    box = row.bounding_box()
    app.page.mouse.click(box["x"] + 200, box["y"] + box["height"] / 2, delay=100)
    app.wait_for_plot("trajectories")
    app.sees("p3")
    app.lacks("Out of date")
