from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import offer_job, remembered, tied
from pages.widgets.display import show_figure
from pages.widgets.downloads import download_table
from pages.widgets.frame import open_page
from pages.widgets.methods import choose_methods
from pages.widgets.needs import show_warnings
from pages.widgets.state import SIMULATING
from pages.widgets.text import literal
from ssmimpute import figures
from ssmimpute.analyses.simulation.study import PARTICIPANT, USUAL_METHODS
from ssmimpute.present.tables.study import readable_summary, term_name, troubles, verdict

SOURCES = {
    "clinical": "A mood scale's noise, with a drifting baseline",
    "clinical-break": "A mood scale's noise, with a change point",
    "stationary": "The paper's stationary scenario",
    "non-stationary": "The paper's non-stationary scenario",
    PARTICIPANT: "My last fit: could its effects be detected?",
}
GAPS = {"own": "Own gaps", "mcar": "By chance", "mar": "By predictors", "mnar": "By outcome"}

visit = open_page("simulation", "Simulation")
shown = visit.work.shown
with st.container(horizontal=True, vertical_alignment="bottom"):
    offered = [name for name in SOURCES if shown or name != PARTICIPANT]
    source = tied(
        st.selectbox,
        "Simulate",
        offered,
        format_func=SOURCES.__getitem__,
        width=370,
        to=remembered("scenario", offered[0], among=offered),
    )
    own = source == PARTICIPANT
    kinds = [kind for kind in GAPS if own or kind != "own"]
    mechanisms = tied(
        st.segmented_control,
        "Gaps",
        kinds,
        selection_mode="multi",
        format_func=GAPS.__getitem__,
        help="Days are hidden by chance (MCAR), more often when the predictors are high (MAR), or more often when the "
        "outcome is high (MNAR).",
        to=remembered(f"mechanisms-{own}", kinds[:1]),
    )
    rates = tied(
        st.multiselect,
        "Percent missing",
        range(0, 96),
        width=230,
        disabled=mechanisms == ["own"],
        to=remembered("rates", [50]),
    )
    series = tied(
        st.number_input,
        "Series",
        2,
        100_000,
        width=110,
        help="For each kind and rate of gaps.",
        to=remembered("series-count", 50),
    )
with st.container(horizontal=True, vertical_alignment="bottom"):
    methods = choose_methods("simulated-methods", USUAL_METHODS)
    folder = tied(
        st.text_input,
        "Save progress in",
        placeholder="memory only",
        width=170,
        help="A cancelled study resumes where it stopped. Name a folder to resume after a restart too.",
        to=remembered("journal", ""),
    )
    seed, truth = visit.work.settings.seed, shown.result if shown and own else source
    subject = f"the run '{visit.work.shown_name}'" if shown and own else f"the {source} scenario"
    identity = (
        subject,
        own and shown and (shown.analysis.person, shown.result.fingerprint),
        mechanisms,
        rates,
        series,
        methods,
        seed,
    )
    work = partial(
        ssmimpute.simulate,
        truth,
        mechanisms=mechanisms,
        missing=None if mechanisms == ["own"] else [rate / 100 for rate in rates],
        methods=methods,
        series=series,
        seed=seed,
        resume=folder.strip() or visit.simulated_series,
    )
    offer_job(
        "Simulate",
        SIMULATING,
        work,
        visit.keeping("study", identity),
        type="primary",
        disabled=not (mechanisms and methods and rates and series),
    )

if shown and own and not visit.work.is_current(shown):
    st.warning(f"The data or the model have changed since your last fit. This simulates {literal(subject)}.")
kept, person = visit.work.kept.get("study"), visit.work.analysis and visit.work.analysis.person
# Do not show a study that was simulated from another participant.
if kept is None or (kept.inputs[1] and kept.inputs[1][0] != person):
    st.caption(
        "Makes series whose truth is known, hides days, and shows how close each method comes. It uses all cores."
    )
    st.stop()
made_from, study = kept.inputs, kept.value
with st.container():
    if made_from != identity:
        st.warning("**Out of date.** The study below was run with other choices.")
    st.caption(literal(f"Simulated from {made_from[0]}."))
    show_warnings(troubles(study))
if study.summary.empty:
    st.stop()

scenario = study.summary["scenario"].iloc[0]
name = partial(term_name, is_scenario=not made_from[1])
estimates, changes, table = st.tabs(["Estimates and coverage", "Change points", "Table"])
with estimates:
    terms = list(study.summary["term"].unique())
    term = st.selectbox(
        "Term", terms, index=min(1, len(terms) - 1), format_func=name, width=280, label_visibility="collapsed"
    )
    st.markdown(literal(verdict(study.summary[study.summary["term"] == term])))
    show_figure(figures.study_estimates(study, scenario, term), "study-estimates")
    st.caption(
        "A good method has its box around zero on the left, and its dot near 90% on the right. Boxes hold half of the "
        "series. The bar through a dot shows how far it may be off by chance."
    )
with changes:
    if study.change_summary.empty:
        st.caption("No change points are learned in this study.")
    for number, stepped in enumerate(study.change_summary["term"].unique()):
        st.markdown(f"**{literal(name(stepped))}**")
        show_figure(figures.study_change_points(study, scenario, stepped), f"study-changes-{number}")
with table:
    st.caption("Detected: the share of series whose 90% interval leaves out zero. Monte Carlo errors are in brackets.")
    st.dataframe(
        readable_summary(study.summary).drop(columns="scenario").assign(term=study.summary["term"].map(name)),
        hide_index=True,
    )
    with st.container(horizontal=True):
        download_table("Summary", "simulation-summary", lambda: study.summary)
        download_table("Every estimate", "simulation-estimates", lambda: study.estimates)
