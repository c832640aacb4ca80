"""The runs of the open participant: going back to one, naming and comparing them."""

from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import Mirror, act, offer_job, remembered, tied
from pages.widgets.display import labelled, plain, show_figure
from pages.widgets.downloads import download_table
from pages.widgets.needs import show_warnings
from pages.widgets.state import Visit
from pages.widgets.text import discreet, literal
from ssmimpute import SSMImputeError, figures
from ssmimpute.analyses.comparison.models import same_outcome
from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.basics.phrases import shortened
from ssmimpute.fitting.fit import for_method
from ssmimpute.present.tables.comparisons import model_table, model_verdict, step_verdict
from ssmimpute.workspace import runs
from ssmimpute.workspace.work import Run

_IN_VIEW = 3


def offer_last_runs(visit: Visit) -> None:
    """Draws a button for each of the latest runs, and says whether the shown run predicts better than the previous."""
    work = visit.work
    names, current = list(work.own_runs()), bool(work.shown and work.is_current(work.shown))
    wanted = list(dict.fromkeys(filter(None, [work.shown_name, work.previous_name, *reversed(names)])))[:_IN_VIEW]
    if names:
        tied(
            st.pills,
            "Runs",
            [name for name in names if name in wanted],
            format_func={name: literal(shortened(discreet(name), 26)) for name in wanted}.__getitem__,
            label_visibility="collapsed",
            size="small",
            wrap=False,
            to=Mirror("runs", work.shown_name if current else None, partial(_go_back, visit)),
        )
    if current and work.shown and work.previous and not visit.choices.get("aid"):
        name = str(work.previous_name)
        name = f"run {name.split()[0]}" if name.split()[0].isdecimal() else f"'{shortened(discreet(name), 20)}'"
        sign, verdict = step_verdict(work.shown.result, work.previous.result, name)
        st.markdown(f":{('gray', 'green', 'orange')[sign]}[{literal(verdict)}]", width="content")


def _go_back(visit: Visit, name: str | None) -> None:
    """Returns to the named run. `name` is None after a click on the run that is already shown."""
    if name:
        visit.do(runs.go_back, name)


def compare_runs(visit: Visit, shown: Run) -> None:
    own, shown_name = visit.work.own_runs(), str(visit.work.shown_name)
    _offer_actions(visit, shown, shown_name, list(own))
    # The run on show comes first: the others are described against it, and the overlay draws its bands.
    results = {
        discreet(name): own[name].result for name in (shown_name, *own) if same_outcome(own[name].result, shown.result)
    }
    if others := len(own) - len(results):
        st.caption(f"Runs on other data are left out of the comparison ({others}).")
    if len(results) == 1:
        st.info("Every fit is kept here. Change the model, or try more lags.")
        return
    try:
        comparison = ssmimpute.compare_models(results)
    except SSMImputeError as error:
        st.error(literal(str(error)))
        return
    failed = (name for name, result in results.items() if not result.converged)
    show_warnings([f"'{name}' did not converge, so its row cannot be trusted." for name in failed])
    st.markdown(literal(model_verdict(comparison)))
    named = {name: plain(visit, result) for name, result in results.items()}
    wide = {"Unlike the run on show": st.column_config.Column(width="large")}
    st.dataframe(model_table(comparison, named), column_config=wide, hide_index=True, height="content")
    st.caption(
        "Each day is predicted from the days before it, and lower is better. The criterion also charges for variances "
        "and change points. Standard errors are in brackets; a gap within two of them may be chance."
    )
    download_table("Comparison", "model-comparison", lambda: comparison, *results.values())
    choice = remembered("overlaid", [], among=list(results))
    if overlaid := tied(st.multiselect, "Draw runs over each other", list(results), max_selections=6, to=choice):
        figure = figures.overlay({name: labelled(visit, results[name]) for name in overlaid})
        show_figure(figure, "overlay", over_time=shown.analysis)


def _offer_actions(visit: Visit, shown: Run, name: str, names: list[str]) -> None:
    def keep_all(tried: Runs) -> None:
        visit.amend(runs.add_variants, name, shown, tried)
        visit.failure = " ".join(f"Could not {variant}: {why}" for variant, why in tried.refusals.items()) or None

    settings, result = shown.settings, shown.result
    model = for_method(result.chosen_model, result.model, settings.method)
    work = partial(
        ssmimpute.try_more_lags, shown.analysis.tables, model, settings.method, settings.seed, settings.imputations
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tied(
            st.selectbox,
            "Go back to a run",
            names,
            format_func=visit.work.discreet,
            width=340,
            to=Mirror("shown-run", name, act(runs.go_back)),
        )
        tied(st.text_input, "Its name", width=260, to=Mirror("run-name", discreet(name), act(runs.rename, name)))
        offer_job("Try one more lag of each variable", "Trying lags", work, keep_all)
