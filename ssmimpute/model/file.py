"""The model file: TOML, or a dict with the same keys."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from os import PathLike
from typing import Any

import tomli_w

from ssm_core.errors import SSMImputeError
from ssmimpute.data.decoding import decode, read_bytes
from ssmimpute.model.spec import INTERCEPT, NOISE, DataChoices, Model, Term
from ssmimpute.wording import nearest

VERSION = 1


def load(source: Mapping[str, Any] | str | PathLike[str] | bytes) -> Model:
    if isinstance(source, Mapping):
        return _from_dict(source)
    if not isinstance(source, str | PathLike | bytes):
        raise SSMImputeError(f"The model must be a Model, a dict or a path, not {type(source).__name__}.")
    text = decode(source if isinstance(source, bytes) else read_bytes(source), "The model file")
    try:
        return _from_dict(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except tomllib.TOMLDecodeError as error:
        raise SSMImputeError(
            f"The model file is not valid TOML: {error}. Correct that line; text needs straight quotes, "
            'as in outcome = "mood".'
        ) from None


def to_dict(model: Model) -> dict[str, Any]:
    """Leaves out what is at its default, except each term's lag and dynamics, which people edit."""
    keys = {
        "version": VERSION,
        "outcome": model.outcome,
        "time": model.time,
        INTERCEPT: _dynamics_or_table(model.intercept),
        NOISE: _dynamics_or_table(model.noise),
        "min_period": model.min_period,
        "data": _changed(model.data, DataChoices()) or None,
        "terms": [
            {"column": term.column, "lag": term.lag, "dynamics": term.dynamics} | _changed(term, Term(term.column))
            for term in model.terms
        ],
    }
    return {key: value for key, value in keys.items() if value is not None}


def to_toml(model: Model) -> str:
    keys = to_dict(model)
    # tomli_w would write short terms on one line each; blocks are easier to edit.
    blocks = [f"[[terms]]\n{tomli_w.dumps(term)}" for term in keys.pop("terms")]
    return "\n".join([tomli_w.dumps(keys), *blocks])


def _dynamics_or_table(term: Term) -> str | dict[str, Any]:
    table = _changed(term, Term(term.column))
    return table if len(table) > 1 else term.dynamics


def _changed(value: Term | DataChoices, default: Term | DataChoices) -> dict[str, Any]:
    return {key: item for key, item in asdict(value).items() if item != getattr(default, key)}


def _from_dict(source: Mapping[str, Any]) -> Model:
    keys = dict(source)
    version = keys.pop("version", VERSION)
    if str(version) != str(VERSION):
        raise SSMImputeError(
            f"The model file has version {version!r}, and this SSMimpute reads version {VERSION}. "
            "Correct the version, or update SSMimpute."
        )
    _check_keys(keys, ["version", *_names(Model)], "the model", required="outcome")

    terms = keys.get("terms", [])
    if not isinstance(terms, list | tuple):
        raise SSMImputeError("'terms' must be a list. Start each term with [[terms]], in double brackets.")
    keys["terms"] = tuple(_term(term, number) for number, term in enumerate(terms, start=1))
    for name in (INTERCEPT, NOISE):
        if isinstance(keys.get(name), Mapping):
            _check_keys(keys[name], _names(Term), f"the {name}")
            keys[name] = Term(**{"column": name, **keys[name]})
    _check_keys(keys.setdefault("data", {}), _names(DataChoices), "[data]")
    keys["data"] = DataChoices(**keys["data"])
    return Model(**keys)


def _term(source: Any, number: int) -> Term:
    if isinstance(source, Term):
        return source
    _check_keys(source, _names(Term), f"term {number}", required="column")
    return Term(**source)


def _names(kind: type) -> list[str]:
    return [item.name for item in fields(kind)]


def _check_keys(table: Any, known: Iterable[str], place: str, *, required: str | None = None) -> None:
    if not isinstance(table, Mapping):
        raise SSMImputeError(f"In the model, {place} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in known:
            misplaced = place != "the model" and key in _names(Model)
            advice = "Move it above the first table." if misplaced else nearest(key, known)
            raise SSMImputeError(f"Unknown key '{key}' in {place}. {advice}")
    if required and required not in table:
        raise SSMImputeError(f"'{required}' is missing from {place}. Add it, as in {required} = \"mood\".")
