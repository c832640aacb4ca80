"""The view of a network: one participant's on Findings, and the group's on Cohort."""

from functools import partial
from itertools import repeat

import streamlit as st

from pages.widgets.binding import offer_job, queued, remembered, stable_key, tied
from pages.widgets.display import on_screen, show_figure
from pages.widgets.downloads import download_file
from pages.widgets.needs import show_warnings
from pages.widgets.state import GROUP_NETWORK, Visit
from pages.widgets.text import discreet, literal
from ssmimpute.analyses.networks.fitting import MOST_COLUMNS
from ssmimpute.analyses.networks.result import Network
from ssmimpute.basics.phrases import shortened
from ssmimpute.present.exports.files import zipped_for_excel
from ssmimpute.present.exports.network import network_files, shown_names
from ssmimpute.present.figures import network as draw
from ssmimpute.present.findings.network import NETWORK_KEY, NetworkStory
from ssmimpute.present.naming.display import readable_names
from ssmimpute.workspace import networks
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort

_OWN_NETWORK = "Finding the network"


def show_network(visit: Visit, of: Analysis | OpenCohort) -> None:
    found = networks.network_of(visit.work, of)
    plot, cards = st.columns([2.7, 1], gap="small")
    first, choice, last = (cards.container(gap="xsmall") for _ in range(3))
    with choice.container(border=True, gap="xsmall"):
        columns = _choose_columns(visit, of)
        is_current = (
            found is not None and networks.asked_for(found) == columns and found.seed == visit.work.settings.seed
        )
        if len(columns) > 1 and not is_current:
            _offer_fit(visit, of, columns)
        who = _choose_participant(visit, found) if found and found.is_group else None
    if found is None:
        plot.info("Choose two or more symptoms, to see which follow on which, and which come together.")
        return
    story = NetworkStory(found, on_screen(visit), who)
    for place, (heading, text) in zip((first, last), story.cards.items(), strict=True):
        place.container(border=True).markdown(f"**{heading}**  \n{literal(text)}")
    with last:
        files = partial(network_files, found, on_screen(visit))
        download_file(
            "Download the tables", "network.zip", lambda: zipped_for_excel(files()), help="They keep the real dates."
        )
    with plot.container(gap="xsmall"):
        show_warnings([*story.warnings, *["This is the network of your earlier choice."] * (not is_current)])
        _show_graphs(visit, story)


def _choose_columns(visit: Visit, of: Analysis | OpenCohort) -> list[str]:
    survey = of.survey if isinstance(of, Analysis) else of.example
    offered = survey.offered(of.model)
    titles = {name: survey.catalogue(of.model).label(name) for name in offered}
    readable = readable_names(list(dict.fromkeys(titles.values())))  # Two columns may have the same title.
    labels = {name: readable[title] for name, title in titles.items()}
    default = networks.last_columns(visit.work, of) or networks.suggested_columns(survey, of.model)
    return tied(
        st.multiselect,
        "**Symptoms**",
        offered,
        format_func=lambda name: discreet({**labels, **visit.work.display.labels}.get(name, str(name))),
        max_selections=MOST_COLUMNS,
        wrap=True,
        to=remembered(f"symptoms-{stable_key(of.study, offered)}", default),
    )


def _choose_participant(visit: Visit, found: Network) -> str | None:
    names = shown_names(found, on_screen(visit))
    if found.refusals:
        reasons = (discreet(f"{names[name]}: {reason}") for name, reason in found.refusals.items())
        st.caption("Who was left out?", help=literal("\n\n".join(map(shortened, reasons, repeat(200)))))
    people = sorted(names.keys() - found.refusals.keys(), key=lambda name: (len(names[name]), names[name]))
    choice = remembered("network-of", None, among=people)
    return tied(
        st.selectbox, "Whose", [None, *people], format_func=lambda name: names.get(name, "The group's mean"), to=choice
    )


def _offer_fit(visit: Visit, of: Analysis | OpenCohort, columns: list[str]) -> None:
    """One participant's network is quick, so it starts by itself. It does so only once, so that a cancel holds."""
    work = networks.network_job(visit.work, of, columns, visit.choices.get("cohort-folder", "").strip())
    title = _OWN_NETWORK if isinstance(of, Analysis) else GROUP_NETWORK
    job, inputs = (title, work, partial(visit.amend, networks.keep_network, of)), (networks.network_inputs(of), columns)
    if isinstance(of, Analysis) and visit.choices.get("network") != inputs:
        visit.choices["network"] = inputs
        visit.start(*job)
        st.rerun()
    offer_job("Find the network", *job, type="primary")


def _show_graphs(visit: Visit, story: NetworkStory) -> None:
    key = f"network-{stable_key(story.names)}"

    def clicked() -> None:
        if points := st.session_state.get(key, {}).get("selection", {}).get("points"):
            point = points[0].get("customdata") or []
            visit.choices[key] = list(point.values() if isinstance(point, dict) else point)

    show_figure(draw.graphs(story), key, on_select=queued(clicked), selection_mode="points")
    st.caption(f"{NETWORK_KEY} Click a link, or a symptom.")
    name = story.names[0] if story.strongest is None else story.strongest["target"]
    point = visit.choices.get(key) or [story.names.index(name)]
    row, label = point[0], next(iter(point[1:]), None)
    if label in story.edges.index:
        st.markdown(literal(story.sentence(story.edges.loc[label])))
    show_figure(draw.intervals(story, story.names[row], label), "network-intervals")
