"""Makes a checked case from a file or from plain tables, and turns it back into plain tables."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fxwave.case.keys.naming import BadKeyError, Key, dotted, leaves
from fxwave.case.parsing.case_file import CaseFile
from fxwave.case.parsing.conform import Locate, conform
from fxwave.case.parsing.overrides import parse_override
from fxwave.case.phrases import quoted
from fxwave.case.rules.checks import check_case
from fxwave.case.schema import Case
from fxwave.case.traces.files import has_matches
from fxwave.errors import InputError


def load_case(path: Path | str, overrides: Sequence[str] = ()) -> Case:
    """Reads a case file. Each override is `table.key=value`; an empty value removes the key."""
    file = CaseFile(Path(path))
    tables = file.tables()
    changes = [parse_override(text) for text in overrides]
    for change in changes:
        change.apply(tables)

    def locate(key: Key, name: str) -> Path:
        typed = any(change.sets(key) for change in changes)
        return _locate(key, name, [Path(), file.path.parent] if typed else [file.path.parent])

    def place(key: Key) -> str:
        latest_first = changes[::-1]
        blamed = [change.place for change in latest_first if change.sets(key)]
        if blamed or not file.has(key):
            blamed += [change.place for change in latest_first if change.key[: len(key)] == key]
        return f"{file.path} with {blamed[0]}" if blamed else file.place(key)

    case = _checked(tables, locate, place)
    # Only a case that is built in Python can get its mesh from there.
    if case.mesh.box is None and case.mesh.file is None:
        raise InputError(f"{place(('mesh',))}: mesh: give either box or file")
    return case


def build_case(tables: Mapping[str, Any], *, folder: Path | str = ".") -> Case:
    """Makes a case from the tables of a case file. File names are relative to `folder`."""
    return _checked(tables, lambda key, name: _locate(key, name, [Path(folder)]), lambda key: "case")


def dump_case(case: Case) -> dict[str, Any]:
    """Tables fit for JSON, with the defaults written out, from which `build_case` makes the same case."""
    tables = case.model_dump(mode="json", exclude_none=True)
    # Written out, these defaults would clash with the keys that take their place.
    if case.mesh.file is None:
        del tables["mesh"]["scale"]
    if case.medium.stiffness is not None:
        del tables["medium"]["speed"]
    if case.sensors.field:
        tables["sensors"] = {"field": True}
    return tables


def input_files(case: Case) -> dict[str, Path]:
    """The files that a case names, by keys such as "data.file" and "sources.signal[1].file"."""
    return {dotted(key): value for key, value in leaves(case) if isinstance(value, Path)}


def _checked(tables: Mapping[str, Any], locate: Locate, place: Callable[[Key], str]) -> Case:
    try:
        case = conform(tables, Case, (), locate)
        check_case(case)
    except BadKeyError as error:
        raise InputError(f"{place(error.key)}: {error}") from None
    return case


def _locate(key: Key, name: str, folders: list[Path]) -> Path:
    """The absolute path in the first folder that has the file, or else in the last folder."""
    if not name.strip() or any(letter < " " for letter in name):
        raise BadKeyError(key, f"{quoted(name)} is not a file name; write paths with /")
    # Unlike those of Path, these functions do not raise on an unknown ~user or a name that is too long.
    name = os.path.expanduser(name)  # noqa: PTH111
    paths = [folder / spelling for folder in folders for spelling in (name, name.replace("\\", "/"))]
    path = next((path for path in paths if os.path.exists(path) or has_matches(path)), paths[-1])  # noqa: PTH110
    return Path(os.path.realpath(path.parent), path.name)
