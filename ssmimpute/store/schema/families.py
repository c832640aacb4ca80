"""Writes and reads the outcome's family, with its scale and its parameters."""

from typing import Any

from ssm_core import FAMILIES, Family, Ordinal, Scale, Student
from ssmimpute.store.schema.values import read_bounds, write_bounds


def write_family(family: Family) -> dict[str, Any]:
    scale = family.scale
    entry = {
        "name": family.name,
        "ends": write_bounds((scale.lowest, scale.highest)),
        "step": scale.step,
        "origin": scale.origin,
        "shift": family.shift,
        "factor": family.factor,
    }
    if isinstance(family, Ordinal):
        entry |= {"levels": list(family.levels), "cuts": list(family.cuts), "extremes": list(family.extremes)}
    return entry | ({"dof": family.dof} if isinstance(family, Student) else {})


def read_family(entry: dict[str, Any]) -> Family:
    own: dict[str, Any] = {key: tuple(entry[key]) for key in ("levels", "cuts", "extremes") if key in entry}
    own |= {"dof": entry["dof"]} if "dof" in entry else {}
    scale = Scale(*read_bounds(entry["ends"]), entry["step"], entry["origin"])
    return FAMILIES[entry["name"]](scale=scale, shift=entry["shift"], factor=entry["factor"], **own)
