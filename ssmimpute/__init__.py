"""Time-varying effects and imputation for one participant's daily series.

Names load on first use, so that the command line starts without waiting for pandas and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssm_core.errors import SSMImputeError
from ssmimpute.version import __version__

if TYPE_CHECKING:
    from ssmimpute import figures
    from ssmimpute.comparison.methods import compare_methods, hold_out
    from ssmimpute.comparison.models import compare_models, try_more_lags
    from ssmimpute.data.preparation import prepare
    from ssmimpute.exploring import explore
    from ssmimpute.fitting import fit
    from ssmimpute.model.spec import Model, Term
    from ssmimpute.reading.files import read
    from ssmimpute.result import Result
    from ssmimpute.simulation.study import simulate

__all__ = [
    "Model",
    "Result",
    "SSMImputeError",
    "Term",
    "__version__",
    "compare_methods",
    "compare_models",
    "explore",
    "figures",
    "fit",
    "hold_out",
    "prepare",
    "read",
    "simulate",
    "try_more_lags",
]

_HOMES = {
    "Model": "model.spec",
    "Result": "result",
    "Term": "model.spec",
    "compare_methods": "comparison.methods",
    "compare_models": "comparison.models",
    "explore": "exploring",
    "fit": "fitting",
    "hold_out": "comparison.methods",
    "prepare": "data.preparation",
    "read": "reading.files",
    "simulate": "simulation.study",
    "try_more_lags": "comparison.models",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("ssmimpute.figures")
    if name in _HOMES:
        return getattr(import_module(f"ssmimpute.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ssmimpute' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
