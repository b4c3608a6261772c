"""The files that a result was made from: their checksums, and where they are after a move."""

import hashlib
import os
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from fxwave.case.keys.naming import Key, dotted, leaves
from fxwave.case.meshes.read import mesh_files
from fxwave.case.traces.files import has_matches
from fxwave.errors import InputError

_FILE_KEYS = {"file", "positions", "surveys", "baseline"}


def checksum(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        try:
            with path.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    return digest.hexdigest()


def with_moved_files(tables: dict[str, Any], folder: Path, sums: Mapping[str, str]) -> dict[str, Any]:
    """A stored case, in which the files that have moved along with the result in `folder` have their new paths."""
    lost = {
        key: Path(value)
        for key, value in leaves(tables)
        if _FILE_KEYS.intersection(key) and str(value).startswith("/") and not _exists(Path(value))
    }
    tables = deepcopy(tables)
    for key, path in _found_again(lost, folder, sums).items():
        reduce(getitem, key[:-1], tables)[key[-1]] = str(path)  # type: ignore[index, arg-type]
    return tables


def _found_again(lost: dict[Key, Path], folder: Path, sums: Mapping[str, str]) -> dict[Key, Path]:
    """Some folder above all lost files has become one above the result. The nearest that has them all is taken."""
    if not lost:
        return {}
    common = Path(os.path.commonpath([path.parent for path in lost.values()]))
    for new in (folder, *folder.parents):
        for old in (common, *common.parents):
            moved = {key: new / path.relative_to(old) for key, path in lost.items()}
            if all(map(_exists, moved.values())) and all(_is_unchanged(*own, sums) for own in moved.items()):
                return moved
    return {}


def _exists(path: Path) -> bool:
    return os.path.isfile(path) or has_matches(path)  # noqa: PTH113  (Path's raises on a closed folder)


def _is_unchanged(key: Key, path: Path, sums: Mapping[str, str]) -> bool:
    """Names such as data.csv are common, so the content decides. Patterns and lists of surveys go by name."""
    if dotted(key) not in sums or not path.is_file():
        return True
    try:
        return checksum(*(mesh_files(path) if key == ("mesh", "file") else [path])) == sums[dotted(key)]
    except InputError:
        return False
