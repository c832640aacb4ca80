"""Time-varying effects and imputation for one participant's daily series.

Names load on first use, so that the command line starts without waiting for pandas and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssmimpute import voice
from ssmimpute.version import __version__

if TYPE_CHECKING:
    from ssm_core import SSMImputeError
    from ssmimpute import figures
    from ssmimpute.analyses.cohort.result import Cohort
    from ssmimpute.analyses.comparison.methods import compare_methods, hold_out
    from ssmimpute.analyses.comparison.models import compare_models, try_more_lags
    from ssmimpute.analyses.counterfactuals.effect import Effect
    from ssmimpute.analyses.counterfactuals.event import event_effect
    from ssmimpute.analyses.counterfactuals.what_if import what_if
    from ssmimpute.analyses.curves import curves
    from ssmimpute.analyses.effects import effects
    from ssmimpute.analyses.events import Event, events_in, evidence_at
    from ssmimpute.analyses.exploring import explore
    from ssmimpute.analyses.forecast import forecast
    from ssmimpute.analyses.recent import recent_change
    from ssmimpute.analyses.sensitivity import sensitivity, tipping_points
    from ssmimpute.analyses.simulation.study import simulate
    from ssmimpute.data.preparation import prepare
    from ssmimpute.fitting.fit import fit
    from ssmimpute.fitting.result import Result
    from ssmimpute.model.spec import Model, Term
    from ssmimpute.present.checks import checks
    from ssmimpute.present.display import Display
    from ssmimpute.present.exports import mice_table, workbook
    from ssmimpute.present.findings import findings
    from ssmimpute.present.report import report
    from ssmimpute.reading.files import read
    from ssmimpute.store.cohort_journal import fit_cohort
    from ssmimpute.store.scripts import load, save

__all__ = [
    "Cohort",
    "Display",
    "Effect",
    "Event",
    "Model",
    "Result",
    "SSMImputeError",
    "Term",
    "__version__",
    "checks",
    "compare_methods",
    "compare_models",
    "curves",
    "effects",
    "event_effect",
    "events_in",
    "evidence_at",
    "explore",
    "figures",
    "findings",
    "fit",
    "fit_cohort",
    "forecast",
    "hold_out",
    "load",
    "mice_table",
    "prepare",
    "read",
    "recent_change",
    "report",
    "save",
    "sensitivity",
    "simulate",
    "tipping_points",
    "try_more_lags",
    "what_if",
    "workbook",
]

_HOMES = {
    "Cohort": "analyses.cohort.result",
    "Display": "present.display",
    "Effect": "analyses.counterfactuals.effect",
    "Event": "analyses.events",
    "Model": "model.spec",
    "Result": "fitting.result",
    "Term": "model.spec",
    "checks": "present.checks",
    "compare_methods": "analyses.comparison.methods",
    "compare_models": "analyses.comparison.models",
    "curves": "analyses.curves",
    "effects": "analyses.effects",
    "event_effect": "analyses.counterfactuals.event",
    "events_in": "analyses.events",
    "evidence_at": "analyses.events",
    "explore": "analyses.exploring",
    "findings": "present.findings",
    "fit": "fitting.fit",
    "fit_cohort": "store.cohort_journal",
    "forecast": "analyses.forecast",
    "hold_out": "analyses.comparison.methods",
    "load": "store.scripts",
    "mice_table": "present.exports",
    "prepare": "data.preparation",
    "read": "reading.files",
    "recent_change": "analyses.recent",
    "report": "present.report",
    "save": "store.scripts",
    "sensitivity": "analyses.sensitivity",
    "simulate": "analyses.simulation.study",
    "tipping_points": "analyses.sensitivity",
    "try_more_lags": "analyses.comparison.models",
    "what_if": "analyses.counterfactuals.what_if",
    "workbook": "present.exports",
}


def _word(subject: Any, scope: Any) -> str:
    return import_module("ssmimpute.present.notices.sentences").sentence(subject, scope)


voice.word = _word


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("ssmimpute.figures")
    if name == "SSMImputeError":
        return import_module("ssm_core").SSMImputeError
    if name in _HOMES:
        return getattr(import_module(f"ssmimpute.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ssmimpute' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
