"""Time-varying effects and imputation for one participant's daily series.

Names load on first use, so that the command line starts without waiting for pandas and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssm_core.errors import SSMImputeError
from ssmimpute.version import __version__

if TYPE_CHECKING:
    from ssmimpute import figures
    from ssmimpute.data.preparation import prepare
    from ssmimpute.data.reading import read
    from ssmimpute.fitting import fit
    from ssmimpute.model.spec import Model, Term
    from ssmimpute.result import Result

__all__ = ["Model", "Result", "SSMImputeError", "Term", "__version__", "figures", "fit", "prepare", "read"]

_HOMES = {
    "Model": "model.spec",
    "Term": "model.spec",
    "Result": "result",
    "fit": "fitting",
    "prepare": "data.preparation",
    "read": "data.reading",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("ssmimpute.figures")
    if name in _HOMES:
        return getattr(import_module(f"ssmimpute.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ssmimpute' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
