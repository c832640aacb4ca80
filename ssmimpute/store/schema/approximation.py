"""Writes and reads what makes a model linear and Gaussian: the EP sites, and the other equations' linearisation."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssm_core import Approximation, Design, Input, Linearisation, system_with
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.families import read_family, write_family


def write_approximation(design: Design, parts: Parts) -> dict[str, Any] | None:
    if (own := design.approximation) is None:
        return None
    return {
        "family": write_family(own.family),
        "daily": parts.add_array(
            [own.guesses, own.values, own.variances, np.broadcast_to(own.noise_scale, design.days)]
        ),
        "shock_variance": own.shock_variance,
        "added_squares": own.added_squares,
        "efficiency": own.efficiency,
        "linearisation": own.linearisation and _write_linearisation(own.linearisation, parts),
    }


def read_approximation(entry: dict[str, Any], design: Design, parts: Parts) -> Design:
    guesses, values, variances, noise_scale = parts.array(entry["daily"])
    approximation = Approximation(
        family=read_family(entry["family"]),
        guesses=guesses,
        values=values,
        variances=variances,
        shock_variance=entry["shock_variance"],
        added_squares=entry["added_squares"],
        noise_scale=noise_scale,
        efficiency=entry["efficiency"],
        linearisation=entry.get("linearisation") and _read_linearisation(entry["linearisation"], design, parts),
    )
    return replace(design, approximation=approximation)


def _write_linearisation(own: Linearisation, parts: Parts) -> dict[str, Any]:
    return {
        "equations": [{"column": name, "inputs": inputs} for name, inputs in own.system.equations.items()],
        "before": own.system.before,
        "means": parts.add_array(own.means),
        "levels": parts.add_array(own.levels),
        "noise_sd": own.noise_sd.tolist(),
        "step_sd": own.step_sd.tolist(),
        "coefficients": own.coefficients.tolist(),
        "prior_sd": own.prior_sd.tolist(),
        "regressors": parts.add_array(own.regressors),
        "slopes": parts.add_array(own.slopes),
        "term_regressors": parts.add_array(own.term_regressors),
        "freedom": parts.add_array(own.freedom),
    }


def _read_linearisation(entry: dict[str, Any], design: Design, parts: Parts) -> Linearisation:
    equations = {own["column"]: tuple(Input(*pair) for pair in own["inputs"]) for own in entry["equations"]}
    return Linearisation(
        system=system_with(design, equations, entry["before"]),
        means=parts.array(entry["means"]),
        levels=parts.array(entry["levels"]),
        noise_sd=np.array(entry["noise_sd"], dtype=float),
        step_sd=np.array(entry["step_sd"], dtype=float),
        coefficients=np.array(entry["coefficients"], dtype=float),
        prior_sd=np.array(entry["prior_sd"], dtype=float),
        regressors=parts.array(entry["regressors"]),
        slopes=parts.array(entry["slopes"]),
        term_regressors=parts.array(entry["term_regressors"]),
        freedom=parts.array(entry["freedom"]),
    )
