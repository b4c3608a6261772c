"""The files behind `data.file` and `data.baseline`: one, a list, or a pattern with {source} and {sensor}."""

import glob
import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fxwave.case.phrases import quoted
from fxwave.errors import InputError

_FIELD = re.compile(r"\{(source|sensor)\}")


@dataclass(frozen=True)
class DataFile:
    path: Path
    # The indices of those that the file is for, unless it says otherwise.
    source: int | None = None
    sensor: int | None = None


def is_pattern(path: Path) -> bool:
    return bool(_FIELD.search(str(path))) and not os.path.exists(path)  # noqa: PTH110  (Path's raises on a long name)


def has_matches(pattern: Path) -> bool:
    wildcards = _FIELD.sub("*", glob.escape(str(pattern)))
    return is_pattern(pattern) and any(glob.iglob(wildcards))  # noqa: PTH207  (Path's takes no absolute pattern)


def data_files(
    given: Path | list[Path], sources: Sequence[str], sensors: Sequence[str], *, all_fire: bool = True
) -> list[DataFile]:
    """Every source needs its file, if all fire. A sensor's may be absent, as that of the sender often is."""
    if isinstance(given, list):
        return [DataFile(path, n if len(given) == len(sources) else None) for n, path in enumerate(given)]
    if not is_pattern(given):
        return [DataFile(given)]

    def choices(field: str, names: Sequence[str]) -> list[tuple[int | None, str]]:
        return list(enumerate(names)) if f"{{{field}}}" in str(given) else [(None, "")]

    files = []
    for source, source_name in choices("source", sources):
        own = [
            DataFile(_filled(given, source_name, sensor_name), source, sensor)
            for sensor, sensor_name in choices("sensor", sensors)
        ]
        files.append([file for file in own if os.path.isfile(file.path)])  # noqa: PTH113
        if not files[-1] and all_fire:
            owner = "" if source is None else f" of source {quoted(source_name)}"
            raise InputError(f"{own[0].path}: the file{owner} does not exist")
    if not any(files):
        raise InputError(f"no file matches {given}")
    return list(itertools.chain(*files))


def _filled(pattern: Path, source: str, sensor: str) -> Path:
    return Path(_FIELD.sub(lambda field: source if field[1] == "source" else sensor, str(pattern)))
