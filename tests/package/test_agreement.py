"""Each fact has one number and one verdict, wherever it is told."""

import html
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssmimpute import Display, Event, Model
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.basics.phrases import readable, share
from ssmimpute.present.cohort.roster import review_page, roster_of
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.findings.counterfactuals import Told
from ssmimpute.present.findings.sentences import sentences
from ssmimpute.present.findings.story import Story
from ssmimpute.workspace.demos import demos
from tests.helpers import PLAIN, study_file

WORSE = Display(higher_is="worse")
DEMOS = {demo.data.stem: demo for demo in demos()}
REAL = {
    "kossakowski_ESMdata.xlsx": ("mood_suspic", ["phy_sleepy", "mor_asleep"]),
    "pmdata_p04_wellness.csv": ("stress", ["sleep_duration_h", "fatigue"]),
    "airquality.csv": ("Ozone", ["Temp", "Wind"]),
}


@cache
def _story(name):
    if name in DEMOS:
        return Story.of(ssmimpute.fit(ssmimpute.read(DEMOS[name].data), DEMOS[name].model, imputations=2), WORSE)
    table = ssmimpute.read(study_file(f"real/{name}"))
    table = table.assign(day=range(len(table)))[["day", "Ozone", "Temp", "Wind"]] if "Ozone" in table else table
    return Story.of(ssmimpute.fit(table, Model.default(*REAL[name]), imputations=2), WORSE)


@pytest.mark.parametrize("name", [*DEMOS, *REAL])
def test_the_cards_pictures_sentences_slides_report_and_roster_agree(name):
    story = _story(name)
    said = sentences(story.result, story.display)
    report, shown = map(html.unescape, (ssmimpute.report(story.result, WORSE), slides(story.result, WORSE)))
    assert story.links and len(said)
    assert all(card in report and card in shown for card in story.sentences.values())
    assert all(text in report for text in said["text"])

    verdicts = pictures.links(story).layout.yaxis2.ticktext
    for link, verdict in zip(story.links, verdicts, strict=True):
        told = " ".join(said["text"][said["topic"] == link.column])
        assert ("no clear link" not in verdict) == link.is_clear
        assert all(story.measure.difference(link.estimate) in own for own in (verdict, told)) or not link.is_clear
    for column in {link.column for link in story.links}:
        effects = said[(said["topic"] == column) & said["text"].str.contains("with " + re.escape(story.outcome))]
        assert sorted(effects["clear"]) == sorted(link.is_clear for link in story.links if link.column == column)

    labels = [re.sub("<.*?>|about ", "", note.text) for note in pictures.course(story).layout.annotations]
    assert set(re.findall(r"(?:about|after) ([\d.]+)\b(?! [A-Z])", story.sentences["Course"])) <= set(labels)
    if len(labels) > 1:
        course = next(text for text in said["text"] if "was typically" in text)
        assert re.findall(r"about ([\d.]*\d)", course) == labels

    row = roster_of({"one": Entry(result=story.result)}, WORSE).table.iloc[0]
    recent, lately = ssmimpute.recent_change(story.result).iloc[0], story.sentences["Lately"]
    if recent["flag"] != "too few answers":
        assert re.search(rf": {row['Recent']} .*, against {row['Usual']} ", lately)
        assert row["Usual"] == readable(recent["usual"])
        assert (
            lately.startswith(("No clear change", "Possibly"))
            == (recent["flag"] == "steady")
            == (row["Flag"] not in ("Worse", "Better"))
        )


def test_a_link_that_is_clear_only_on_the_next_day_is_told():
    before, after = sorted((own for own in _story("focal").links if own.column == "Texts"), key=lambda own: own.start)
    assert (before.lag, before.is_clear, before.is_small, after.lag, after.is_small) == (1, True, True, 0, False)


def test_a_link_that_has_drifted_to_the_other_sign_is_told_by_period_and_in_the_past():
    story = _story("drifting-effect")
    texts = sorted((own for own in story.links if own.column == "Texts"), key=lambda own: own.start)
    assert texts[0].upper < 0 < texts[-1].estimate
    assert "tends to" not in story.sentences["What changed"]


def test_the_usual_level_starts_at_an_old_change():
    row = ssmimpute.recent_change(_story("new-treatment").result).iloc[0]
    assert (round(row["usual"]), round(row["before_lasting"]), row["flag"]) == (10, 16, "steady")
    assert f"{row['usual_from']:%Y-%m}" == "2018-09"


def _entry(answers):
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(answers)), "mood": answers})
    return Entry(ssmimpute.prepare(table, Model("mood", time="date")))


def test_the_roster_shows_a_lasting_relapse_and_a_lone_worst_answer_before_the_steady():
    noise = np.random.default_rng(0).normal(10, 1, (3, 300)).round(1)
    relapse, lone = noise[1] + 4 * (np.arange(300) >= 170), np.r_[noise[2, :280], [np.nan] * 19, 16]
    found = roster_of({"a": _entry(noise[0]), "b": _entry(relapse), "c": _entry(lone)}, WORSE).table
    assert found[["Participant", "Flag"]].to_numpy().tolist() == [
        ["c", "Worst so far"],
        ["b", "Still worse"],
        ["a", "Steady"],
    ]
    assert found[["Usual", "Since"]].iloc[1].tolist() == ["14", "June 2024"]


def test_steady_diaries_rarely_get_a_lasting_change():
    rng, found = np.random.default_rng(0), 0
    for _ in range(60):
        answers = pd.Series(rng.normal(size=365)).ewm(alpha=0.45).mean().mask(rng.random(365) < 0.35)
        found += roster_of({"a": _entry(answers)}, Display()).table["Flag"].str.startswith("Still").sum()
    assert found <= 1


def test_the_one_page_names_everyone_whom_it_has_no_row_for():
    found = roster_of({f"p{number}": _entry(np.arange(60) % 3) for number in range(40)}, WORSE)
    page = review_page(found, [])
    assert 0 < page.count("<svg") < 20
    assert all(re.search(rf"\bp{number}\b", page) for number in range(40))


def test_an_events_picture_stays_on_the_scale():
    days = np.arange(160)
    answers = np.clip(np.random.default_rng(1).normal(0.6 + 2.2 * (days >= 80), 1).round(), 1, 7)
    model = replace(Model("mood", time="day", **PLAIN), family="ordinal")
    result = ssmimpute.fit(pd.DataFrame({"day": days, "mood": answers}), model, imputations=2)
    figure = Told.of(ssmimpute.event_effect(result, Event("Taper", 80)), result, None).figure
    assert min(np.nanmin(np.asarray(trace.y, float)) for trace in figure.data) == 1


def test_a_share_is_none_or_all_only_if_it_is():
    assert list(map(share, (0, 1 / 400, 0.5, 0.999, 1))) == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_someone_who_has_long_been_silent_after_a_lasting_change_is_on_the_roster():
    answers = np.r_[np.arange(200) % 3 + 5 * (np.arange(200) > 99), [np.nan] * 300, 6]
    assert roster_of({"a": _entry(answers)}, WORSE).table["Flag"].tolist() == ["Too few answers"]
