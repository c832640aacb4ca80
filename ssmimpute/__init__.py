"""Time-varying effects and imputation for one participant's daily series.

Names load on first use, so that the command line starts without waiting for pandas and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssm_core.errors import SSMImputeError
from ssmimpute.version import __version__

if TYPE_CHECKING:
    from ssmimpute import figures
    from ssmimpute.cohort.fitting import fit_cohort
    from ssmimpute.cohort.result import Cohort
    from ssmimpute.comparison.methods import compare_methods, hold_out
    from ssmimpute.comparison.models import compare_models, try_more_lags
    from ssmimpute.data.preparation import prepare
    from ssmimpute.exploring import explore
    from ssmimpute.fitting import fit
    from ssmimpute.meeting.checks import checks
    from ssmimpute.meeting.display import Display
    from ssmimpute.meeting.effects import effects
    from ssmimpute.meeting.events import Event, events_in, evidence_at
    from ssmimpute.meeting.findings import findings
    from ssmimpute.meeting.outlook import forecast
    from ssmimpute.meeting.sensitivity import sensitivity, tipping_points
    from ssmimpute.model.spec import Model, Term
    from ssmimpute.output.exports import mice_table, workbook
    from ssmimpute.output.report import report
    from ssmimpute.reading.files import read
    from ssmimpute.result import Result
    from ssmimpute.simulation.study import simulate
    from ssmimpute.workspace.archive import load, save

__all__ = [
    "Cohort",
    "Display",
    "Event",
    "Model",
    "Result",
    "SSMImputeError",
    "Term",
    "__version__",
    "checks",
    "compare_methods",
    "compare_models",
    "effects",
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
    "report",
    "save",
    "sensitivity",
    "simulate",
    "tipping_points",
    "try_more_lags",
    "workbook",
]

_HOMES = {
    "Cohort": "cohort.result",
    "Display": "meeting.display",
    "Event": "meeting.events",
    "Model": "model.spec",
    "Result": "result",
    "Term": "model.spec",
    "checks": "meeting.checks",
    "compare_methods": "comparison.methods",
    "compare_models": "comparison.models",
    "effects": "meeting.effects",
    "events_in": "meeting.events",
    "evidence_at": "meeting.events",
    "explore": "exploring",
    "findings": "meeting.findings",
    "fit": "fitting",
    "fit_cohort": "cohort.fitting",
    "forecast": "meeting.outlook",
    "hold_out": "comparison.methods",
    "load": "workspace.archive",
    "mice_table": "output.exports",
    "prepare": "data.preparation",
    "read": "reading.files",
    "report": "output.report",
    "save": "workspace.archive",
    "sensitivity": "meeting.sensitivity",
    "simulate": "simulation.study",
    "tipping_points": "meeting.sensitivity",
    "try_more_lags": "comparison.models",
    "workbook": "output.exports",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("ssmimpute.figures")
    if name in _HOMES:
        return getattr(import_module(f"ssmimpute.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ssmimpute' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
