"""The keys of a case: how they are named, and what the schema allows for each."""

from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from fxwave.case.keys.base import Table
from fxwave.case.phrases import either, shortened
from fxwave.case.schema import Case

# The way to a value, such as ("sources", "signal", 0, "file").
Key = tuple[str | int, ...]

# In the singular and the plural.
NOUNS = {
    bool: ("true or false", "true or false"),
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    str: ("a string", "strings"),
    Path: ("a file name", "file names"),
}


class BadKeyError(Exception):
    """A fault at one key. Whoever knows where the key was written adds file and line."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(f"{dotted(key)}: {cause}" if key else cause)
        self.key = key


def dotted(key: Key) -> str:
    """`sources.signal[1].file`. Items count from 1, as sources and sensors do."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{shortened(part)}" for part in key)
    return "".join(parts).removeprefix(".")


def leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each single value inside a table or a list, with its key."""
    if isinstance(value, Table | dict | list):
        for part, item in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from leaves(item, (*key, part))
    else:
        yield key, value


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return alternatives(arguments[0])
    if origin in (Union, UnionType):
        return [option for argument in arguments for option in alternatives(argument)]
    return [] if annotation is NoneType else [annotation]


def is_table(option: Any) -> bool:
    return get_origin(option) is None and isinstance(option, type) and issubclass(option, Table)


def case_tables() -> dict[str, type[Table]]:
    return {name: alternatives(field.annotation)[0] for name, field in Case.model_fields.items()}


def describe(annotation: Any, *, plural: bool = False) -> str:
    """A type in words, such as "a whole number or a list of whole numbers"."""
    nouns = [noun for option in alternatives(annotation) for noun in _nouns(option, plural)]
    return either(list(dict.fromkeys(nouns)))


def _nouns(option: Any, plural: bool) -> list[str]:
    origin, arguments = get_origin(option), get_args(option)
    if origin is Literal:
        return [f'"{word}"' if isinstance(word, str) else str(word).lower() for word in arguments]
    if origin is list:
        return [f"{'lists' if plural else 'a list'} of {describe(arguments[0], plural=True)}"]
    return [NOUNS.get(option, ("a table", "tables"))[plural]]
