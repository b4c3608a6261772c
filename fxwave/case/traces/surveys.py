"""Repeated surveys of one specimen: their list, and their readings as one measurement."""

import math
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.phrases import counted, quoted
from fxwave.case.schema import Data
from fxwave.case.tables.decimals import AMBIGUOUS
from fxwave.case.tables.points import Points
from fxwave.case.tables.readings import Readings
from fxwave.case.tables.sheet import open_sheet
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.conversion import describe_units
from fxwave.case.traces.measurement import FileSet, Measurement, Survey, describe_left_out, read_measurement
from fxwave.errors import InputError

_TIME, _FILE = ("time", "date", "day", "t"), ("file", "filename", "path")
_DAY = 86_400  # seconds


def read_survey_list(path: Path) -> list[Survey]:
    """The surveys in the order of time. Dates count in days from the first."""
    sheet = open_sheet(
        path,
        anchor=_FILE,
        score=lambda header: 2 * bool(header.columns(*_TIME) and header.columns(*_FILE)),
        expected="time,file",
    )
    columns = [sheet.column(*_TIME), sheet.column(*_FILE)]
    if None in columns:
        raise InputError(f"{sheet.place}: the list of surveys needs the columns time and file")
    body = sheet.read(
        labels=[column for column in columns if column is not None], numbers=[], most_rows=limits.SURVEYS
    )
    labels, files = ([column.names[code] for code in column.codes] for column in body.labels)
    moments = [_moment(label, body.place(row)) for row, label in enumerate(labels)]
    dates = [moment for moment in moments if isinstance(moment, datetime)]
    if dates and len(dates) < len(moments):
        raise InputError(f"{path}: the times are partly dates and partly numbers")
    if len({date.tzinfo is None for date in dates}) > 1:
        raise InputError(f"{path}: only some of the dates name their time zone")
    dates = [date.replace(tzinfo=date.tzinfo or UTC) for date in dates]
    origin = min(dates, default=datetime.min)
    times = [(date - origin).total_seconds() / _DAY for date in dates] or moments

    surveys: dict[float, Survey] = {}
    for row, (label, time, file) in enumerate(zip(labels, times, files, strict=True)):
        assert isinstance(time, float)
        if not file:
            raise InputError(f"{body.place(row)}: the survey at {label} names no file")
        if time in surveys:
            raise InputError(
                f"{body.place(row)}: another survey has the time {label}; put their readings in one file"
            )
        name = dates[row].isoformat() if dates else repr(time)
        surveys[time] = Survey(name, label, time, path.parent / file.replace("\\", "/"))
    return [surveys[time] for time in sorted(surveys)]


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
    noise = {
        key: float(f"{math.sqrt(np.mean([part.noise[key] ** 2 for part in parts])):.2g}")
        for key in parts[0].noise
        if all(key in part.noise for part in parts)
    }
    notes = [note for part in parts for note in part.notes if note not in describe_left_out(part.left_out)]
    return Measurement(
        readings,
        np.concatenate(baselines) if baselines else None,
        parts[0].files,
        left_out,
        noise,
        describe_left_out(left_out) + list(dict.fromkeys(notes)),
        parts[0].unit,
        parts[0].time_unit,
        [replace(survey, paths=part.files["data.file"]) for survey, part in zip(surveys, parts, strict=True)],
    )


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


def _moment(label: str, place: str) -> float | datetime:
    with suppress(ValueError):
        if re.match(r"\d{4}-\d|(19|20)\d{6}(T|$)", label):  # 20260330 is a date too
            return datetime.fromisoformat(label)
    if "," in label and AMBIGUOUS.fullmatch(label):
        raise InputError(
            f"{place}: the comma in {quoted(label)} may mark decimals or thousands; write the time without it"
        )
    try:
        number = float(label.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{place}: the time {quoted(label)} is neither a number nor a date such as 2026-03-01T14:30"
        )
    return number
