"""Fits plain values to the schema.

The kind of a value picks one member of a union here, so that a fault has one cause. Left to itself,
pydantic would report why each member failed, and would take `true` for the number 1.
"""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import ValidationError

from fxwave.case.keys.base import Table
from fxwave.case.keys.naming import BadKeyError, Key, alternatives, case_tables, describe, is_table
from fxwave.case.phrases import either, nearest, quoted
from fxwave.errors import InputError

Locate = Callable[[Key, str], Path]


def conform(value: Any, annotation: Any, key: Key, locate: Locate) -> Any:
    """`value` as the type `annotation`. `locate` makes the file name at a key absolute."""
    value = _plain(value)
    options = alternatives(annotation)
    inner = {get_origin(option): get_args(option)[-1] for option in options if get_args(option)}
    words = [word for option in options if get_origin(option) is Literal for word in get_args(option)]
    if isinstance(value, Mapping):
        given = {str(name): item for name, item in value.items()}
        if models := [option for option in options if is_table(option)]:
            return _table(given, _of_given_type(models, given, key), key, locate)
        if dict in inner:
            return _entries(given, dict.fromkeys(given, inner[dict]), key, locate)
    elif isinstance(value, list):
        if list in inner:
            return [conform(item, inner[list], (*key, index), locate) for index, item in enumerate(value)]
    elif any(type(value) is type(word) and value == word for word in words):
        return value
    elif isinstance(value, bool):
        if bool in options:
            return value
    elif isinstance(value, int | float):
        number = _finite(value, key)
        if int in options and number.is_integer():
            return int(value)
        if float in options:
            return number
    elif isinstance(value, str):
        if str in options:
            return value
        if Path in options:
            return locate(key, value)
    raise BadKeyError(key, f"must be {describe(annotation)}, not {_shown(value)}")


def _plain(value: Any) -> Any:
    """What a script may pass in place of a TOML value, as that value."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Table):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return list(value) if isinstance(value, tuple) else value


def _finite(value: float, key: Key) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        raise BadKeyError(key, "the number is too large") from None
    raise BadKeyError(key, f"must be finite, not {value}")


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f"the string {quoted(value)}"
    if isinstance(value, int | float):
        return str(value).lower()
    return "a table" if isinstance(value, Mapping) else f"a {type(value).__name__}"


def _of_given_type(models: list[type[Table]], given: dict[str, Any], key: Key) -> type[Table]:
    if len(models) == 1:
        return models[0]
    types = {get_args(model.model_fields["type"].annotation)[0]: model for model in models}
    chosen = given.get("type")
    if isinstance(chosen, str) and chosen in types:
        return types[chosen]
    instead = "" if chosen is None else f", not {_shown(chosen)}"
    raise BadKeyError((*key, "type"), f"must be {either([quoted(name) for name in types])}{instead}")


def _entries(given: dict[str, Any], types: dict[str, Any], key: Key, locate: Locate) -> dict[str, Any]:
    """The entries of a table, of which those that are None count as left out."""
    return {
        name: conform(item, types[name], (*key, name), locate)
        for name, item in given.items()
        if item is not None
    }


def _table(given: dict[str, Any], model: type[Table], key: Key, locate: Locate) -> Table:
    fields = model.model_fields
    for name, item in given.items():
        if name not in fields:
            kind = "table" if isinstance(item, Mapping) else "key"
            raise BadKeyError((*key, name), f"unknown {kind}; {_suggestion(name, list(fields))}")
    values = _entries(given, {name: field.annotation for name, field in fields.items()}, key, locate)
    for name, field in fields.items():
        if field.is_required() and name not in values:
            raise BadKeyError((*key, name), f"this {'key' if key else 'table'} is required")
    try:
        return model(**values)
    except InputError as error:
        raise BadKeyError(key, str(error)) from None
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
        raise BadKeyError((*key, *fault["loc"][:1]), cause) from None


def _suggestion(name: str, known: list[str]) -> str:
    tables = case_tables()

    def homes(word: str) -> list[str]:
        return [f"[{table}]" for table, model in tables.items() if word in model.model_fields]

    if homes(name):
        return f"it belongs in {either(homes(name))}"
    if guess := nearest(name, known):
        return f'did you mean "{guess}"?'
    if guess := nearest(name, (word for model in tables.values() for word in model.model_fields)):
        return f'did you mean "{guess}" in {either(homes(guess))}?'
    return f"use {either(known)}"
