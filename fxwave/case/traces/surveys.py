"""Repeated surveys of one specimen: their readings as one measurement."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fxwave import limits
from fxwave.case.phrases import counted, quoted
from fxwave.case.schema import Data
from fxwave.case.tables.points import Points
from fxwave.case.tables.readings import Readings
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.conversion import describe_units
from fxwave.case.traces.measurement import FileSet, Measurement, describe_left_out, read_measurement
from fxwave.case.traces.survey_list import read_survey_list
from fxwave.errors import InputError


def read_surveys(
    table: Data, sources: Points, sensors: Points, end: float, longest_step: Callable[[], float] | None
) -> Measurement:
    assert table.surveys
    surveys = read_survey_list(table.surveys)
    cache: dict[str, FileSet] = {}
    parts = [
        read_measurement(
            table.model_copy(update={"file": survey.file}), sources, sensors, end, longest_step, cache
        )
        for survey in surveys
    ]
    parts = _in_one_unit(parts)
    if (count := sum(len(part.readings.time) for part in parts)) > limits.READINGS:
        raise InputError(
            f"{table.surveys}: {counted(count, 'reading')} are more than the limit of {limits.READINGS:,}"
        )
    source, sensor, time, value = (
        np.concatenate([getattr(part.readings, name) for part in parts])
        for name in ("source", "sensor", "time", "value")
    )
    numbers = np.repeat(np.arange(len(parts)), [len(part.readings.time) for part in parts])
    readings = Readings(source, sensor, time, value, sum(part.readings.missing for part in parts), numbers)
    baselines = [part.baseline for part in parts if part.baseline is not None]
    left_out = dict(sum((Counter(part.left_out) for part in parts), Counter()))
    notes = [note for part in parts for note in part.notes if note not in describe_left_out(part.left_out)]
    notes += [survey.remark for survey in surveys if survey.remark]
    return Measurement(
        readings,
        np.concatenate(baselines) if baselines else None,
        parts[0].files,
        left_out,
        _pooled([part.noise for part in parts]),
        describe_left_out(left_out) + list(dict.fromkeys(notes)),
        parts[0].unit,
        parts[0].time_unit,
        [replace(survey, paths=part.files["data.file"]) for survey, part in zip(surveys, parts, strict=True)],
        _pooled([part.noise_factors for part in parts]),
    )


def _pooled(levels: list[dict[str, float]]) -> dict[str, float]:
    """The root mean square over the surveys, for each key that all of them have."""
    return {
        key: float(f"{math.sqrt(np.mean([own[key] ** 2 for own in levels])):.2g}")
        for key in levels[0]
        if all(key in own for own in levels)
    }


def _in_one_unit(parts: list[Measurement]) -> list[Measurement]:
    """Units that differ by a prefix become the unit without one."""
    for key, kind in (("unit", lambda unit: parse_unit(unit).base), ("time_unit", parse_unit)):
        named = [(getattr(part, key), part.files["data.file"][0]) for part in parts if getattr(part, key)]
        for unit, path in named:
            if kind(unit) != kind(named[0][0]):
                raise InputError(
                    f"{path}: its unit {quoted(unit)} differs from {quoted(named[0][0])} in {named[0][1].name}, "
                    "and fxwave cannot convert it"
                )
    if len({parse_unit(part.unit) for part in parts if part.unit}) < 2:
        return parts

    def converted(part: Measurement) -> Measurement:
        unit = parse_unit(part.unit)
        readings = replace(part.readings, value=unit.factor * part.readings.value)
        baseline = None if part.baseline is None else unit.factor * part.baseline
        notes = [note for note in part.notes if note not in describe_units([part.unit])]
        return replace(
            part,
            readings=readings,
            baseline=baseline,
            unit=unit.base,
            notes=[*notes, f"Surveys were converted to {unit.base}."],
        )

    return [converted(part) if part.unit else part for part in parts]
