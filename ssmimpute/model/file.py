"""Reads and writes the keys of a model file. `Model` checks their values."""

import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from os import PathLike
from typing import Any, cast

import tomli_w

from ssm_core import SSMImputeError
from ssmimpute.basics.decoding import decode, read_bytes

VERSION = 2
# The values that these keys had in version 1, where a file left them out.
_DEFAULTS_OF_1 = {"intercept": "constant", "noise": "constant", "family": "gaussian", "measurement_error": False}
_OPTIONS = ("family", "measurement_error", "feedback", "auxiliary", "skip_odds")


def read(source: Mapping[str, Any] | str | PathLike[str] | bytes) -> dict[str, Any]:
    """Returns the keys of a model file, or of a dict with the same keys, migrated to the newest version."""
    if isinstance(source, Mapping):
        return _migrated(source)
    if not isinstance(source, str | PathLike | bytes):
        raise SSMImputeError(f"The model must be a Model, a dict or a path, not {type(source).__name__}.")
    text = decode(source if isinstance(source, bytes) else read_bytes(source), "The model file")
    try:
        return _migrated(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except tomllib.TOMLDecodeError as error:
        raise SSMImputeError(
            f"The model file is not valid TOML: {error}. Correct that line; text needs straight quotes, "
            'as in outcome = "mood".'
        ) from None


def to_dict(model: Any) -> dict[str, Any]:
    """Returns the keys of the model's file.

    Values at their defaults are left out, except for the dynamics and each term's lag, which people edit.
    """
    keys = {
        "version": VERSION,
        "outcome": model.outcome,
        "time": model.time,
        **{key: value for key, value in _changed(model).items() if key in _OPTIONS},
        "intercept": _dynamics_or_table(model.intercept),
        "noise": _dynamics_or_table(model.noise),
        "min_period": model.min_period,
        "data": _changed(model.data) or None,
        "terms": [
            {"column": term.column, "lag": term.lag, "dynamics": term.dynamics} | _changed(term) for term in model.terms
        ],
    }
    return {key: value for key, value in keys.items() if value is not None}


def to_toml(model: Any) -> str:
    keys = to_dict(model)
    # tomli_w would write short terms on one line each; blocks are easier to edit.
    blocks = [f"[[terms]]\n{tomli_w.dumps(term)}" for term in keys.pop("terms")]
    return "\n".join([tomli_w.dumps(keys), *blocks])


def _dynamics_or_table(term: Any) -> str | dict[str, Any]:
    table = {key: value for key, value in _changed(term).items() if key != "column"}
    return table if len(table) > 1 else term.dynamics


def _changed(value: Any) -> Any:
    """Converts a value to plain lists and dicts. A dataclass keeps only the fields that differ from their defaults."""
    if isinstance(value, tuple):
        return [_changed(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _changed(item) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    defaults = _defaults(cast(type, type(value)))
    return {key: _changed(getattr(value, key)) for key, default in defaults.items() if getattr(value, key) != default}


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {own.name: own.default if own.default_factory is MISSING else own.default_factory() for own in fields(kind)}


def _migrated(source: Mapping[str, Any]) -> dict[str, Any]:
    keys = {str(key): value for key, value in source.items()}
    version = keys.pop("version", VERSION)
    if str(version) == "1":
        tables = {name: keys[name] for name in ("intercept", "noise") if isinstance(keys.get(name), Mapping)}
        return _DEFAULTS_OF_1 | keys | {name: {"dynamics": "constant", **table} for name, table in tables.items()}
    if str(version) != str(VERSION):
        raise SSMImputeError(
            f"The model file has version {version!r}, and this SSMimpute reads versions 1 and {VERSION}. "
            "Correct the version, or update SSMimpute."
        )
    return keys
