"""Computes cache keys that change whenever the result of a computation may change."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import ssm_core
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.combinations import combinations_of
from ssmimpute.fitting.design import answer_scale, score_ends
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.file import to_dict
from ssmimpute.model.spec import Model
from ssmimpute.version import __version__

# The subpackages whose code can affect a number. The version alone would miss a change made between releases.
_COMPUTING = ("model", "reading", "data", "fitting", "analyses")


@cache
def revision() -> str:
    """Returns a digest of the code that computes results.

    It covers our version, the source of the core and of `_COMPUTING`, and the minor versions of NumPy and SciPy.
    """
    folders = [Path(ssm_core.__file__).parent, *(Path(__file__).parents[1] / name for name in _COMPUTING)]
    sources = [path.read_text(encoding="utf-8") for folder in folders for path in sorted(folder.rglob("*.py"))]
    libraries = [library.__version__.split(".")[:2] for library in (np, scipy)]  # They fix the random streams.
    return hashlib.sha256(json.dumps([__version__, libraries, sources]).encode()).hexdigest()[:16]


def key_of(facts: Sequence[Any], *arrays: np.ndarray) -> str:
    """Returns a digest of the inputs of a computation, together with the `revision` of the code."""
    digest = hashlib.sha256(json.dumps([*facts, revision()], default=str).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()


def fingerprint(data: Prepared, model: Model, settings: Settings) -> str:
    """Returns a key of a fit's inputs, which is equal for two fits only if they give the same result."""
    # How the file was read shows in the values, so the choices themselves are left out.
    structure = {key: value for key, value in to_dict(model).items() if key not in ("time", "data")}
    combinations, sources = combinations_of(data, model)
    values = np.column_stack([*map(data.series.__getitem__, model.columns), *sources.values()]).astype("<f8")
    facts = [
        structure,
        astuple(data.calendar),
        data.bounds,
        data.calendar_columns,
        [(own.offset, [each.tolist() for each in own.weights.values()]) for own in combinations.values()],
        score_ends(model),
        astuple(settings),
        data.prior.to_json() if data.prior and settings.method == "exact" else None,
    ]
    return key_of(facts, np.nan_to_num(values, nan=np.inf), np.asarray(answer_scale(data, model), dtype="<f8"))[:16]
