"""Readings from a text table, wide (`source,time,S1,S2,...`) or long (`source,sensor,time,value`)."""

from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.phrases import quoted
from fxwave.case.tables.entries import Entries, times_within
from fxwave.case.tables.header import Header, split_unit
from fxwave.case.tables.names import Names
from fxwave.case.tables.sheet import Sheet
from fxwave.errors import InputError

TIME = ("time", "times", "t")
REMARKS = ("", "comment", "comments", "note", "notes", "remark", "remarks")
LAYOUTS = "source,time,S1,S2,... or source,sensor,time,value"


def read_text_entries(path: Path, sources: Names, sensors: Names, end: float) -> Entries:
    sheet, time = open_traces(path, sensors, expected=LAYOUTS)
    source = sheet.column("source")
    if source is None and len(sources) > 1:
        raise InputError(f'{sheet.place}: no column is headed "source"; a table is {LAYOUTS}')
    labels = [] if source is None else [source]
    sensor, value = sheet.column("sensor"), sheet.column("value")
    if sensor is not None and value is not None:
        body = sheet.read(labels=[*labels, sensor], numbers=[time, value], most_rows=limits.READINGS)
        sensor_indices = body.indices(-1, sensors)[:, None]
    elif sensor is not None and sensors.find("sensor") is None:
        raise InputError(f'{sheet.place}: no column is headed "value"; a table is {LAYOUTS}')
    else:
        columns, sensor_indices = named_columns(sheet, sensors, besides=[*labels, time])
        body = sheet.read(labels=labels, numbers=[time, *columns], most_rows=limits.READINGS // len(columns))
    values = body.numbers[:, 1:]
    return Entries(
        source=np.zeros(1, np.intp) if source is None else body.indices(0, sources)[:, None],
        sensor=sensor_indices,
        time=times_within(body.numbers[:, :1], end, body.place),
        value=values,
        place=lambda index: f"line {body.lines[index // values.shape[1]]}",
    )


def open_traces(path: Path, names: Names, *, expected: str) -> tuple[Sheet, int]:
    """A table with a column of times, whose other columns `names` may head; and that column."""

    def score(header: Header) -> int:
        named = sum(names.find(_name(heading, names)) is not None for heading in header.headings)
        return named + len({"source", "sensor", "value"}.intersection(header.words))

    sheet = Sheet(path, anchor=TIME, score=score, expected=expected)
    time = sheet.column(*TIME)
    assert time is not None, "the anchor is in every header"
    return sheet, time


def named_columns(sheet: Sheet, names: Names, *, besides: list[int]) -> tuple[list[int], np.ndarray]:
    """The other columns, less any remarks, and for each the index of the source or sensor that heads it."""
    headings = {
        column: text
        for column, text in enumerate(sheet.header.headings)
        if column not in besides and (text.casefold() not in REMARKS or names.find(text) is not None)
    }
    if not headings:
        raise InputError(f"{sheet.place}: the header names no {names.role}")
    indices = names.distinct_indices([_name(heading, names) for heading in headings.values()], sheet.place)
    units = sorted({split_unit(text)[1] for text in headings.values() if names.find(text) is None})
    if len(units) > 1:
        raise InputError(
            f"{sheet.place}: the columns are in different units, {quoted(units[0])} and {quoted(units[1])}; "
            "fxwave does not convert them"
        )
    return list(headings), indices


def _name(heading: str, names: Names) -> str:
    bare = split_unit(heading)[0]
    return bare if names.find(heading) is None and names.find(bare) is not None else heading
