"""Writes and reads a fit's `Summary`, which holds the numbers behind a result's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ssm_core import (
    Band,
    ChangePoint,
    Choice,
    Coefficient,
    FloatArray,
    Later,
    NoisePath,
    Period,
    Quantity,
    Reading,
    Summary,
    Variances,
    WithinDay,
)
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.families import read_family, write_family
from ssmimpute.store.schema.values import (
    read_bounds,
    read_notices,
    read_number,
    write_bounds,
    write_notices,
    write_number,
)
from ssmimpute.wording.scope import Scope

_NUMBERS = ("estimate", "se", "at_convergence", "missing_information")


def write_summary(summary: Summary, scope: Scope, parts: Parts) -> dict[str, Any]:
    def bands(by_key: Mapping[Any, Band], key: str) -> list[dict[str, Any]]:
        return [{key: own, **_write_band(band, parts)} for own, band in by_key.items()]

    coefficients, variances = summary.coefficients, summary.variances
    quantities = list(dict.fromkeys(quantity for record in summary.iterations.value for quantity in record))
    return {
        "converged": bool(summary.converged),
        "log_likelihood": write_number(summary.log_likelihood),
        "notices": write_notices(summary.notices, scope),
        "coefficients": list(map(_write_coefficient, coefficients)),
        "quantiles": parts.add_array([found.quantiles for found in coefficients]),
        "correlation_root": parts.add_array([found.direction for found in coefficients]),
        "family": summary.family,
        "measurement_error": variances.measurement_error if summary.has_measurement_error else None,
        "change_chances": [
            {"term": term, "days": parts.add_array(own)} for term, own in summary.change_chances.items()
        ],
        "within_day": summary.within_day and _write_within_day(summary.within_day, parts),
        "switches": list(summary.switches),
        "error_chance": summary.error_chance,
        "noise_variances": variances.noise.tolist(),
        "noise_path": (path := summary.noise_path)
        and {"daily": parts.add_array(np.broadcast_arrays(path.scale, path.doubt)), "chance": path.chance},
        "drifts": [
            {"term": term, "step_variance": step, "ar": variances.autoregressions[term].tolist()}
            for term, step in variances.steps.items()
        ],
        "change_points": [_write_change_point(change, parts) for change in summary.change_points],
        "paths": bands(summary.paths, "term"),
        "filtered": bands(summary.filtered.value, "term"),
        "unidentified": [{"term": term, "days": parts.add_array(days)} for term, days in summary.unidentified.items()],
        "predictions": _write_band(summary.predictions.value, parts),
        "imputed": _write_band(summary.imputed, parts),
        "draws": parts.add_array(summary.draws),
        "imputed_predictors": bands(summary.imputed_predictors, "column"),
        "predictor_draws": {column: parts.add_array(draws) for column, draws in summary.predictor_draws.items()},
        "choices": [
            {
                "term": term,
                "chosen": choice.dynamics,
                "centred": choice.is_centred,
                "behind": {kind: write_number(gap) for kind, gap in choice.behind.items()},
                "other_owners": [[other, write_number(gap)] for other, gap in choice.other_owners.items()],
            }
            for term, choice in summary.choices.items()
        ],
        "quantities": list(map(list, quantities)),
        "iterations": [
            [[quantities.index(quantity), write_number(value)] for quantity, value in record.items()]
            for record in summary.iterations.value
        ],
        "diagnostics": [
            {"quantity": list(quantity), "r_hat": write_number(r_hat), "effective_draws": write_number(draws)}
            for quantity, (r_hat, draws) in summary.diagnostics.items()
        ],
    }


def read_summary(entry: dict[str, Any], scope: Scope, parts: Parts) -> Summary:
    def bands(name: str, key: str) -> dict[Any, Band]:
        return {own[key]: _read_band(own, parts) for own in entry[name]}

    rows = zip(
        entry["coefficients"], parts.array(entry["quantiles"]), parts.array(entry["correlation_root"]), strict=True
    )
    quantities = [Quantity(*quantity) for quantity in entry["quantities"]]
    return Summary(
        converged=entry["converged"],
        log_likelihood=read_number(entry["log_likelihood"]),
        notices=read_notices(entry["notices"], scope),
        coefficients=tuple(_read_coefficient(*row) for row in rows),
        variances=Variances(
            noise=np.array(entry["noise_variances"]),
            steps={own["term"]: own["step_variance"] for own in entry["drifts"]},
            autoregressions={own["term"]: np.array(own["ar"], dtype=float) for own in entry["drifts"]},
            measurement_error=read_number(entry["measurement_error"], 0.0),
        ),
        noise_path=(path := entry.get("noise_path")) and NoisePath._make([*parts.array(path["daily"]), path["chance"]]),
        within_day=_read_within_day(entry["within_day"], parts) if entry.get("within_day") else None,
        switches=tuple(entry.get("switches", ())),
        error_chance=entry.get("error_chance", 1.0),
        family=entry["family"],
        has_measurement_error=entry["measurement_error"] is not None,
        change_chances={own["term"]: parts.array(own["days"]) for own in entry["change_chances"]},
        change_points=tuple(_read_change_point(own, parts) for own in entry["change_points"]),
        paths=bands("paths", "term"),
        filtered=Later.of(bands("filtered", "term")),
        unidentified={own["term"]: parts.array(own["days"]) for own in entry["unidentified"]},
        predictions=Later.of(_read_band(entry["predictions"], parts)),
        imputed=_read_band(entry["imputed"], parts),
        draws=parts.array(entry["draws"]),
        imputed_predictors=bands("imputed_predictors", "column"),
        predictor_draws={column: parts.array(name) for column, name in entry["predictor_draws"].items()},
        choices={
            own["term"]: Choice(
                dynamics=own["chosen"],
                is_centred=own.get("centred", False),
                behind={kind: read_number(gap, np.inf) for kind, gap in own["behind"].items()},
                other_owners={other: read_number(gap, np.inf) for other, gap in own["other_owners"]},
            )
            for own in entry["choices"]
        },
        iterations=Later.of(
            tuple({quantities[at]: read_number(value) for at, value in record} for record in entry["iterations"])
        ),
        diagnostics={
            Quantity(*own["quantity"]): (read_number(own["r_hat"]), read_number(own["effective_draws"]))
            for own in entry["diagnostics"]
        },
    )


def _write_within_day(within: WithinDay, parts: Parts) -> dict[str, Any]:
    return {
        "names": list(within.quantities),
        "quantiles": parts.add_array(list(within.quantities.values())),
        "usual_gap": within.usual_gap,
        "hours": parts.add_array(within.hours),
        "rhythm": _write_band(within.rhythm, parts),
        "typical_level": _write_band(within.typical_level, parts),
    }


def _read_within_day(entry: dict[str, Any], parts: Parts) -> WithinDay:
    quantities = dict(zip(entry["names"], parts.array(entry["quantiles"]), strict=True))
    bands = (_read_band(entry[name], parts) for name in ("rhythm", "typical_level"))
    return WithinDay(quantities, entry["usual_gap"], parts.array(entry["hours"]), *bands)


def _write_coefficient(found: Coefficient) -> dict[str, Any]:
    numbers = (found.estimate, found.se, found.at_convergence, found.missing_information)
    period = dict(zip(("term", "start", "end"), map(int, found.period), strict=True))
    standardised = {"standardised": list(map(write_number, found.standardised))}
    return period | dict(zip(_NUMBERS, map(write_number, numbers), strict=True)) | standardised


def _read_coefficient(entry: dict[str, Any], quantiles: FloatArray, direction: FloatArray) -> Coefficient:
    estimate, se, at_convergence, missing_information = (read_number(entry[key]) for key in _NUMBERS)
    period = Period(entry["term"], entry["start"], entry["end"])
    standardised = read_number(entry["standardised"][0]), read_number(entry["standardised"][1])
    return Coefficient(period, estimate, se, quantiles, at_convergence, direction, missing_information, standardised)


def _write_change_point(change: ChangePoint, parts: Parts) -> dict[str, Any]:
    return {
        "term": int(change.term),
        "day": int(change.day),
        "probabilities": parts.add_array(change.probabilities),
        "evidence": write_number(change.evidence),
        "threshold": write_number(change.threshold),
        "contested": change.contested,
        "chance": write_number(change.chance),
    }


def _read_change_point(entry: dict[str, Any], parts: Parts) -> ChangePoint:
    evidence, threshold = read_number(entry["evidence"]), read_number(entry["threshold"])
    probabilities, chance = parts.array(entry["probabilities"]), read_number(entry.get("chance"))
    return ChangePoint(entry["term"], entry["day"], probabilities, evidence, threshold, entry["contested"], chance)


def _write_band(band: Band, parts: Parts) -> dict[str, Any]:
    return {
        "moments": parts.add_array([band.mean, band.scale]),
        "dof": parts.add_array(band.dof) if isinstance(band.dof, np.ndarray) else write_number(band.dof),
        "bounds": band.bounds and write_bounds(band.bounds),
        "reading": band.reading
        and {"family": write_family(band.reading.family), "state": parts.add_array(band.reading[1:])},
    }


def _read_band(entry: dict[str, Any], parts: Parts) -> Band:
    dof = parts.array(entry["dof"]) if isinstance(entry["dof"], str) else read_number(entry["dof"], np.inf)
    mean, scale = parts.array(entry["moments"])
    reading = (own := entry["reading"]) and Reading(read_family(own["family"]), *parts.array(own["state"]))
    return Band(mean, scale, dof, entry["bounds"] and read_bounds(entry["bounds"]), reading)
