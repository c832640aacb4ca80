import streamlit as st

import ssmimpute
from pages.widgets.display import labelled, show_figure
from pages.widgets.frame import open_page, require_result, require_run
from pages.widgets.text import literal
from ssmimpute import figures

visit = open_page("Can I trust this fit?", shows_result=True)
result = labelled(visit, require_result(visit))
checks = ssmimpute.checks(result).sort_values("passed", kind="stable")

verdicts, plots = st.tabs(["Verdicts", "Plots"])
with verdicts:
    st.markdown(
        f"**{checks['passed'].sum()} of {len(checks)} checks pass.**",
        help="Most look at the one-step errors: how far each day was from what the days before it predicted.",
    )
    with st.container(border=True, gap="xsmall"):
        for check in checks.itertuples():
            name, verdict, step = st.columns([2, 5, 4])
            name.markdown(f"{':blue[✓]' if check.passed else ':orange[⚠]'} **{check.check}**")
            verdict.markdown(literal(check.verdict))
            step.markdown(f":gray[{check.next_step}]" if check.passed else f"**{literal(check.next_step)}**")
    st.caption("No check can tell whether the missing days were different. The page Missing days asks that.")
with plots:
    show_figure(figures.residuals(result), "residuals", over_time=require_run(visit).analysis)
    show_figure(figures.residual_checks(result), "residual-checks")
    st.caption(
        "**Autocorrelation:** how alike errors are that many days apart; bars should stay inside the dotted lines. "
        "**Q-Q plot:** dots should follow the line. **Missing information:** the share of a coefficient's precision "
        "that the gaps have cost."
    )
