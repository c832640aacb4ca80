import streamlit as st

import ssmimpute
from pages.widgets.binding import act, queued
from pages.widgets.display import labelled, show_figure
from pages.widgets.fields import with_field_names
from pages.widgets.frame import choose_section, open_page
from pages.widgets.needs import require_run
from pages.widgets.text import literal
from ssmimpute import figures
from ssmimpute.analyses.checks import bending
from ssmimpute.present.tables.text import gravest_first, mixing
from ssmimpute.workspace import tuning

visit = open_page("checks", "Can I trust this fit?", needs_fit=True)
run = require_run(visit)
result = labelled(visit, run.result)
said = gravest_first(result.record.notices, result.record.scope)
for show, texts in ((st.warning if result.converged else st.error, said.grave), (st.info, said.notes)):
    if texts:
        show("\n".join(("- " if len(texts) > 1 else "") + literal(with_field_names(text)) for text in texts))

section = choose_section("checks-section", ["Verdicts", "Plots", "Convergence"])
if section == "Verdicts":
    checks = ssmimpute.checks(result).sort_values("passed", kind="stable")
    st.markdown(
        f"**{checks['passed'].sum()} of {len(checks)} checks pass.**",
        help="Most look at the one-step errors: how far each day was from what the days before it predicted.",
    )
    with st.container(border=True, gap="xsmall"):
        for check in checks.itertuples():
            name, verdict, step = st.columns([2.4, 5, 4])
            name.markdown(f"{':blue[✓]' if check.passed else ':orange[⚠]'} **{check.check}**")
            verdict.markdown(literal(check.verdict))
            advice = literal(with_field_names(check.next_step))
            step.markdown(f":gray[{advice}]" if check.passed else f"**{advice}**")
            if check.check == "Straight lines" and (column := bending(run.result)):
                bend = act(tuning.bend, column)
                step.button("Fit a curve", size="small", disabled=not visit.work.is_current(run), on_click=queued(bend))
    st.caption("No check can tell whether the missing days were different. The Imputation page asks that.")
elif section == "Plots":
    show_figure(figures.residuals(result), "residuals", over_time=run.analysis)
    show_figure(figures.residual_checks(result), "residual-checks")
    st.caption(
        "**Autocorrelation:** how alike errors are that many days apart; bars should stay inside the dotted lines. "
        "**Q-Q plot:** dots should follow the line. **Missing information:** the share of a coefficient's precision "
        "that the gaps have cost."
    )
else:
    outcome = "converged" if result.converged else "did not converge"
    if result.diagnostics.empty:
        st.caption(
            f"The fit {outcome} in {result.iterations['iteration'].max()} iterations. Each line should end flat."
        )
    else:
        st.caption(f"The fit {outcome}. {mixing(result)} Each line is a running average, and should end flat.")
    show_figure(figures.convergence(result), "convergence")
