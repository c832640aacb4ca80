from functools import partial
from typing import Any

import streamlit as st

import ssmimpute
from pages.widgets.autosave import offer_autosave
from pages.widgets.binding import queued, tied
from pages.widgets.display import display_option, plain
from pages.widgets.downloads import download_file, download_table
from pages.widgets.findings.presenting import slides_of
from pages.widgets.findings.questions import effects_on, offer_earlier_effects
from pages.widgets.frame import open_page
from pages.widgets.memory import KEPT_HOURS
from pages.widgets.needs import require_data, require_run, show_cautions
from ssmimpute.basics.phrases import counted
from ssmimpute.present.exports import bundles as exports
from ssmimpute.present.naming.display import shown_label
from ssmimpute.store import archive
from ssmimpute.workspace.networks import network_of
from ssmimpute.workspace.runs import asked_of
from ssmimpute.workspace.saving import saved_bytes

visit = open_page("report", "What to take away", needs_fit=True)
standing = st.container()
if visit.work.analysis is None:
    require_data(visit)
report, others, save = st.columns(3, border=True)

with save:  # This column is drawn first, since work without a fit can be saved too.
    st.markdown("#### Save for later")
    st.write(
        f"One file with this participant's columns in use, your choices, the events and "
        f"{counted(len(visit.work.own_runs()), 'run')}. It holds the identifier and the dates."
    )
    if visit.work.opened.days:
        who, name = visit.work.opened.model.data.participant, f"analysis{archive.ENDING}"
        download_file("Save the analysis", name, partial(saved_bytes, visit.work), who=who)
    st.caption(
        "Next month, drop it on the Start page together with the newer export. Unsaved work lasts until the app stops, "
        f"or for {KEPT_HOURS} idle hours."
    )
    offer_autosave(visit)
    with st.popover("Close this analysis", type="tertiary"):
        st.button(
            "Forget all data and results of this tab",
            on_click=queued(visit.forget),
            help="This cannot be undone. Saved files stay.",
        )
with standing:
    run = require_run(visit)
    show_cautions(plain(visit, run.result))
result, analysis = run.result, run.analysis
display, sensitivity = visit.work.on_screen(analysis), run.extras.get("odds", run.extras.get("sensitivity"))

with report:
    st.markdown("#### For the meeting")
    st.write("The report's first A4 page stands alone, and the statistics follow. Both files open offline.")
    tied(
        st.checkbox,
        "Hide the participant's identifier",
        help="Leaves out the file's name and the reading log too.",
        to=display_option(visit, "hide_identifier", "anonymous"),
    )
    tied(st.checkbox, "Show study days in place of dates", to=display_option(visit, "study_days", "study-days"))
    if (display.hide_identifier or display.study_days) and display.events:
        labels = dict.fromkeys(shown_label(own.label, result.data, display) for own in display.events)
        st.caption("The events will be named like this. Check that no name or date is left.")
        st.text(" · ".join(labels))
    about: dict[str, Any] = {"name": analysis.name, "sensitivity": sensitivity, "synthetic": analysis.synthetic}
    about |= {"effects": effects_on(visit, run), "network": network_of(visit.work, visit.work.opened)}
    about |= dict(zip(("before", "risk_above", "risk_below"), asked_of(visit.work, run), strict=True))
    download_file(
        "Download the report", "report.html", partial(ssmimpute.report, result, display, **about), result, primary=True
    )
    download_file("Download the slides", "slides.html", slides_of(visit, run), result)
    offer_earlier_effects(visit, run)
    if sensitivity is None:
        st.caption("To include what follows if the missing days were worse, run that on Imputation first.")
with others:
    st.markdown("#### For other programs")
    st.write("These keep the real dates and column names. The script names the participant and their files.")
    download_file("Excel workbook", "results.xlsx", partial(ssmimpute.workbook, result, display), result)
    download_file("All tables as CSV", "tables.zip", partial(exports.zipped_tables, result, display), result)
    download_table(
        "Imputations for R's mice",
        "mice",
        partial(ssmimpute.mice_table, result),
        result,
        help="In R: mice::as.mids(read.csv(file)).",
    )
    names = [file.name for file in analysis.files]
    download_file("Python script", "repeat_analysis.py", partial(exports.script, result, names), result)
    st.caption("To save a figure, point at it and click its camera. **Display** sets PNG or SVG.")
