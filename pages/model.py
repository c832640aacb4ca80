import streamlit as st

from pages.widgets.binding import queued, remembered, tied
from pages.widgets.display import plain
from pages.widgets.fields import with_field_names
from pages.widgets.frame import choose_level, choose_section, open_page
from pages.widgets.model.bench import offer_terms, show_bench
from pages.widgets.model.method import offer_method
from pages.widgets.model.numbers import show_tables
from pages.widgets.model.runs import compare_runs, offer_last_runs
from pages.widgets.model.suggestions import offer_aids, proposals
from pages.widgets.needs import offer_notes, require_data, show_cautions
from pages.widgets.text import literal
from ssmimpute.present.figures.workbench import Views
from ssmimpute.present.tables.text import gravest_first

visit = open_page("model", needs_fit=True)
analysis, data = require_data(visit)
work, choices = visit.work, visit.choices
# A fit of other outcome values cannot be drawn on this page's time axis.
run = work.shown if work.shown and work.shown.result.data.table.iloc[:, :1].equals(data.table.iloc[:, :1]) else None
result = run.result.at_level(choices.get("coefficient-level", 0.95)) if run else None

toolbar = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")
standing = st.container(key="standing")

# The figure goes first, so that the browser draws it while the rest is made.
paths, suggested = proposals(visit)
previous = work.previous.result if run and work.previous else None
filtered, ranges = choices.get("filtered", False), choices.get("ranges", True)
show_bench(visit, analysis, Views(result, previous, paths, filtered, ranges), suggested)

named, current = result and plain(visit, result), bool(run and work.is_current(run))
with toolbar:
    offer_last_runs(visit)
    if not current and run:
        st.badge("Out of date", color="orange")
    if not current and not visit.fit and not visit.unfitted:
        st.button("Run", "run", type="primary", size="small", icon=":material/play_arrow:", on_click=queued(visit.run))
    st.space("stretch")
    offer_aids(visit, analysis)
    offer_method(visit, analysis)
    offer_notes(gravest_first(named.record.notices, named.record.scope).notes if named else ())
with standing:
    if visit.unfitted:
        st.error(literal(with_field_names(visit.unfitted)))
    if named:
        show_cautions(named)

with st.container(horizontal=True, vertical_alignment="center"):
    offer_terms(analysis)
    st.page_link("pages/findings.py", label="In plain words", icon=":material/arrow_forward:")
    st.space("stretch")
    with st.popover("View", type="tertiary"):
        choose_level("coefficient-level", 0.95)
        tied(
            st.toggle,
            "Estimate each day from the past only (filtered)",
            help="What the data said at the time, given the final variances and change points.",
            to=remembered("filtered", False),
        )
        tied(st.toggle, "Shade when changes may lie", to=remembered("ranges", True))
    section = choose_section("model-section", ["Tables", "Compare runs"], folded=True)
if run and result and section == "Tables":
    show_tables(visit, result, suggested)
elif run and section == "Compare runs":
    compare_runs(visit, run)
