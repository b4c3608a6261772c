"""Brings the files of a measurement to one unit, or refuses them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxwave.case.phrases import quoted
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.entries import Entries
from fxwave.errors import InputError


def common_time_unit(parts: Sequence[Entries]) -> str:
    """One `time_scale` serves all files, so they must agree."""
    named = {parse_unit(part.time_unit): part for part in parts if parse_unit(part.time_unit).base}
    if len(named) > 1:
        first, second, *_ = named.values()
        raise InputError(
            f"{second.path}: its times are in {quoted(second.time_unit)}, but those of {first.path.name} are in "
            f"{quoted(first.time_unit)}; export all files with one unit of time"
        )
    return next((part.time_unit for part in named.values()), "")


def in_one_unit(parts: Sequence[Entries]) -> tuple[list[Entries], list[str]]:
    """Units that differ by a prefix become the unit without one. Also returns the units that there were."""
    found = {parse_unit(unit): (unit, part.path) for part in parts for unit in part.units}
    named = {unit: where for unit, where in found.items() if unit.base}
    names = [name for name, _ in named.values()]
    if len(named) < 2:
        return list(parts), names
    (first, (first_name, first_path)), *others = found.items()
    for unit, (name, path) in others:
        if unit.base != first.base:
            shown = " and ".join(quoted(text) if text else "none" for text in sorted((first_name, name)))
            files = path if path == first_path else f"{first_path} and {path.name}"
            raise InputError(
                f"{files}: the columns are in different units, {shown}, which fxwave cannot convert. "
                'data.channels = { NAME = "" } leaves a channel out'
            )
    factors = (np.array([parse_unit(unit).factor for unit in part.units]) for part in parts)
    return [replace(part, value=part.value * f) for part, f in zip(parts, factors, strict=True)], names


def describe_units(units: Sequence[str]) -> list[str]:
    """A note on the units that the readings came in, if the files name any."""
    if len(units) > 1:
        return [f"Readings in {' and '.join(units)} were converted to {parse_unit(units[0]).base}."]
    return [f"The readings are in {unit}." for unit in units]
