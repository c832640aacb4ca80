"""A cohort in the app: borrowing, stepping through it, and mending everyone's days at once."""

from dataclasses import replace

from ssmimpute.reading.files import DataFile
from ssmimpute.workspace import cohorts
from ssmimpute.workspace.analysis import revised
from ssmimpute.workspace.intake import take_files
from tests.helpers import long_file, people, upload


def _open(app, table):
    app.visit.do(cohorts.open_files, [DataFile(upload("all.csv", table))])
    app.go("cohort")


def test_it_borrows_unless_told_not_to_and_so_does_an_open_participant(app):
    _open(app, long_file(people()))
    app.click("Fit everyone")
    lent = cohorts.last_fit(app.work)[0].results["p3"]
    app.visit.do(cohorts.open_member, "p3")
    app.go("model")
    assert "Borrows from the cohort" in app.text
    assert app.work.shown.result.fingerprint == lent.fingerprint
    app.tune("steps", "random-walk")
    assert app.work.shown.result.data.prior == lent.data.prior
    app.visit.do(cohorts.set_own_borrow, False)
    app.go("model")
    assert "Fitted alone" in app.text
    assert app.work.shown.result.data.prior is None
    app.go("cohort")
    app.set("cohort-borrow", False)
    assert "Out of date" in app.text
    app.click("Fit everyone")
    assert not cohorts.last_fit(app.work)[0].borrowed


def test_priors_are_not_lent_to_other_terms(app):
    _open(app, long_file(people()))
    app.click("Fit everyone")
    app.visit.do(cohorts.open_member, "p3")
    assert app.work.opened.days.prior
    model = app.work.opened.model
    assert revised(app.work.opened, replace(model, terms=model.terms[:1])).days.prior is None


def test_a_question_about_a_column_is_asked_once_and_one_about_a_person_is_answered_for_them(app):
    tables = {name: own.assign(mood=(own["mood"] - 6).round().clip(1, 7).fillna(9)) for name, own in people().items()}
    tables["p2"].loc[50:, "steps"] *= 1000
    _open(app, long_file(tables))
    assert "For participants p1, p2, p3 and p4: 'Mood' holds 9" in app.text
    assert ("in question" in app.plot("evidence"), app.widget("Fit everyone").disabled) == (True, True)
    app.click("It means missing")
    app.click("Fit everyone")
    assert list(cohorts.last_fit(app.work)[0].refusals) == ["p2"]
    app.visit.do(cohorts.open_member, "p2")
    app.go("findings")
    app.click("Convert to the earlier unit")
    app.go("cohort")
    app.click("Fit everyone")
    assert [own.data.table["steps"].max() < 12_000 for own in cohorts.last_fit(app.work)[0].results.values()] == [
        True
    ] * 4


def test_the_arrows_step_through_a_cohort(app):
    _open(app, long_file(people()))
    app.visit.do(cohorts.open_member, "p3")
    app.go("data")
    app.test.button("Next-participant").click().run()
    assert app.work.opened.model.data.participant == "p4"
    assert app.test.button("Next-participant").disabled
    app.test.button("Previous-participant").click().run()
    assert app.work.opened.model.data.participant == "p3"


def test_a_long_file_on_the_data_page_opens_as_a_cohort_in_one_click(app):
    app.visit.do(take_files, [upload("all.csv", long_file(people()))])
    app.go("data")
    app.click("Or look at all 4 together")
    assert list(app.work.cohort.members.by_name) == list(people())
