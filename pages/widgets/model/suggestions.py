"""Two aids for choosing dynamics, whose paths are drawn in the Model page's rows.

Explore lets every coefficient drift, and Suggest fits the model with `auto` dynamics.
"""

from functools import partial

import pandas as pd
import streamlit as st

import ssmimpute
from pages.widgets.binding import Mirror, queued, tied
from pages.widgets.state import Visit
from ssmimpute import Result
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.settings import Settings
from ssmimpute.workspace import tuning
from ssmimpute.workspace.analysis import Analysis

_HELP = (
    "**Explore** lets every coefficient drift. A flat path suggests Same, and a cliff Steps. A change of level can "
    "show in any path whose variable is far from zero.\n\n**Suggest** weighs the four kinds against each other."
)


def proposals(visit: Visit) -> tuple[pd.DataFrame | None, Result | None]:
    """Returns the paths of the aid that is switched on, and the fit behind them if that aid is Suggest."""
    found = _found(visit, visit.choices.get("aid"))
    return (found.trajectories, found) if isinstance(found, Result) else (found, None)


def offer_aids(visit: Visit, analysis: Analysis) -> None:
    def choose(aid: str | None) -> None:
        visit.choices["aid"] = aid
        if aid and _found(visit, aid) is None:
            work = {
                "Explore": partial(ssmimpute.explore, analysis.tables, analysis.model),
                "Suggest": partial(
                    fit_prepared, analysis.prepared(), tuning.undecided(visit.work), Settings(imputations=2)
                ),
            }
            visit.start(aid, work[aid], visit.keeping(aid, _inputs(visit, aid)))

    def accept() -> None:
        visit.do(tuning.accept, suggested)
        visit.choices["aid"] = None

    paths, suggested = proposals(visit)
    if suggested:
        st.button("Accept all", type="primary", size="small", on_click=queued(accept))
    aid = visit.choices.get("aid") if paths is not None or visit.choices.get("aid") in visit.jobs else None
    choice = Mirror("aid", aid, choose)
    tied(st.pills, "Aids", ["Explore", "Suggest"], label_visibility="collapsed", size="small", to=choice)
    if paths is not None:
        st.caption(":violet[┅] " + ("suggested" if suggested else "explored"), help=_HELP, width="content")


def _found(visit: Visit, aid: str | None) -> pd.DataFrame | Result | None:
    """Returns the aid's result, or None if it has not been computed.

    For Suggest, an existing run in which every row was on Auto is reused.
    """
    work = visit.work
    for run in work.own_runs().values() if aid == "Suggest" else ():
        is_all_auto = (run.analysis.identity(dynamics=False), run.analysis.model) == _inputs(visit, aid)
        if is_all_auto and run.result.method == "exact":
            return run.result
    return work.computed(aid, _inputs(visit, aid)) if aid else None


def _inputs(visit: Visit, aid: str | None) -> object:
    return visit.work.opened.identity(dynamics=False), tuning.undecided(visit.work) if aid == "Suggest" else None
