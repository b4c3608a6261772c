"""Brings the files of a measurement to one unit, as far as theirs convert."""

from collections.abc import Sequence

from fxwave.case.phrases import listed, quoted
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


def in_one_unit(parts: Sequence[Entries]) -> tuple[list[Entries], str, list[str]]:
    """Units that differ by a factor become the unit without one. Also returns the unit, if all share it, and notes."""
    parsed = {name: parse_unit(name) for name in dict.fromkeys(name for part in parts for name in part.units)}
    kinds: dict[str, dict[float, str]] = {}
    for name, unit in parsed.items():
        if unit.base:
            kinds.setdefault(unit.base, {})[unit.factor] = name
    factors = {name: unit.factor for name, unit in parsed.items() if len(kinds.get(unit.base, ())) > 1}
    if factors:
        parts = [part.scaled([factors.get(name, 1) for name in part.units]) for part in parts]
    spellings = [list(names.values()) for names in kinds.values()]
    results = [base if len(names) > 1 else names[0] for base, names in zip(kinds, spellings, strict=True)]
    notes = [
        note for names in spellings if len(names) > 1 or len(kinds) == 1 for note in describe_units(names)
    ]
    if factors and not all(unit.base for unit in parsed.values()):
        notes.append("Readings without a unit were not converted.")
    if len(kinds) > 1:
        notes.append(
            f"The readings are in different units, {listed(results)}, which fxwave cannot convert. "
            "It takes the numbers as they are, and leaves the factors to the calibration's gains."
        )
    return list(parts), results[0] if len(results) == 1 else "", notes


def describe_units(units: Sequence[str]) -> list[str]:
    """A note on the units that the readings came in, if the files name any."""
    if len(units) > 1:
        return [
            f"Readings in {listed(units[:-1])} and {units[-1]} were converted to {parse_unit(units[0]).base}."
        ]
    return [f"The readings are in {unit}." for unit in units]
