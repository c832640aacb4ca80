"""Writes and reads a posterior's components and joint draws, so that a reopened result needs no refit."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssm_core import Change, Component, Design, Posterior, Structure, with_columns_ready
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.approximation import read_approximation, write_approximation

_PARTS = ("rho", "drift", "noise", "error", "others")  # In the order of a layout's parameters.


def write_posterior(posterior: Posterior, parts: Parts) -> dict[str, Any]:
    structure, components = posterior.structure, posterior.components
    by_part = [structure.with_changes(own.changes).layout.parts(own.parameters) for own in components]
    lag_paths = [component.lag_paths for component in components if component.lag_paths is not None]
    return {
        "changes": [[int(term), int(day)] for term, day in structure.changes],
        "opening_ratio": structure.opening_ratio,
        "sites_known": structure.sites_known,
        "approximation": write_approximation(structure.design, parts),
        "weights": [component.weight for component in components],
        "change_days": [[int(change.day) for change in component.changes] for component in components],
        "change_terms": [[int(change.term) for change in component.changes] for component in components],
        **{key: [own[place].tolist() for own in by_part] for place, key in enumerate(_PARTS)},
        "lag_paths": parts.add_array(lag_paths) if lag_paths else None,
        "table_draws": parts.add_array(posterior.table_draws),
    }


def read_posterior(entry: dict[str, Any], design: Design, parts: Parts) -> Posterior | None:
    """Returns the stored posterior for `design`, which must have the dynamics that the fit selected.

    Format 2 imputed predictors, and estimated feedback, in stages before the fit. A posterior that rests on those
    stages matches no present model, so None is returned, and an analysis that needs a posterior refits.
    """
    if is_of_format_2 := "approximation" not in entry:
        if entry["fills"] or (entry["stand_ins"] or {}).get("responding"):
            return None
        entry = entry | {"approximation": entry["stand_ins"], "others": [[]] * len(entry["weights"])}
    design = with_columns_ready(design)[0]
    if entry["approximation"]:
        design = read_approximation(entry["approximation"], design, parts)
    changes = tuple(Change(term, day) for term, day in entry["changes"])
    structure = replace(Structure.of(design), changes=changes, opening_ratio=entry["opening_ratio"])
    structure = replace(structure, sites_known=entry.get("sites_known", False))
    parameters = [np.concatenate(own) for own in zip(*(entry[key] for key in _PARTS), strict=True)]
    lag_paths = parts.array(entry["lag_paths"]) if entry["lag_paths"] else [None] * len(parameters)
    terms = entry.get("change_terms") or [[change.term for change in changes]] * len(parameters)
    dates = [tuple(map(Change, *own)) for own in zip(terms, entry["change_days"], strict=True)]
    components = tuple(Component(*own) for own in zip(entry["weights"], dates, parameters, lag_paths, strict=True))
    table_draws = parts.array(entry["table_draws"])
    if table_draws.shape[1] != len(structure.periods) or any(
        own.parameters.size != len(structure.with_changes(own.changes).layout.bounds) for own in components
    ):
        raise ValueError("The posterior is not of this model.")
    return Posterior(
        _with_error_in_shocks(structure, components) if is_of_format_2 else structure, components, table_draws
    )


def _with_error_in_shocks(structure: Structure, components: tuple[Component, ...]) -> Structure:
    """Rescales the EP sites of format 2, whose variances were relative to a shock variance without measurement error.

    Later formats include the measurement error in that variance.
    """
    if (old := structure.design.approximation) is None:
        return structure
    layouts = ((structure.with_changes(own.changes).layout, own) for own in components)
    kept = 1 - sum(
        own.weight * layout.error_ratio(own.parameters) / layout.shock_ratio(own.parameters) for layout, own in layouts
    )
    new = replace(old, variances=old.variances * kept, shock_variance=old.shock_variance / kept)
    return structure.with_design(replace(structure.design, approximation=new))
